"""The making of one brood: some designs that the models pick, and some that they do not."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from coneeps_dist.algorithms.guided.credit import INWARD, SCREENED, UNSCREENED, Credit
from coneeps_dist.algorithms.guided.cube import Cube, farthest
from coneeps_dist.algorithms.guided.feasibility import Feasibility
from coneeps_dist.algorithms.guided.formulas import Formulas
from coneeps_dist.algorithms.guided.models import Models
from coneeps_dist.algorithms.guided.operators import Operators, along, inward, nudged, redrawn
from coneeps_dist.algorithms.guided.ranking import Ranking
from coneeps_dist.algorithms.guided.screening import Screening
from coneeps_dist.algorithms.guided.stance import LATE, drawn_stance
from coneeps_dist.algorithms.guided.surrogate import Surrogate
from coneeps_dist.problem.results import Results
from coneeps_dist.problem.space import Floats, Ints, Mask

FEWEST_RESULTS = 3  # to fit a model to

_BEST, _REMOTE = 170, 30  # results in a model; its cost grows with the cube of their sum
_FEWEST_PARENTS = 10
_LEADERS_SHARE = 0.3  # of broods; without them a search can spread a poor front for ever
_FEWEST_FOR_LEADERS = 60  # results
_UNSCREENED_MIX = (0.2, 0.25, 0.2, 0.35)  # bred, along the front, nudged, redrawn
_CORNER = 3  # variables on bounds; fewer get off them by being redrawn
_PLATEAU = 200  # results, after which only half of the broods still look for its end
_DRAWS = 3  # for each design that fills a gap

_thread_pools = cache(ThreadpoolController)


@dataclass
class Proposal:
    """It changes only its own `models`, `credit` and `rng`, so any thread may carry it out."""

    cube: Cube
    results: Results
    in_flight: Floats
    size: int
    population_size: int
    models: Models
    credit: Credit
    rng: np.random.Generator
    breed: Callable[[Floats, Floats, np.random.Generator], Floats]
    is_new: Callable[[Floats], Mask]

    def carry_out(self) -> Floats:
        """Up to `size` designs."""
        ranking = Ranking(self.results)
        if np.count_nonzero(~ranking.failed) < FEWEST_RESULTS:
            return self.gap_fillers()
        # No model can tell the way off a plateau. It may also be all that there is.
        if ranking.is_flat() and self.rng.random() < _PLATEAU / (_PLATEAU + len(self.results)):
            return self.cube.scattered(self.size, self.rng)
        self.credit.review(ranking)
        wide = self.rng.random() < self.credit.wide_share
        parents = self._parents(ranking, wide)
        inside = self._out_of_corners(ranking)
        size = self.size - len(inside)
        wanted = self.rng.binomial(size, 1 - self.credit.unscreened_share(len(self.results)))
        try:
            # On matrices this small, threads only wait for each other and for the simulators.
            with _thread_pools().limit(limits=1), np.errstate(all="raise", under="ignore"):
                screened = self._screened(wanted, parents, ranking, wide) if wanted else parents[:0]
        except (np.linalg.LinAlgError, FloatingPointError):  # no model can be fitted
            screened = parents[:0]
        screened = self._allowed(screened)
        unscreened = self._unscreened(size - len(screened), parents, ranking, wide)
        kinds = {SCREENED: screened, UNSCREENED: unscreened, INWARD: inside}
        for kind, x in kinds.items():
            self.credit.expect(x, kind)
        return np.vstack(list(kinds.values()))

    def gap_fillers(self) -> Floats:
        """Random designs that keep away from all that were tried, for want of a model."""
        cube, x = self.cube, self.cube.scattered(_DRAWS * self.size, self.rng)
        tried = cube.points(np.vstack([self.results.designs, self.in_flight]))
        return x[farthest(cube.points(x), tried, self.size)]

    def _parents(self, ranking: Ranking, wide: bool) -> Floats:
        if wide:
            return ranking.best(len(self.results))
        has_leaders = len(ranking.front) and len(self.results) > _FEWEST_FOR_LEADERS
        if has_leaders and self.rng.random() < _LEADERS_SHARE:
            return ranking.leaders(_FEWEST_PARENTS)
        return ranking.best(max(len(ranking.front), _FEWEST_PARENTS))

    def _screened(self, count: int, parents: Floats, ranking: Ranking, wide: bool) -> Floats:
        cube, rng = self.cube, self.rng
        fitting = cube, self.models, ranking, self._sample(ranking), self.size
        formulas = Formulas(*fitting)
        surrogate = Surrogate(*fitting, formulas)
        stance = drawn_stance(rng, len(self.results), wide=wide)
        screening = Screening(
            cube, ranking, surrogate, Feasibility(*fitting, formulas), self.in_flight, stance
        )
        operators = Operators(cube, surrogate, self._child_of, self._grown_front(ranking), rng)
        return screening.pick(count, parents, operators, self.is_new, rng)

    def _out_of_corners(self, ranking: Ranking) -> Floats:
        """A few members of a grown front, each moved off all the bounds that it lies on."""
        if not len(front := self._grown_front(ranking)):
            return front
        members = self.rng.choice(front, self.rng.binomial(self.size, self.credit.inward_share))
        members = members[self.cube.on_bounds(members).sum(axis=1) >= _CORNER]
        return self._allowed(inward(self.cube, members, self.rng))

    def _grown_front(self, ranking: Ranking) -> Floats:
        front: Floats = ranking.designs[ranking.front]
        return front if len(self.results) >= LATE else front[:0]

    def _sample(self, ranking: Ranking) -> Ints:
        """The best and latest results, and the furthest from those, lest a model forget the bad."""
        sample, points = ranking.sample(_BEST), self.cube.points(ranking.designs)
        rest = np.delete(np.arange(len(points)), sample)
        return np.append(sample, rest[farthest(points[rest], points[sample], _REMOTE)])

    def _unscreened(self, count: int, parents: Floats, ranking: Ranking, wide: bool) -> Floats:
        """The paper's variation, a step along the front, or a change to one variable of a leader.

        These find what smooth models cannot see: a front in a narrow gorge, or the next valley.
        """
        if not count:
            return parents[:0]
        rng, space = self.rng, self.cube.space
        spares = 4 * count  # to make up for children that are known already
        mates = rng.choice(ranking.best(self.population_size), spares)
        x = self._child_of(rng.choice(parents, spares), mates)
        if wide:
            x = redrawn(space, x, rng)
        elif len(ranking.front):
            front, leaders = ranking.designs[ranking.front], rng.choice(ranking.leaders(2), spares)
            between = along(self.cube, rng.choice(front, spares), front, rng)
            kinds = x, between, nudged(self.cube, leaders, rng), redrawn(space, leaders, rng)
            x = np.choose(rng.choice(len(kinds), (spares, 1), p=_UNSCREENED_MIX), kinds)
        return self._allowed(x[self.is_new(x)][:count])

    def _allowed(self, x: Floats) -> Floats:
        """Repaired here already, so that the credit knows them when their results come."""
        if self.cube.region is None or not len(x):
            return x
        x = self.cube.region.repair(x, self.rng)
        return x[self.is_new(x)]

    def _child_of(self, mothers: Floats, fathers: Floats) -> Floats:
        return self.breed(mothers, fathers, self.rng)[::2]
