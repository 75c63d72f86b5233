"""The cone ε-MOEA of Batista et al. and the ε-MOEA of Deb et al., which is its case κ = 0."""

from typing import Any

import numpy as np

from coneeps_dist.algorithms.base import Algorithm
from coneeps_dist.algorithms.population import Population
from coneeps_dist.archive.advice import Adviser
from coneeps_dist.archive.archive import Archive
from coneeps_dist.archive.epsilon import Epsilon
from coneeps_dist.problem import Problem
from coneeps_dist.problem.space import Floats

_MOST_PAIRS = 25


class ConeEpsMOEA(Algorithm):
    """A steady-state search whose front is a cone ε archive. It never waits for a result.

    Args:
        epsilon: the least difference that matters, in each objective's own units: a number, one
            for each objective, or a dict by name. None has it chosen for `front_size`.
        kappa: from 0 (box dominance) to below 1 (nearly Pareto dominance).
        alpha: above 0, bounds the trade-offs on the front; see `ConeEpsArchive`.

    The other options are those of every `Algorithm`.
    """

    _saved = (*Algorithm._saved, "_population", "_archive", "_adviser")

    def __init__(
        self,
        problem: Problem,
        epsilon: Epsilon = None,
        *,
        kappa: float = 0.5,
        front_size: int = 100,
        alpha: float = 0.0,
        population_size: int = 100,
        seed: int | None = None,
        allow_repeats: bool = False,
        eta_crossover: float = 15,
        eta_mutation: float = 20,
    ) -> None:
        self._archive_options = epsilon, kappa, front_size, alpha
        super().__init__(
            problem,
            population_size=population_size,
            seed=seed,
            allow_repeats=allow_repeats,
            eta_crossover=eta_crossover,
            eta_mutation=eta_mutation,
        )

    @property
    def epsilon(self) -> Floats:
        """The ε in force, one value an objective."""
        self._settle()
        return self._archive.epsilon

    def _reset(self) -> None:
        super()._reset()
        self._population = Population(self.problem, self._population_size)
        self._archive = Archive(self.problem, *self._archive_options)
        self._adviser = Adviser(self._archive)

    def _settings(self) -> dict[str, Any]:
        return super()._settings() | self._archive.settings

    def _propose(self) -> Floats:
        population, archive, rng = self._population, self._archive.rows, self._rng
        unborn = self._population_size - self._ledger.next_id
        if unborn > 0 or population.size < 2:
            return self._random_designs(max(unborn, 1))
        # The paper breeds one pair a step. A brood of 1% of the trials so far is no staler in
        # effect, and lets cheap simulations be run in batches.
        pairs = min(max(self._ledger.finished // 200, 1), _MOST_PAIRS)
        mothers = population.tournament(pairs, rng)
        if len(archive):
            fathers = archive[(rng.random(pairs) * len(archive)).astype(np.int64)]
        else:  # nothing is feasible yet
            fathers = population.tournament(pairs, rng)
        return self._breed(mothers, fathers)

    def _absorb(self, rows: Floats) -> None:
        self._population.offer(rows, self._rng)
        self._archive.offer(rows)
        self._adviser.observe(rows)

    def _front_rows(self) -> Floats:
        return self._archive.front()

    def _remembered(self) -> Floats:
        return np.vstack([self._archive.remembered(), self._population.rows])

    def _cone_archive(self) -> Archive:
        return self._archive


class EpsMOEA(ConeEpsMOEA):
    """The same search with box dominance, which loses the ends and the flat parts of a front."""

    _saved = (*ConeEpsMOEA._saved, "_cone")

    def __init__(
        self,
        problem: Problem,
        epsilon: Epsilon = None,
        *,
        front_size: int = 100,
        population_size: int = 100,
        seed: int | None = None,
        allow_repeats: bool = False,
        eta_crossover: float = 15,
        eta_mutation: float = 20,
    ) -> None:
        super().__init__(
            problem,
            epsilon,
            kappa=0.0,
            front_size=front_size,
            population_size=population_size,
            seed=seed,
            allow_repeats=allow_repeats,
            eta_crossover=eta_crossover,
            eta_mutation=eta_mutation,
        )

    def _settings(self) -> dict[str, Any]:
        return {k: v for k, v in super()._settings().items() if k not in ("kappa", "alpha")}

    def _reset(self) -> None:
        super()._reset()
        self._cone = Archive(self.problem, front_size=self._archive.front_size)

    def _absorb(self, rows: Floats) -> None:
        super()._absorb(rows)
        if self._keeps_archive:
            self._cone.offer(rows)

    def _remembered(self) -> Floats:
        return np.vstack([super()._remembered(), self._cone.remembered()])

    def _cone_archive(self) -> Archive:
        return self._cone
