"""What the results say of each design's means. It depends on nothing but the results, in order."""

import contextlib
from collections.abc import Iterator
from functools import cache, cached_property

import numpy as np
from scipy.special import stdtr, stdtrit
from threadpoolctl import ThreadpoolController

from coneeps_dist.algorithms.guided.cube import Cube
from coneeps_dist.algorithms.noise.pool import (
    FEWEST_DESIGNS,
    Belief,
    Pool,
    exactly,
    is_exact,
    unpooled,
)
from coneeps_dist.algorithms.noise.tally import Sample, Tally
from coneeps_dist.problem import Problem
from coneeps_dist.problem.front import spread
from coneeps_dist.problem.intervals import CONFIDENCE, Intervals
from coneeps_dist.problem.limits import Limit
from coneeps_dist.problem.problem import ALLOWED
from coneeps_dist.problem.results import Results
from coneeps_dist.problem.space import Floats, Ints

_MOST_MODELLED, _EARLY = 400, 100  # designs in a model; of those, the ones that are not the latest
_GROWTH, _LATE_GROWTH, _LATE = 0.08, 0.15, 600  # of the results from one lesson to the next
_STEPS, _FIRST_STEPS = 2, 10  # of learning, in a lesson
_CAUTION = 1.7  # deviations by which a search keeps clear of a limit


_thread_pools = cache(ThreadpoolController)


class Estimates:
    """A row for each design of a `Tally`.

    Attributes:
        results: the estimated means. Only a design that is sure enough of its limits is feasible.
        chances: of meeting all limits.
        doubts: the standard deviations of the objectives' estimates, and `noise` of an observation.
    """

    def __init__(self, tally: Tally, beliefs: list[Belief]) -> None:
        self.tally, self._beliefs = tally, beliefs
        problem = self._problem = tally.first.problem
        self._limits = {
            problem.outputs.index(name): Limit.parse(name, text)
            for name, text in problem.constraints.items()
        }
        self.chances = self._chances()
        self.results = self._as_results(
            [belief.at(0) if belief.link else belief.levels for belief in beliefs]
        )
        self.results.violation[:] += np.maximum(CONFIDENCE - self.chances, 0)
        objectives = beliefs[: problem.n_objectives]
        self.doubts = np.column_stack([_size(belief, belief.deviations) for belief in objectives])
        self.noise = np.column_stack([_size(belief, belief.noise) for belief in objectives])

    def intervals(self, places: Ints) -> Intervals:
        ends = []
        for whole in self._beliefs:
            belief = whole.take(places)
            reach = stdtrit(belief.freedom, (1 + CONFIDENCE) / 2)
            ends.append([belief.at(-reach), belief.at(reach)])
        low, high = np.transpose(ends, (1, 2, 0))
        return Intervals(low, high, self.tally.counts[places], self.chances[places])

    @cached_property
    def plausible(self) -> Results:
        """A result for each design, as a search may take it to be: one draw of what its means are.

        To seek the hypervolume that a design would add to such a draw is noisy expected hypervolume
        improvement with a single sample (Daulton, Balandat and Bakshy, 2021). Limits are judged
        with a margin, as the front will judge them.
        """
        problem, beliefs = self._problem, self._beliefs
        columns = [belief.values(belief.levels + belief.wobble) for belief in beliefs]
        for j, limit in self._limits.items():
            if j >= problem.n_objectives and np.isfinite(beliefs[j].deviations).all():
                low, high = beliefs[j].at(-_CAUTION), beliefs[j].at(_CAUTION)
                columns[j] = np.where(limit.low - low > high - limit.high, low, high)
        results = self._as_results(columns).joined([self.tally.broken])
        return results[np.argsort(results.ids)]

    def _as_results(self, columns: list[Floats]) -> Results:
        first = self.tally.first
        return Results.of(self._problem, first.ids, first.designs, np.column_stack(columns))

    def _chances(self) -> Floats:
        chances = np.ones(len(self.tally))
        for j, limit in self._limits.items():
            belief = self._beliefs[j]
            tails = [
                stdtr(belief.freedom, -sign * belief.deviations_to(bound))
                for sign, bound in limit.sides
            ]
            chances *= np.maximum(1 - np.nan_to_num(tails).sum(axis=0), 0)
        return chances


class Estimator:
    """Learns in lessons, at fixed counts of results. So a loaded run learns as the live one did."""

    saved = ("_pools", "_lesson")

    def __init__(self, problem: Problem) -> None:
        self._cube = Cube(problem.space)
        known = {*problem.arithmetic.known, *([ALLOWED] if problem.allowed else [])}
        self._uncertain = [j for j, name in enumerate(problem.outputs) if name not in known]
        self._pools = [Pool(self._cube.offsets) for _ in self._uncertain]
        self._lesson = 0  # the count of results at the last

    def estimates(self, results: Results) -> Estimates:
        """Each call must bring at least the results of the last lesson."""
        with _calculating():
            while (due := next_lesson(self._lesson)) <= len(results):
                self._learn(Tally(results[:due]))
                self._lesson = due
            tally = Tally(results)
            points, modelled = self._cube.points(tally.first.designs), _modelled(tally)
            beliefs, rng = list(map(exactly, tally.first.y.T)), np.random.default_rng(len(results))
            for j, pool in zip(self._uncertain, self._pools, strict=True):
                sample = tally.sample(j)
                beliefs[j] = exactly(sample.means) if is_exact(sample) else unpooled(sample)
                if pool.has_learned and _needs_a_model(sample, modelled):
                    with contextlib.suppress(np.linalg.LinAlgError):
                        beliefs[j] = pool.belief(points, sample, modelled, rng)
        return Estimates(tally, beliefs)

    def _learn(self, tally: Tally) -> None:
        modelled = _modelled(tally)
        points = self._cube.points(tally.first.designs[modelled])
        for j, pool in zip(self._uncertain, self._pools, strict=True):
            if _needs_a_model(sample := tally.sample(j), modelled):
                with contextlib.suppress(np.linalg.LinAlgError):
                    steps = _STEPS if pool.has_learned else _FIRST_STEPS
                    pool.learn(points, sample.take(modelled), steps)


def next_lesson(last: int) -> int:
    return last + max(int(last * (_GROWTH if last < _LATE else _LATE_GROWTH)), 2)


def _modelled(tally: Tally) -> Ints:
    """Chosen by their age alone. A model of the best would take their luck for the rule."""
    early = max(len(tally) - _MOST_MODELLED + _EARLY, 0)
    return np.append(spread(early, _EARLY), np.arange(early, len(tally)))


def _needs_a_model(sample: Sample, modelled: Ints) -> bool:
    enough = len(modelled) >= FEWEST_DESIGNS
    return enough and bool(np.ptp(sample.means[modelled])) and not is_exact(sample)


def _size(belief: Belief, deviations: Floats) -> Floats:
    """In the output's units."""
    return deviations * belief.link.unit(belief.levels) if belief.link else deviations


@contextlib.contextmanager
def _calculating() -> Iterator[None]:
    """On matrices this small, threads only wait for each other, and change the rounding."""
    with _thread_pools().limit(limits=1), np.errstate(all="ignore"):
        yield
