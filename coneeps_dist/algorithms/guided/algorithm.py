"""The cone ε-MOEA, simulating only the children that models of the results so far pick."""

from collections.abc import Mapping
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np

from coneeps_dist.algorithms.guided.credit import Credit
from coneeps_dist.algorithms.guided.cube import Cube
from coneeps_dist.algorithms.guided.foresight import Foresight
from coneeps_dist.algorithms.guided.memory import Memory
from coneeps_dist.algorithms.guided.proposal import Proposal
from coneeps_dist.algorithms.guided.surrogate import Modeller
from coneeps_dist.algorithms.population import Population
from coneeps_dist.algorithms.steady_state import ConeEpsMOEA
from coneeps_dist.algorithms.strategy import Run, Strategy
from coneeps_dist.algorithms.variation import breed
from coneeps_dist.problem.results import Results
from coneeps_dist.problem.space import Floats

_SMALLEST_OPENING, _LARGEST_OPENING = 20, 100
_SMALLEST_BROOD, _LARGEST_BROOD = 5, 20
_FINISHED_PER_EARLY_DESIGN = 50
_FEWEST_RESULTS = 8  # to fit a model to


class Guided(Strategy):
    """Makes a hundred candidates for each design, and picks with models of the results so far."""

    encoded = patient = True
    saved = ("_population", "_memory", "_modeller", "_credit")
    replays = 300

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._population_size: int = settings["population_size"]
        self._etas = {name: settings[name] for name in ("eta_crossover", "eta_mutation")}

    def start(self, run: Run) -> None:
        problem, self._rng = run.problem, run.rng
        self._population = Population(problem, self._population_size)
        self._cube = Cube(problem.space)
        self._memory = Memory(problem)
        self._modeller = Modeller(problem, self._cube)
        self._credit = Credit()
        self.foresight = Foresight()

    def observe(self, results: Results) -> None:
        self._population.offer(results, self._rng)
        self._memory.extend(results)

    def propose(self, n: int, run: Run) -> Floats:
        if self._is_opening(run):
            missing = self._opening_size() - run.count
            return self._cube.latin_hypercube(max(missing, _SMALLEST_BROOD), run.rng)
        foresight = self.foresight
        proposal, x = foresight.collect() or foresight.carry_out(self._proposal(run, run.rng))
        self._modeller, self._credit = proposal.modeller, proposal.credit
        return x if len(x) else run.random_designs(1)

    def prepare(self, ready: int, workers: int, run: Run) -> None:
        lead = min(self.foresight.lead(run.count - ready), workers)
        if lead and ready <= lead and not (self.foresight.begun or self._is_opening(run)):
            rng = np.random.default_rng(run.rng.integers(1 << 63))
            # Larger broods leave the interpreter more to the workers' calls, but in a young
            # search they cost more simulations than that gains.
            least = min(2 * lead, run.finished // _FINISHED_PER_EARLY_DESIGN)
            self.foresight.begin(self._proposal(run, rng, least))

    def _opening_size(self) -> int:
        return min(max(2 * len(self._cube.space) + 2, _SMALLEST_OPENING), _LARGEST_OPENING)

    def _is_opening(self, run: Run) -> bool:
        good = np.count_nonzero(~self._memory.results.failed)
        return run.count < self._opening_size() or bool(good < _FEWEST_RESULTS)

    def _proposal(self, run: Run, rng: np.random.Generator, least: int = 0) -> Proposal:
        in_flight, problem = run.pending, run.problem
        # One fit serves a whole brood. With many trials out or done, a few more are no staler.
        size = _SMALLEST_BROOD + len(in_flight) // 8 + run.finished // 500
        return Proposal(
            problem=problem,
            cube=self._cube,
            results=self._memory.results[:],
            population=deepcopy(self._population, {id(problem): problem}),
            in_flight=in_flight,
            size=max(min(size, _LARGEST_BROOD), least),
            modeller=deepcopy(self._modeller),
            credit=deepcopy(self._credit),
            rng=rng,
            breed=partial(breed, problem.space, **self._etas),
            is_new=run.untried,
        )


class GuidedConeEpsMOEA(ConeEpsMOEA):
    """`ConeEpsMOEA` for slow simulations: it thinks for milliseconds to need far fewer of them.

    It picks designs with models of the objectives, constraints and failures so far. The options are
    those of `ConeEpsMOEA`.
    """

    def _own_strategy(self) -> Strategy:
        return Guided(self.settings)
