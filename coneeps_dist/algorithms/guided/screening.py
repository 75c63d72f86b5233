"""A short evolution on the models, which ends in the few designs worth simulating."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from coneeps_dist.algorithms.guided.cube import Cube, squared_gaps
from coneeps_dist.algorithms.guided.feasibility import Feasibility
from coneeps_dist.algorithms.guided.operators import Operators
from coneeps_dist.algorithms.guided.ranking import Ranking, core
from coneeps_dist.algorithms.guided.stance import Stance
from coneeps_dist.algorithms.guided.surrogate import Surrogate
from coneeps_dist.algorithms.guided.vacancy import Vacancy
from coneeps_dist.problem.space import Floats, Ints, Mask

_ROUNDS = (200, 80, 80, 80, 80)  # candidates in each
_HALVING_RULES = 1500  # times variables: with so many, a repair doubles what a candidate costs
_NICHES, _ELITE = (6, 5, 4, 3), 3  # survivors of a round: those that differ, and the very best
_MOST_PREDICTED = 200  # of the front's members, and of the trials in flight
_LIKELY = np.log(0.3)
_GAIN_WITHOUT_FRONT = 0.1  # its weight while nothing is feasible
_CROWDING = 1.0
_WORTHLESS = np.log(1e-8)  # as a share of the front's box
_AT_ONCE = 16  # candidates that are judged again after a pick


class Candidates(NamedTuple):
    x: Floats
    points: Floats
    means: Floats
    deviations: Floats
    log_chances: Floats
    to_results: Floats  # the squared distance to the nearest
    to_flight: Floats
    worths: Floats

    def take(self, which: Ints) -> "Candidates":
        return Candidates._make(column[which] for column in self)

    def joined(self, others: "Candidates") -> "Candidates":
        return Candidates._make(map(np.concatenate, zip(self, others, strict=True)))


@dataclass
class Screening:
    """Judges a candidate by the hypervolume that it can be expected to add."""

    cube: Cube
    ranking: Ranking
    surrogate: Surrogate
    feasibility: Feasibility
    in_flight: Floats
    stance: Stance

    def __post_init__(self) -> None:
        self.in_flight = self.in_flight[-_MOST_PREDICTED:]
        self._known = self.cube.points(self.ranking.designs[self.ranking.sample(_MOST_PREDICTED)])
        self._flying = self.cube.points(self.in_flight)

    def pick(
        self,
        count: int,
        parents: Floats,
        operators: Operators,
        is_new: Callable[[Floats], Mask],
        rng: np.random.Generator,
    ) -> Floats:
        """Up to `count` designs, the best first; fewer if the models see nothing more to gain."""
        mates, best, region = parents, None, self.cube.region
        share = max(1 / (1 + region.size / _HALVING_RULES), 0.5) if region else 1
        for size, niches in zip(_ROUNDS, (*_NICHES, 0), strict=True):
            x = self.feasibility.repaired(
                operators.children(parents, mates, round(share * size)), self.stance.margins, rng
            )
            if region is not None:
                x = region.approach(x, rng)
            if not len(x := x[is_new(x)]):
                continue
            judged = self._predicted(x)
            if best is None:
                vacancy = self._vacancy(judged)
            judged.worths[:] = self._worths(judged, vacancy)
            judged = judged if best is None else best.joined(judged)
            spread = self._in_order(judged, vacancy, max(2 * count, niches) if niches else count)
            best = judged.take(np.append(spread, np.argsort(-judged.worths)[:_ELITE]))
            parents, mates = best.x, np.vstack([mates, best.x])
        if best is None:
            return parents[:0]
        best = judged.take(spread)
        return best.x[best.worths > _WORTHLESS] if len(self.ranking.front) else best.x

    def _predicted(self, x: Floats) -> Candidates:
        points, (means, deviations) = self.cube.points(x), self.surrogate.objectives(x)
        return Candidates(
            x,
            points,
            means,
            self.stance.boldness * deviations,
            self.feasibility.log_chances(x, self.stance.doubt),
            to_results=squared_gaps(points, self._known),
            to_flight=squared_gaps(points, self._flying),
            worths=np.empty(len(x)),
        )

    def _vacancy(self, survey: Candidates) -> Vacancy:
        """It reaches as far as the models see a front, or a young one would never widen."""
        ranking = self.ranking
        front = ranking.scaled(ranking.f[ranking.front])
        seen = core(np.vstack([front, survey.means[survey.log_chances > _LIKELY]]))
        low, high = seen.min(axis=0, initial=0), seen.max(axis=0, initial=1)
        # Trials in flight count as having turned out well, so that the next go elsewhere. So do
        # the members, or a model that smooths would see gain in trying them again.
        taken = ranking.designs[ranking.front[:_MOST_PREDICTED]]
        if len(flight := self.in_flight):
            taken = np.vstack([taken, flight[self.feasibility.log_chances(flight) > _LIKELY]])
        if len(taken):
            means, deviations = self.surrogate.objectives(taken)
            front = np.vstack([front, means - self.stance.boldness * deviations])
        return Vacancy(front, ranking.floor(), high + self.stance.reach * (high - low))

    def _worths(self, some: Candidates, vacancy: Vacancy) -> Floats:
        """Logarithms. Nearer to a trial in flight than to any result, there is less to learn."""
        weight = 1 if len(self.ranking.front) else _GAIN_WITHOUT_FRONT
        room = np.minimum((some.to_flight + 1e-30) / (some.to_results + 1e-12), 1)
        gains = vacancy.log_gains(some.means, some.deviations)
        worths: Floats = (
            weight * gains + self.stance.caution * some.log_chances + _CROWDING * np.log(room)
        )
        return worths

    def _in_order(self, candidates: Candidates, vacancy: Vacancy, count: int) -> Ints:
        """The best, each judged as if those before it were in flight.

        A pick can only lessen the others' worth, so only the leading ones need judging again.
        """
        vacancy, worths = copy(vacancy), candidates.worths.copy()
        picks = [worths.argmax()]
        while len(picks) < min(count, len(worths)):
            last = picks[-1]
            worths[last] = -np.inf
            vacancy.take(candidates.means[last] - candidates.deviations[last])
            gaps = np.square(candidates.points - candidates.points[last]).sum(axis=1)
            candidates = candidates._replace(to_flight=np.minimum(candidates.to_flight, gaps))
            stale = worths > -np.inf
            while stale[worths.argmax()]:
                leading = np.flatnonzero(stale)[np.argsort(-worths[stale])[:_AT_ONCE]]
                worths[leading] = self._worths(candidates.take(leading), vacancy)
                stale[leading] = False
            picks.append(worths.argmax())
        return np.array(picks)
