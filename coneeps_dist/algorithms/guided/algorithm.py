"""A search that simulates only the designs that models of the results so far pick."""

from collections.abc import Mapping
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np

from coneeps_dist.algorithms.guided.credit import Credit
from coneeps_dist.algorithms.guided.cube import Cube
from coneeps_dist.algorithms.guided.foresight import Foresight
from coneeps_dist.algorithms.guided.memory import Memory, best_of
from coneeps_dist.algorithms.guided.models import Models
from coneeps_dist.algorithms.guided.proposal import FEWEST_RESULTS, Proposal
from coneeps_dist.algorithms.steady_state import ConeEpsMOEA
from coneeps_dist.algorithms.strategy import Run, Strategy
from coneeps_dist.algorithms.variation import breed
from coneeps_dist.problem.results import Results
from coneeps_dist.problem.space import Floats

_SMALLEST_OPENING, _LARGEST_OPENING = 4, 12
# One fit serves a whole brood. With many trials done or out, a few more are no staler.
_RESULTS_PER_DESIGN, _TRIALS_OUT_PER_DESIGN = 70, 8
_NOISY_RESULTS_PER_DESIGN = 14
_LONG_RUN = 500  # results
_LARGEST_BROOD = 20


class Guided(Strategy):
    """Makes hundreds of candidates for each design, and picks with models of the results so far."""

    encoded = patient = True
    saved = ("_memory", "_models", "_credit")
    replays = 300

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._population_size: int = settings["population_size"]
        self._etas = {name: settings[name] for name in ("eta_crossover", "eta_mutation")}

    def start(self, run: Run) -> None:
        self._cube = Cube(run.problem.space, run.problem.region)
        self._memory = Memory(run.problem)
        self._models = Models(self._cube, run.problem)
        self._credit = Credit()
        self._opening = min(max(len(self._cube.space) + 1, _SMALLEST_OPENING), _LARGEST_OPENING)
        self.foresight = Foresight()

    def observe(self, results: Results) -> None:
        self._memory.extend(results)

    def propose(self, n: int, run: Run) -> Floats:
        if run.count < self._opening:
            return self._cube.scattered(self._opening - run.count, run.rng)
        foresight = self.foresight
        if self._is_opening() or foresight.warming_up:
            return self._proposal(run, run.rng).gap_fillers()
        proposal, x = foresight.collect() or foresight.carry_out(self._proposal(run, run.rng))
        self._models, self._credit = proposal.models, proposal.credit
        return x if len(x) else run.random_designs(1)

    def prepare(self, ready: int, workers: int, run: Run) -> None:
        lead = min(self.foresight.lead(run.count - ready), workers)
        if lead and ready <= lead and not (self.foresight.begun or self._is_opening()):
            rng = np.random.default_rng(run.rng.integers(1 << 63))
            # The brood must last while the next is made, and a large one costs little more.
            self.foresight.begin(self._proposal(run, rng, least=lead))

    def _is_opening(self) -> bool:
        return len(self._memory.results) < max(self._opening // 2, FEWEST_RESULTS)

    def _proposal(self, run: Run, rng: np.random.Generator, least: int = 0) -> Proposal:
        in_flight, plausible = run.pending, run.plausible
        done = run.count - len(in_flight)
        size = 1 + done // _RESULTS_PER_DESIGN + len(in_flight) // _TRIALS_OUT_PER_DESIGN
        if plausible is not None:  # one more noisy result changes little
            size += done // _NOISY_RESULTS_PER_DESIGN
        if done > _LONG_RUN:  # each output has a model, and by now the fits cost the most
            size += len(run.problem.outputs)
        return Proposal(
            cube=self._cube,
            results=self._memory.results[:] if plausible is None else best_of(plausible),
            in_flight=in_flight,
            size=max(min(size, _LARGEST_BROOD), least),
            population_size=self._population_size,
            models=self._models.fork(),
            credit=deepcopy(self._credit),
            rng=rng,
            breed=partial(breed, run.problem.space, **self._etas),
            is_new=run.untried,
        )


class GuidedConeEpsMOEA(ConeEpsMOEA):
    """`ConeEpsMOEA` for slow simulations: it thinks for milliseconds to need far fewer of them.

    It picks designs with models of the objectives, constraints and failures so far. The options are
    those of `ConeEpsMOEA`.
    """

    def _own_strategy(self) -> Strategy:
        return Guided(self.settings)
