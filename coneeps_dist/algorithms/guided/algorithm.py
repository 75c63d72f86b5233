"""The cone ε-MOEA, simulating only the children that models of the results so far pick."""

from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from coneeps_dist.algorithms.guided.credit import UNSCREENED, Credit
from coneeps_dist.algorithms.guided.cube import Cube
from coneeps_dist.algorithms.guided.memory import Memory, Ranking
from coneeps_dist.algorithms.guided.operators import Operators
from coneeps_dist.algorithms.guided.screening import Screening
from coneeps_dist.algorithms.guided.surrogate import Surrogate, new_shapes
from coneeps_dist.algorithms.steady_state import ConeEpsMOEA
from coneeps_dist.algorithms.variation import breed
from coneeps_dist.problem.space import Floats, Ints

_BROOD = 5
_FEWEST_RESULTS = 8  # to fit a model to
_FEWEST_PARENTS = 10

_thread_pools = cache(ThreadpoolController)


class GuidedConeEpsMOEA(ConeEpsMOEA):
    """`ConeEpsMOEA` for simulations that take a second or more: it needs far fewer of them.

    It makes a hundred candidates for each design that it hands out, and picks with models of the
    objectives, constraints and failures so far. The options are those of `ConeEpsMOEA`.
    """

    _saved = (*ConeEpsMOEA._saved, "_memory", "_shapes", "_credit")
    _cheap_to_propose = False

    def _reset(self) -> None:
        super()._reset()
        self._cube = Cube(self.problem._space)
        self._memory = Memory(self.problem)
        self._shapes = new_shapes(self.problem, self._cube)
        self._credit = Credit()

    def _absorb(self, rows: Floats) -> None:
        self._population.offer(rows, self._rng)
        self._credit.settle(rows[:, self.problem._x], self._archive.offer(rows))
        self._adviser.observe(rows)
        self._memory.extend(rows)

    def _propose(self) -> Floats:
        unborn = max(20, 2 * len(self.problem.variables) + 2) - self._ledger.next_id
        if unborn > 0:
            return self._cube.latin_hypercube(unborn, self._rng)
        if np.isfinite(self._memory.rows[:, self.problem._violation]).sum() < _FEWEST_RESULTS:
            return self._cube.latin_hypercube(_BROOD, self._rng)
        ranking = Ranking(self._memory.rows, self.problem._m)
        size = _BROOD + min(len(self._ledger.pending) // 8 + self._ledger.finished // 500, 15)
        wanted = self._rng.binomial(size, 1 - self._credit.unscreened_share)
        # On matrices this small, threads only wait for each other and for the simulators.
        with _thread_pools().limit(limits=1, user_api="blas"):
            picks, origins = self._screened(wanted, ranking)
        x = np.vstack([picks, self._unscreened(size - len(picks), ranking)])
        self._credit.expect(x, np.append(origins, np.full(size - len(picks), UNSCREENED)))
        return x

    def _screened(self, count: int, ranking: Ranking) -> tuple[Floats, Ints]:
        problem, rng = self.problem, self._rng
        designs = ranking.rows[:, problem._x]
        surrogate = Surrogate(problem, self._cube, ranking, self._shapes)
        in_flight = np.array(list(self._ledger.pending.values())).reshape(-1, designs.shape[1])
        front = ranking.scaled(ranking.f[ranking.front])
        picks = Screening(surrogate, front, designs[ranking.front[:200]], in_flight).pick(
            count,
            designs[ranking.order[: max(len(front), _FEWEST_PARENTS)]],
            Operators(self._cube, surrogate, self._cross, rng),
            self._credit.operator_shares,
            self._ledger.designs.lacks,
            rng,
        )
        return picks.x, picks.origins

    def _unscreened(self, count: int, ranking: Ranking) -> Floats:
        best = ranking.rows[ranking.order[: max(len(ranking.front), _FEWEST_PARENTS)]]
        fathers = best[self._rng.integers(len(best), size=count)]
        return self._breed(fathers, self._population.tournament(count, self._rng))[::2]

    def _cross(self, mothers: Floats, fathers: Floats) -> Floats:
        return breed(
            self.problem._space,
            mothers,
            fathers,
            self._rng,
            eta_crossover=self._eta_crossover,
            eta_mutation=self._eta_mutation,
        )
