"""The results that the search keeps at hand, in bounded space however long the run."""

import numpy as np

from coneeps_dist.algorithms.guided.ranking import Ranking
from coneeps_dist.problem import Problem
from coneeps_dist.problem.results import Results

_CAPACITY, _KEPT = 1000, 800


class Memory:
    """Rows in order of arrival. When it is full, old ones of poor rank go."""

    saved = ("results",)

    def __init__(self, problem: Problem) -> None:
        self.results = Results(problem)

    def extend(self, new: Results) -> None:
        while len(new):
            room = _CAPACITY - len(self.results)
            self.results, new = self.results.joined([new[:room]]), new[room:]
            if len(self.results) == _CAPACITY:
                self.results = best_of(self.results)


def best_of(results: Results) -> Results:
    """The best and the latest, if there are too many for a memory."""
    if len(results) < _CAPACITY:
        return results
    return results[np.sort(Ranking(results).sample(_KEPT))]
