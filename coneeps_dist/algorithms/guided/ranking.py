"""Results from best to worst, and the scale on which their objectives are compared."""

import moocore
import numpy as np

from coneeps_dist.algorithms.guided.gains import greedy
from coneeps_dist.archive.tuning import core_of
from coneeps_dist.problem.results import Results
from coneeps_dist.problem.space import Floats, Ints

LARGEST = 1e150  # its square is still a float

_ELITE = 20
_STEEPEST_TRADE_OFF = 500


class Ranking:
    """`order` lists the front, then the other feasible rows by rank, the infeasible, the failed."""

    def __init__(self, results: Results) -> None:
        self.results, self.designs, self.violations = results, results.designs, results.violation
        self.f = np.clip(results.f, -LARGEST, LARGEST)
        feasible = np.flatnonzero(self.violations == 0)
        basis = feasible if len(feasible) else np.isfinite(self.violations)
        self._low, self._span = _scale(self.f[basis])
        scaled = self.scaled(self.f[feasible])
        ranks = np.zeros(len(results))
        ranks[feasible] = _ranks(scaled)
        best = ranks[feasible] == 0
        self.front = feasible[best][_spread_first(scaled[best])]
        ranks[self.front] = np.arange(-len(self.front), 0)
        self._by_depth = feasible[np.argsort(scaled.mean(axis=1), kind="stable")]
        self.order = np.lexsort((-np.arange(len(results)), ranks, self.violations))

    def scaled(self, f: Floats) -> Floats:
        """Objectives with the front about 1 wide, sheared so that absurd trade-offs lose."""
        with np.errstate(over="ignore"):
            unit = np.clip((f - self._low) / self._span, -1e9, 1e9)
        sheared: Floats = unit + unit.sum(axis=1, keepdims=True) / _STEEPEST_TRADE_OFF
        return sheared

    def leaders(self, count: int) -> Floats:
        """The feasible designs of least depth, which is the mean of the scaled objectives."""
        return self.designs[self._by_depth[:count]]

    def sample(self, count: int) -> Ints:
        """The best rows and the latest, best first. A model must see its latest mistakes."""
        latest = self.order >= len(self.order) - count // 3
        sample: Ints = self.order[latest | (np.cumsum(~latest) <= count - latest.sum())]
        return sample


def _scale(f: Floats) -> tuple[Floats, Floats]:
    """The least value and the extent of the front, in each objective."""
    if not len(f):
        return np.zeros(f.shape[1]), np.ones(f.shape[1])
    ranks, low = _ranks(f), f.min(axis=0)
    span = core_of(f[ranks == 0])[0]
    if np.count_nonzero(ranks == 0) < _ELITE:  # too few to tell its extent
        elite = f[np.argsort(ranks, kind="stable")[:_ELITE]]
        span = np.maximum(span, np.quantile(elite, 0.75, axis=0) - low)
        whole = np.ptp(f, axis=0)
        span = np.where(span > 1e-9 * whole, span, whole)
    return low, np.where(np.ptp(f, axis=0) > 0, span, LARGEST)


def _ranks(f: Floats) -> Ints:
    sortable = f.shape[1] == 1 or not len(f)
    ranks: Ints = (
        np.unique(f, return_inverse=True)[1].ravel() if sortable else moocore.pareto_rank(f)
    )
    return ranks


def _spread_first(front: Floats) -> Ints:
    """An order of which every beginning covers the whole front."""
    return greedy(front, 1e12 - front[:, 0], np.ones(len(front)), len(front))[0]
