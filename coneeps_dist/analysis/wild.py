"""Wild values: the penalty of 1e12 that a simulator gives in place of a result, and its like."""

import numpy as np

from coneeps_dist.problem.space import Floats, Mask

FAR, ABSURD = 50.0, 1000.0  # usual distances from the middle
_FEWEST = 8  # distinct values; fewer may lie close together by chance


def tame(values: Floats, reach: float, *, beside: Floats | None = None) -> Mask:
    """Marks the rows that have no wild value, judged among themselves and those `beside` them.

    Only distinct values count, so a penalty is wild however often it comes.

    >>> tame(np.array([[1.0], [2.0], [4.0], [1e12], [1e12], [1e12], [1e12]]), FAR)
    array([ True,  True,  True, False, False, False, False])
    """
    kept = np.ones(len(values), bool)
    everything = values if beside is None else np.vstack([values, beside])
    for column, known in zip(values.T, everything.T, strict=True):
        if len(distinct := np.unique(known)) < 3:
            continue
        middle = distinct[(len(distinct) - 1) // 2]
        with np.errstate(over="ignore"):
            usual = np.sort(abs(distinct - middle))[len(distinct) // 2]
            kept &= abs(column - middle) <= usual * (reach if len(distinct) >= _FEWEST else ABSURD)
    return kept if kept.any() else ~kept
