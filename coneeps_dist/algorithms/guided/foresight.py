"""Making the next brood while the workers are busy, if they would otherwise wait for it."""

import math
import time
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor

from coneeps_dist.algorithms.guided.proposal import Proposal
from coneeps_dist.problem.space import Floats

_LEASES_TIMED = 50
_MARGIN = 2  # workers come back in bursts
_FIRST_SECONDS = 0.2  # a guess, until a brood has been timed


class Foresight:
    """A brood that is made early knows fewer results, so none is made earlier than it must be."""

    def __init__(self) -> None:
        self._leases: deque[tuple[float, int]] = deque(maxlen=_LEASES_TIMED)
        self._seconds: float | None = None  # that the last brood took
        self._lead = 0
        self.begun: Future[tuple[Proposal, Floats]] | None = None

    @property
    def warming_up(self) -> bool:
        """Whether workers would wait for the first brood, whose code has to load or compile."""
        return self._seconds is None and (not self.begun.done() if self.begun else self._lead > 0)

    def lead(self, handed_out: int) -> int:
        """Note a lease. Returns how many designs may be asked for while a brood is being made."""
        self._leases.append((now := time.monotonic(), handed_out))
        then, before = self._leases[0]
        seconds = _FIRST_SECONDS if self._seconds is None else self._seconds
        self._lead = math.floor(_MARGIN * seconds * (handed_out - before) / max(now - then, 1e-9))
        return self._lead

    def begin(self, proposal: Proposal) -> None:
        thread = ThreadPoolExecutor(1, "coneeps-proposal")
        self.begun = thread.submit(self.carry_out, proposal)
        thread.shutdown(wait=False)

    def collect(self) -> tuple[Proposal, Floats] | None:
        """The proposal that was begun, if any, with its brood."""
        begun, self.begun = self.begun, None
        return begun.result() if begun else None

    def carry_out(self, proposal: Proposal) -> tuple[Proposal, Floats]:
        start = time.monotonic()
        brood = proposal.carry_out()
        self._seconds = time.monotonic() - start
        return proposal, brood
