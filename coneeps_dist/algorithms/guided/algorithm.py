"""The cone ε-MOEA, simulating only the children that models of the results so far pick."""

from copy import deepcopy

import numpy as np

from coneeps_dist.algorithms.guided.credit import Credit
from coneeps_dist.algorithms.guided.cube import Cube
from coneeps_dist.algorithms.guided.foresight import Foresight
from coneeps_dist.algorithms.guided.memory import Memory
from coneeps_dist.algorithms.guided.proposal import Proposal
from coneeps_dist.algorithms.guided.surrogate import Modeller
from coneeps_dist.algorithms.steady_state import ConeEpsMOEA
from coneeps_dist.problem.space import Floats

_SMALLEST_OPENING, _LARGEST_OPENING = 20, 100
_SMALLEST_BROOD, _LARGEST_BROOD = 5, 20
_FINISHED_PER_EARLY_DESIGN = 50
_FEWEST_RESULTS = 8  # to fit a model to


class GuidedConeEpsMOEA(ConeEpsMOEA):
    """`ConeEpsMOEA` for slow simulations: it thinks for milliseconds to need far fewer of them.

    It makes a hundred candidates for each design that it hands out, and picks with models of the
    objectives, constraints and failures so far. The options are those of `ConeEpsMOEA`.
    """

    _saved = (*ConeEpsMOEA._saved, "_memory", "_modeller", "_credit")
    _cheap_to_propose = False

    def _reset(self) -> None:
        super()._reset()
        self._cube = Cube(self.problem.space)
        self._memory = Memory(self.problem)
        self._modeller = Modeller(self.problem, self._cube)
        self._credit = Credit()
        self._foresight = Foresight()

    def _absorb(self, rows: Floats) -> None:
        super()._absorb(rows)
        self._memory.extend(rows)

    def _propose(self) -> Floats:
        if self._is_opening():
            missing = self._opening_size() - self._ledger.next_id
            return self._cube.latin_hypercube(max(missing, _SMALLEST_BROOD), self._rng)
        foresight = self._foresight
        proposal, x = foresight.collect() or foresight.carry_out(self._proposal(self._rng))
        self._modeller, self._credit = proposal.modeller, proposal.credit
        return x if len(x) else self._any_unseen()

    def _look_ahead(self, workers: int) -> None:
        lead = min(self._foresight.lead(self._ledger.next_id), workers)
        if lead and len(self._brood) <= lead and not (self._foresight.begun or self._is_opening()):
            rng = np.random.default_rng(self._rng.integers(1 << 63))
            # Larger broods leave the interpreter more to the workers' calls, but in a young
            # search they cost more simulations than that gains.
            least = min(2 * lead, self._ledger.finished // _FINISHED_PER_EARLY_DESIGN)
            self._foresight.begin(self._proposal(rng, least))

    def _opening_size(self) -> int:
        return min(max(2 * len(self.problem.variables) + 2, _SMALLEST_OPENING), _LARGEST_OPENING)

    def _is_opening(self) -> bool:
        results = np.isfinite(self._memory.rows[:, self.problem._violation]).sum()
        return self._ledger.next_id < self._opening_size() or bool(results < _FEWEST_RESULTS)

    def _proposal(self, rng: np.random.Generator, least: int = 0) -> Proposal:
        in_flight = self._in_flight()
        # One fit serves a whole brood. With many trials out or done, a few more are no staler.
        size = _SMALLEST_BROOD + len(in_flight) // 8 + self._ledger.finished // 500
        return Proposal(
            problem=self.problem,
            cube=self._cube,
            rows=self._memory.rows,
            population=deepcopy(self._population),
            in_flight=in_flight,
            size=max(min(size, _LARGEST_BROOD), least),
            modeller=deepcopy(self._modeller),
            credit=deepcopy(self._credit),
            rng=rng,
            breed=self._vary,
            is_new=self._ledger.designs.lacks,
            allow_repeats=self._allow_repeats,
        )
