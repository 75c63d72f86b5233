"""The cone ε-MOEA of Batista et al. and the ε-MOEA of Deb et al., which is its case κ = 0."""

from typing import Any

import numpy as np

from coneeps_dist.algorithms.base import Algorithm
from coneeps_dist.algorithms.population import Population
from coneeps_dist.archive.archive import Archive
from coneeps_dist.problem.space import Floats

_MOST_PAIRS = 25


class ConeEpsMOEA(Algorithm):
    """A steady-state search whose front is a cone ε archive. It never waits for a result.

    Its options are those of every `Algorithm`.
    """

    _saved = (*Algorithm._saved, "_population")

    def _reset(self) -> None:
        super()._reset()
        self._population = Population(self.problem, self._population_size)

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


class EpsMOEA(ConeEpsMOEA):
    """The same search with box dominance, which loses the ends and the flat parts of a front.

    `kappa` and `alpha` shape only the cone ε front that a run keeps of its results.
    """

    _saved = (*ConeEpsMOEA._saved, "_cone")

    def _reset(self) -> None:
        super()._reset()
        self._cone = super()._new_archive(epsilon=None)

    def _new_archive(self, **changes: Any) -> Archive:
        return super()._new_archive(**changes, kappa=0.0, alpha=0.0)

    def _settings(self) -> dict[str, Any]:
        return super()._settings() | {key: self._cone.settings[key] for key in ("kappa", "alpha")}

    def _absorb(self, rows: Floats) -> None:
        super()._absorb(rows)
        if self._keeps_archive:
            self._cone.offer(rows)

    def _remembered(self) -> Floats:
        return np.vstack([super()._remembered(), self._cone.remembered()])

    def _cone_archive(self) -> Archive:
        return self._cone
