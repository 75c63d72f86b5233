"""The results that the search keeps at hand, in bounded space however long the run."""

import moocore
import numpy as np

from coneeps_dist.algorithms.guided.gains import greedy
from coneeps_dist.archive.tuning import core_of
from coneeps_dist.problem import Problem
from coneeps_dist.problem.space import Floats, Ints

_CAPACITY, _KEPT = 1000, 800
_ELITE = 20
_STEEPEST_TRADE_OFF = 500
_LARGEST = 1e150  # its square is still a float


class Memory:
    """Rows in order of arrival. When it is full, old ones of poor rank go."""

    _saved = ("rows", "seen")

    def __init__(self, problem: Problem) -> None:
        self._m = problem._m
        self.rows = np.empty((0, problem._width))
        self.seen = 0

    def extend(self, rows: Floats) -> None:
        while len(rows):
            room = _CAPACITY - len(self.rows)
            self.rows = np.vstack([self.rows, rows[:room]])
            self.seen += len(rows[:room])
            rows = rows[room:]
            if len(self.rows) == _CAPACITY:
                self.rows = self.rows[np.sort(Ranking(self.rows, self._m).sample(_KEPT))]


class Ranking:
    """Rows from best to worst, and the scale on which their objectives are compared."""

    def __init__(self, rows: Floats, m: int) -> None:
        self.rows = rows
        self.f = f = np.clip(rows[:, :m], -_LARGEST, _LARGEST)
        violation = rows[:, m]
        feasible = np.flatnonzero(violation == 0)
        ranks = np.zeros(len(rows))
        self.front = feasible
        self._low, self._span = np.zeros(m), np.ones(m)
        if len(feasible):
            ranks[feasible] = _ranks(f[feasible])
            self.front = feasible[ranks[feasible] == 0]
            self._low, self._span = f[self.front].min(axis=0), core_of(f[self.front])[0]
            if len(self.front) < _ELITE:  # too few to tell the front's extent
                elite = feasible[np.argsort(ranks[feasible], kind="stable")[:_ELITE]]
                extent = np.quantile(f[elite], 0.75, axis=0) - self._low
                self._span = np.maximum(self._span, extent)
                flat = self._span <= 1e-9 * np.ptp(f[feasible], axis=0)
                self._span[flat] = np.ptp(f[feasible], axis=0)[flat]
            ranks[feasible] = _ranks(self.scaled(f[feasible]))
            self.front = _spread_first(feasible[ranks[feasible] == 0], self.scaled(f))
            ranks[self.front] = np.arange(-len(self.front), 0)
        self.order = np.lexsort((-np.arange(len(rows)), ranks, violation))

    def scaled(self, f: Floats) -> Floats:
        """Objectives with the front about 1 wide, sheared so that absurd trade-offs lose."""
        with np.errstate(over="ignore"):
            unit = np.clip((f - self._low) / self._span, -1e9, 1e9)
        sheared: Floats = unit + unit.sum(axis=1, keepdims=True) / _STEEPEST_TRADE_OFF
        return sheared

    def sample(self, count: int) -> Ints:
        """The best rows and the latest, best first. A model must see its latest mistakes."""
        latest = self.order >= len(self.order) - count // 3
        return self.order[latest | (np.cumsum(~latest) <= count - latest.sum())]


def _ranks(f: Floats) -> Ints:
    if f.shape[1] == 1:
        return np.unique(f[:, 0], return_inverse=True)[1]
    ranks: Ints = moocore.pareto_rank(f)
    return ranks - ranks.min()


def _spread_first(front: Ints, scaled: Floats) -> Ints:
    """In an order of which every beginning covers the whole front."""
    points = scaled[front]
    return front[greedy(points, 1e12 - points[:, 0], np.ones(len(front)), len(front))[0]]
