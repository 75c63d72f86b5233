"""Results from best to worst, and the scale on which their objectives are compared."""

import moocore
import numpy as np

from coneeps_dist.algorithms.guided.gains import spread_first
from coneeps_dist.algorithms.guided.penalties import penalised
from coneeps_dist.problem.results import Results
from coneeps_dist.problem.space import Floats, Ints

LARGEST = 1e150  # its square is still a float
FAR = 1e9  # from the front, in units of its extent

_ELITE, _ELITE_SHARE = 20, 0.5
_FEWEST_TO_SCALE = 5
_MOST_TO_TAME = 100  # results. Later, those that crowd at the best would pass for a heavy tail
_HEAVY = 1000  # times, from the lower quartile to the upper
_OPEN_TOP = 10  # times, from the third worst to the worst
_STEEPEST_TRADE_OFF = 500


class Ranking:
    """`order` lists the front, then the other feasible rows by rank, the infeasible, the failed.

    A result with a penalty among its outputs counts as failed.
    """

    def __init__(self, results: Results) -> None:
        self.results, problem, self.designs = results, results.problem, results.designs
        self.f = np.clip(results.f, -LARGEST, LARGEST)
        self.excess = np.clip(problem.excess(results.y), -LARGEST, LARGEST)
        self.failed = results.failed
        good = ~self.failed
        self.failed[good] = penalised(results[good])
        self.violations = np.where(self.failed, np.inf, results.violation)
        feasible = np.flatnonzero(self.violations == 0)
        enough = max(len(feasible), min(np.count_nonzero(~self.failed), _FEWEST_TO_SCALE))
        basis = np.argsort(self.violations, kind="stable")[:enough]
        for j, name in enumerate(problem.objectives):
            if name not in problem.formulas:
                self.f[:, j] = _tamed(self.f[:, j], basis)
        self._low, self._span = _scale(self.f[basis])
        scaled = self.scaled(self.f[feasible])
        ranks = np.zeros(len(results))
        ranks[feasible] = _ranks(_sheared(scaled))
        best = ranks[feasible] == 0
        self.front = feasible[best][spread_first(scaled[best])]
        ranks[self.front] = np.arange(-len(self.front), 0)
        self._by_depth = feasible[np.argsort(scaled.mean(axis=1), kind="stable")]
        self.order = np.lexsort((-np.arange(len(results)), ranks, self.violations))

    def scaled(self, f: Floats) -> Floats:
        """Objectives with the front about 1 wide and beginning at 0."""
        with np.errstate(over="ignore"):
            unit: Floats = np.clip((f - self._low) / self._span, -FAR, FAR)
        return unit

    def unscaled(self, level: float) -> Floats:
        f: Floats = self._low + level * self._span
        return f

    def scaled_deviations(self, deviations: Floats) -> Floats:
        with np.errstate(over="ignore"):
            scaled: Floats = np.minimum(deviations / self._span, FAR)
        return scaled

    def best(self, count: int) -> Floats:
        """Up to so many designs, in order, of those that did not fail."""
        return self.designs[self.order[: min(count, np.count_nonzero(~self.failed))]]

    def leaders(self, count: int) -> Floats:
        """The feasible designs of least depth, which is the mean of the scaled objectives."""
        return self.designs[self._by_depth[:count]]

    def sample(self, count: int) -> Ints:
        """The best rows and the latest, best first. A model must see its latest mistakes."""
        latest = self.order >= len(self.order) - count // 3
        sample: Ints = self.order[latest | (np.cumsum(~latest) <= count - latest.sum())]
        return sample

    def is_flat(self) -> bool:
        """Whether an objective, or else the violation, has had but one value so far."""
        good = ~self.failed
        if not len(self.front):
            return not np.ptp(self.violations[good])
        return not np.ptp(self.f[good], axis=0).all()

    def floor(self) -> Floats:
        """The least that each scaled objective can be. One that rests on 0 goes no lower."""
        f = self.f[~self.failed]
        rests = (f.min(axis=0) == 0) & ((f == 0).sum(axis=0) > 2) & f.any(axis=0)
        floor: Floats = np.where(rests, self.scaled(np.zeros(f.shape[1])), -1e3)
        return floor


def _tamed(values: Floats, basis: Ints) -> Floats:
    """On a logarithmic scale, if the bulk of those in `basis` spans decades, with no top in sight.

    Else the way from 100 down to 1 would look like no gain, beside that from 1e9.
    """
    distinct = np.unique(values[basis])
    if not _FEWEST_TO_SCALE <= len(distinct) <= _MOST_TO_TAME:
        return values
    gaps = distinct[1:] - distinct[0]
    knee, low, high = gaps[len(gaps) * np.array([1, 2, 6]) // 8]
    if high < _HEAVY * low or gaps[-1] < _OPEN_TOP * gaps[-3]:
        return values
    tamed: Floats = np.arcsinh((values - distinct[0]) / max(knee, gaps[-1] / LARGEST))
    return tamed


def _scale(f: Floats) -> tuple[Floats, Floats]:
    """The least value and the extent of the front, in each objective."""
    if not len(f):
        return np.zeros(f.shape[1]), np.ones(f.shape[1])
    ranks, low = _ranks(f), f.min(axis=0)
    span = core(f).max(axis=0) - low
    if np.count_nonzero(ranks == 0) < _ELITE:  # too few to tell its extent
        elite = f[np.argsort(ranks, kind="stable")[:_ELITE]]
        span = np.maximum(span, np.quantile(elite, _ELITE_SHARE, axis=0) - low)
    span = np.where(span > 1e-12 * abs(low), span, np.ptp(f, axis=0))
    return low, np.where(span > 0, np.maximum(span, 1e-290), LARGEST)


def core(f: Floats) -> Floats:
    """The front of `f`, without points that buy a trifle with a huge loss."""
    front: Floats = f[moocore.is_nondominated(f)]
    count = 0
    while len(front) != count:
        count, span = len(front), np.ptp(front, axis=0)
        unit = (front - front.min(axis=0)) / np.where(span > 0, span, 1)
        front = front[moocore.is_nondominated(_sheared(unit))]
    return front


def _sheared(unit: Floats) -> Floats:
    sheared: Floats = unit + unit.sum(axis=1, keepdims=True) / _STEEPEST_TRADE_OFF
    return sheared


def _ranks(f: Floats) -> Ints:
    sortable = f.shape[1] == 1 or not len(f)
    ranks: Ints = (
        np.unique(f, return_inverse=True)[1].ravel() if sortable else moocore.pareto_rank(f)
    )
    return ranks
