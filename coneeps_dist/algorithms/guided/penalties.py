"""Telling the 9999 or 1e30 that a simulator gives for a failure from a result."""

import numpy as np

from coneeps_dist.problem.results import Results
from coneeps_dist.problem.space import Floats, Mask

_ABSURD = 1e37  # about the largest float of single precision
_LEAST_CODE = 99
_GAP = 10  # times the largest real value


def penalised(results: Results) -> Mask:
    """Marks those of these finite results that have a penalty for an objective or a constraint."""
    found = np.zeros(len(results), bool)
    # Another output may be bad at either end, but a penalty there breaks a limit.
    problem, m = results.problem, results.problem.n_objectives
    simulated = np.array([name not in problem.arithmetic.known for name in problem.outputs])
    f, others = results.f[:, simulated[:m]], results.y[:, m:][:, simulated[m:]]
    for columns, suspects in (f, True), (np.hstack([others, -others]), ~results.feasible):
        for values in columns.T[columns.max(axis=0, initial=0) >= _LEAST_CODE]:
            while not found.all() and (least := _penalty(values[~found])) is not None:
                if ((values >= least) > suspects).any():
                    break
                found |= values >= least
    return found


def _penalty(values: Floats) -> float | None:
    """The least of a group of penalties at the top of `values`, if there is one.

    A penalty shows by being a round number, by coming again, and by lying far beyond the rest.
    No one of these is enough: steps repeat too, and heavy tails reach far.
    """
    worst = float(values.max())
    if worst < _LEAST_CODE:
        return None
    top = values >= 0.99 * worst  # some add a little to the penalty, to give it a slope
    rest = values[~top]
    digits = f"{worst:.14e}".split("e")[0].replace(".", "").rstrip("0")
    is_code = digits == "1" or set(digits) == {"9"}
    is_usual = is_code and worst >= 999
    repeats = np.count_nonzero(values == worst)
    if not len(rest):
        return worst if is_usual and repeats == len(values) else None
    varied = len(np.unique(rest)) > max(2, 0.75 * len(rest))
    if is_usual and repeats > 1 and varied and worst / 1.5 > rest.max():
        return worst
    far = worst / _GAP > abs(rest).max()
    is_alike = len(digits) <= 2 or np.count_nonzero(top) > 1
    if far and (is_usual or worst >= _ABSURD or (varied and is_alike)):
        return float(values[top].min())
    return None
