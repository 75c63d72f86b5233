"""The cone ε-MOEA, simulating only the children that models of the results so far pick."""

from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from coneeps_dist.algorithms.fingerprints import fingerprints
from coneeps_dist.algorithms.guided.credit import UNSCREENED, Credit
from coneeps_dist.algorithms.guided.cube import Cube
from coneeps_dist.algorithms.guided.memory import Memory
from coneeps_dist.algorithms.guided.operators import Operators, nudged, redrawn
from coneeps_dist.algorithms.guided.ranking import Ranking
from coneeps_dist.algorithms.guided.screening import Screening
from coneeps_dist.algorithms.guided.surrogate import Modeller, Surrogate
from coneeps_dist.algorithms.steady_state import ConeEpsMOEA
from coneeps_dist.algorithms.variation import breed
from coneeps_dist.problem.space import Floats, Ints

_SMALLEST_OPENING, _LARGEST_OPENING = 20, 100
_SMALLEST_BROOD, _LARGEST_BROOD = 5, 20
_FEWEST_RESULTS = 8  # to fit a model to
_FEWEST_PARENTS = 10
_LEADERS_SHARE = 0.3  # of broods; without them a search can spread a poor front for ever
_UNSCREENED_MIX = (0.35, 0.2, 0.45)  # bred, nudged, redrawn
# In standard deviations. No one value suits all problems, so each brood draws its own.
_OPTIMISMS, _WIDE_OPTIMISM = (-0.5, 0, 0, 0.7, 2), 3

_thread_pools = cache(ThreadpoolController)


class GuidedConeEpsMOEA(ConeEpsMOEA):
    """`ConeEpsMOEA` for slow simulations: it thinks for milliseconds to need far fewer of them.

    It makes a hundred candidates for each design that it hands out, and picks with models of the
    objectives, constraints and failures so far. The options are those of `ConeEpsMOEA`.
    """

    _saved = (*ConeEpsMOEA._saved, "_memory", "_modeller", "_credit", "_awaited")
    _cheap_to_propose = False

    def _reset(self) -> None:
        super()._reset()
        self._cube = Cube(self.problem._space)
        self._memory = Memory(self.problem)
        self._modeller = Modeller(self.problem, self._cube)
        self._credit = Credit()
        self._awaited = self._brood  # proposed, and as yet without a result

    def _absorb(self, rows: Floats) -> None:
        super()._absorb(rows)
        self._memory.extend(rows)
        self._awaited = _without(self._awaited, rows[:, self.problem._x])

    def _propose(self) -> Floats:
        ledger, rng = self._ledger, self._rng
        opening = np.clip(2 * len(self.problem.variables) + 2, _SMALLEST_OPENING, _LARGEST_OPENING)
        results = np.isfinite(self._memory.rows[:, self.problem._violation]).sum()
        if ledger.next_id < opening or results < _FEWEST_RESULTS:
            return self._cube.latin_hypercube(max(opening - ledger.next_id, _SMALLEST_BROOD), rng)

        ranking = self._memory.ranking()
        self._credit.review(ranking)
        # The ledger does not yet list the earlier broods of one large `ask`.
        pending = np.reshape(list(ledger.pending.values()), (-1, len(self.problem.variables)))
        in_flight = np.vstack([pending, _without(self._awaited, pending)])
        # One fit serves a whole brood. With many trials out or done, a few more are no staler.
        size = _SMALLEST_BROOD + len(in_flight) // 8 + ledger.finished // 500
        size = min(size, _LARGEST_BROOD)
        wide = rng.random() < self._credit.wide_share
        parents = self._parents(ranking, wide)
        wanted = rng.binomial(size, 1 - self._credit.unscreened_share)
        try:
            # On matrices this small, threads only wait for each other and for the simulators.
            with _thread_pools().limit(limits=1), np.errstate(all="raise", under="ignore"):
                x, origins = self._screened(wanted, parents, ranking, in_flight, wide)
        except (np.linalg.LinAlgError, FloatingPointError):  # no model can be fitted
            x, origins = parents[:0], np.empty(0, np.int64)
        x = np.vstack([x, self._unscreened(size - len(x), parents, ranking, wide)])
        origins = np.pad(origins, (0, len(x) - len(origins)), constant_values=UNSCREENED)
        self._credit.expect(x, origins)
        self._awaited = np.vstack([self._awaited, x])
        return x if len(x) else self._any_unseen()

    def _parents(self, ranking: Ranking, wide: bool) -> Floats:
        good = ranking.order[np.isfinite(ranking.violations[ranking.order])]
        if wide:
            return ranking.designs[good]
        if len(ranking.front) and self._rng.random() < _LEADERS_SHARE:
            return ranking.leaders(_FEWEST_PARENTS)
        return ranking.designs[good[: max(len(ranking.front), _FEWEST_PARENTS)]]

    def _screened(
        self, count: int, parents: Floats, ranking: Ranking, in_flight: Floats, wide: bool
    ) -> tuple[Floats, Ints]:
        rng = self._rng
        surrogate = Surrogate(self._modeller, ranking)
        optimism = _WIDE_OPTIMISM if wide else rng.choice(_OPTIMISMS)
        picks = Screening(surrogate, ranking, in_flight, optimism).pick(
            count,
            parents,
            Operators(self._cube, surrogate, self._child_of, rng),
            self._credit.operator_shares,
            self._ledger.designs.lacks,
            rng,
        )
        return picks.x, picks.origins

    def _unscreened(self, count: int, parents: Floats, ranking: Ranking, wide: bool) -> Floats:
        """The paper's variation, or a change to one variable of a result that is furthest ahead.

        The latter finds what smooth models cannot see: the next valley of a rugged landscape.
        """
        rng, space = self._rng, self.problem._space
        spares = 4 * count  # to make up for children that are known already
        winners = self._population.tournament(spares, rng)[:, self.problem._x]
        x = self._child_of(rng.choice(parents, spares), winners)
        if wide:
            x = redrawn(space, x, rng)
        elif len(ranking.front):
            leaders = rng.choice(ranking.leaders(2), spares)
            kinds = x, nudged(self._cube, leaders, rng), redrawn(space, leaders, rng)
            x = np.choose(rng.choice(len(kinds), (spares, 1), p=_UNSCREENED_MIX), kinds)
        return (x if self._allow_repeats else x[self._ledger.designs.lacks(x)])[:count]

    def _child_of(self, mothers: Floats, fathers: Floats) -> Floats:
        return breed(
            self.problem._space,
            mothers,
            fathers,
            self._rng,
            eta_crossover=self._eta_crossover,
            eta_mutation=self._eta_mutation,
        )[::2]


def _without(x: Floats, others: Floats) -> Floats:
    return x[~np.isin(fingerprints(x), fingerprints(np.ascontiguousarray(others)))]
