"""The results that the search keeps at hand, in bounded space however long the run."""

import numpy as np

from coneeps_dist.algorithms.guided.ranking import Ranking
from coneeps_dist.problem import Problem
from coneeps_dist.problem.space import Floats

_CAPACITY, _KEPT = 1000, 800


class Memory:
    """Rows in order of arrival. When it is full, old ones of poor rank go."""

    _saved = ("rows",)

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.rows = np.empty((0, problem._width))

    def extend(self, rows: Floats) -> None:
        while len(rows):
            room = _CAPACITY - len(self.rows)
            self.rows, rows = np.vstack([self.rows, rows[:room]]), rows[room:]
            if len(self.rows) == _CAPACITY:
                self.rows = self.rows[np.sort(Ranking(self._problem, self.rows).sample(_KEPT))]
