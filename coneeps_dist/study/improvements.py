"""The history of a run that has one objective."""

from typing import NamedTuple

import numpy as np

from coneeps_dist.study.result import Result


class Improvement(NamedTuple):
    results: int  # so far, this one included
    id: int
    value: float  # in the user's sign


def improvements(result: Result) -> list[Improvement]:
    """Each feasible result that beat all before it in the first objective."""
    scores = result.scores
    best = np.minimum.accumulate(
        np.append(np.inf, np.where(scores.feasible, scores.f[:, 0], np.inf))
    )
    ids = result.log["id"].to_numpy()
    return [
        Improvement(row + 1, int(ids[row]), float(scores.y[row, 0]))
        for row in np.flatnonzero(best[1:] < best[:-1]).tolist()
    ]
