"""The making of one brood: some designs that the models pick, and some that they do not."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from coneeps_dist.algorithms.guided.credit import UNSCREENED, Credit
from coneeps_dist.algorithms.guided.cube import Cube
from coneeps_dist.algorithms.guided.operators import Operators, nudged, redrawn
from coneeps_dist.algorithms.guided.ranking import Ranking
from coneeps_dist.algorithms.guided.screening import Screening
from coneeps_dist.algorithms.guided.surrogate import Modeller, Surrogate
from coneeps_dist.algorithms.population import Population
from coneeps_dist.problem import Problem
from coneeps_dist.problem.results import Results
from coneeps_dist.problem.space import Floats, Ints, Mask

_FEWEST_PARENTS = 10
_LEADERS_SHARE = 0.3  # of broods; without them a search can spread a poor front for ever
_UNSCREENED_MIX = (0.35, 0.2, 0.45)  # bred, nudged, redrawn
# In standard deviations. No one value suits all problems, so each brood draws its own.
_OPTIMISMS, _WIDE_OPTIMISM = (-0.5, 0, 0, 0.7, 2), 3

_thread_pools = cache(ThreadpoolController)


@dataclass
class Proposal:
    """It changes only its own `modeller`, `credit` and `rng`, so any thread may carry it out."""

    problem: Problem
    cube: Cube
    results: Results
    population: Population
    in_flight: Floats
    size: int
    modeller: Modeller
    credit: Credit
    rng: np.random.Generator
    breed: Callable[[Floats, Floats, np.random.Generator], Floats]
    is_new: Callable[[Floats], Mask]

    def carry_out(self) -> Floats:
        """Up to `size` designs."""
        ranking = Ranking(self.results)
        self.credit.review(ranking)
        wide = self.rng.random() < self.credit.wide_share
        parents = self._parents(ranking, wide)
        wanted = self.rng.binomial(self.size, 1 - self.credit.unscreened_share)
        try:
            # On matrices this small, threads only wait for each other and for the simulators.
            with _thread_pools().limit(limits=1), np.errstate(all="raise", under="ignore"):
                x, origins = self._screened(wanted, parents, ranking, wide)
        except (np.linalg.LinAlgError, FloatingPointError):  # no model can be fitted
            x, origins = parents[:0], np.empty(0, np.int64)
        x = np.vstack([x, self._unscreened(self.size - len(x), parents, ranking, wide)])
        origins = np.pad(origins, (0, len(x) - len(origins)), constant_values=UNSCREENED)
        self.credit.expect(x, origins)
        return x

    def _parents(self, ranking: Ranking, wide: bool) -> Floats:
        good = ranking.order[np.isfinite(ranking.violations[ranking.order])]
        if wide:
            return ranking.designs[good]
        if len(ranking.front) and self.rng.random() < _LEADERS_SHARE:
            return ranking.leaders(_FEWEST_PARENTS)
        return ranking.designs[good[: max(len(ranking.front), _FEWEST_PARENTS)]]

    def _screened(
        self, count: int, parents: Floats, ranking: Ranking, wide: bool
    ) -> tuple[Floats, Ints]:
        surrogate = Surrogate(self.problem, self.cube, self.modeller, ranking)
        optimism = _WIDE_OPTIMISM if wide else self.rng.choice(_OPTIMISMS)
        picks = Screening(surrogate, ranking, self.in_flight, optimism).pick(
            count,
            parents,
            Operators(self.cube, surrogate, self._child_of, self.rng),
            self.credit.operator_shares,
            self.is_new,
            self.rng,
        )
        return picks.x, picks.origins

    def _unscreened(self, count: int, parents: Floats, ranking: Ranking, wide: bool) -> Floats:
        """The paper's variation, or a change to one variable of a result that is furthest ahead.

        The latter finds what smooth models cannot see: the next valley of a rugged landscape.
        """
        rng, space = self.rng, self.problem.space
        spares = 4 * count  # to make up for children that are known already
        winners = self.population.tournament(spares, rng).designs
        x = self._child_of(rng.choice(parents, spares), winners)
        if wide:
            x = redrawn(space, x, rng)
        elif len(ranking.front):
            leaders = rng.choice(ranking.leaders(2), spares)
            kinds = x, nudged(self.cube, leaders, rng), redrawn(space, leaders, rng)
            x = np.choose(rng.choice(len(kinds), (spares, 1), p=_UNSCREENED_MIX), kinds)
        return x[self.is_new(x)][:count]

    def _child_of(self, mothers: Floats, fathers: Floats) -> Floats:
        return self.breed(mothers, fathers, self.rng)[::2]
