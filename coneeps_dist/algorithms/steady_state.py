"""The cone ε-MOEA of Batista et al. and the ε-MOEA of Deb et al., which is its case κ = 0."""

import math
from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from coneeps_dist._jit import jit
from coneeps_dist.algorithms.base import Algorithm
from coneeps_dist.algorithms.population import Population
from coneeps_dist.algorithms.strategy import Run, Strategy
from coneeps_dist.algorithms.variation import breed
from coneeps_dist.archive.advice import Adviser
from coneeps_dist.archive.archive import Archive
from coneeps_dist.problem import Front
from coneeps_dist.problem.results import Results
from coneeps_dist.problem.space import Floats

_MOST_PAIRS = 25
_REDRAWN = 0.1  # of the children, in one variable each


class SteadyState(Strategy):
    """One parent from the population by tournament, the other from the archive (Algorithm 2)."""

    encoded = patient = True
    saved: tuple[str, ...] = ("_population", "_fresh")
    replays = math.inf

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._size: int = settings["population_size"]
        self._etas = {name: settings[name] for name in ("eta_crossover", "eta_mutation")}
        self._as_published = settings["epsilon"] is not None

    def start(self, run: Run) -> None:
        self._population, self._rng = Population(run.problem, self._size), run.rng
        self._fresh = np.empty((0, len(run.problem.variables)))  # random designs, drawn in bulk

    def observe(self, results: Results) -> None:
        self._population.offer(results, self._rng)

    def propose(self, n: int, run: Run) -> Floats:
        population, rng = self._population, run.rng
        unborn = self._size - run.count
        if unborn > 0 or population.size < 2:
            return run.random_designs(max(unborn, 1))
        # The paper breeds one pair a step. A brood of 1% of the trials so far is no staler in
        # effect, and lets cheap simulations be run in batches.
        pairs = min(max(run.finished // 200, 1), _MOST_PAIRS)
        mothers = population.tournament(pairs, rng).designs
        if len(members := self._members(run)):
            fathers = members.designs[(rng.random(pairs) * len(members)).astype(np.int64)]
        else:  # nothing is feasible yet
            fathers = population.tournament(pairs, rng).designs
        children = breed(run.problem.space, mothers, fathers, rng, **self._etas)
        if not self._as_published:
            if len(self._fresh) < len(children):
                self._fresh = run.random_designs(8 * _MOST_PAIRS)
            self._fresh = self._fresh[_redraw(children, self._fresh, rng.random(len(children))) :]
        return children

    def _members(self, run: Run) -> Results:
        return run.members


@jit
def _redraw(children: Floats, fresh: Floats, dice: Floats) -> int:
    """Now and then a variable is drawn anew, which finds a lost part of the front again.

    Returns how many of the fresh designs that has used up.
    """
    used = 0
    for i in range(len(children)):
        if dice[i] < _REDRAWN:
            j = int(dice[i] / _REDRAWN * children.shape[1])
            children[i, j] = fresh[used, j]
            used += 1
    return used


class ConeEpsMOEA(Algorithm):
    """A steady-state search whose front is a cone ε archive. It never waits for a result.

    Its options are those of every `Algorithm`.
    """

    def _own_strategy(self) -> Strategy:
        return SteadyState(self.settings)


class BoxSteadyState(SteadyState):
    """The same, breeding from an archive of its own, which uses box dominance."""

    saved = (*SteadyState.saved, "archive", "_adviser")

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__(settings)
        self._boxes = {"epsilon": settings["epsilon"], "front_size": settings["front_size"]}

    def start(self, run: Run) -> None:
        super().start(run)
        self.archive = Archive(Results(run.problem), kappa=0.0, **self._boxes)
        self._adviser = Adviser(self.archive)

    def observe(self, results: Results) -> None:
        super().observe(results)
        if not results.problem.noisy:  # or it would fill with lucky draws
            self.archive.offer(results)
            self._adviser.observe(results)

    def kept(self) -> Results:
        return self.archive.remembered()

    def _members(self, run: Run) -> Results:
        return run.members if run.problem.noisy else self.archive.members


class EpsMOEA(ConeEpsMOEA):
    """The same search with box dominance, which loses the ends and the flat parts of a front.

    `kappa` and `alpha` shape only the cone ε front that a run keeps of its results.
    """

    @property
    def front(self) -> Front:
        return self.recorder.search.front(self._box_archive().front())

    @property
    def epsilon(self) -> Floats:
        return super().epsilon if self.problem.noisy else self._box_archive().epsilon

    def _own_strategy(self) -> Strategy:
        return BoxSteadyState(self.settings)

    def _front_settings(self, given: dict[str, Any]) -> dict[str, Any]:
        return given | {"epsilon": None}

    def _box_archive(self) -> Archive:
        return cast(BoxSteadyState, self.recorder.search.informed()).archive
