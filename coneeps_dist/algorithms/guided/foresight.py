"""Making the next brood while the workers are busy, if they would otherwise wait for it."""

import math
import time
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor

from coneeps_dist.algorithms.guided.proposal import Proposal
from coneeps_dist.problem.space import Floats

_LEASES_TIMED = 50
_MARGIN = 2  # workers come back in bursts


class Foresight:
    """A brood that is made early knows fewer results, so none is made earlier than it must be."""

    def __init__(self) -> None:
        self._leases: deque[tuple[float, int]] = deque(maxlen=_LEASES_TIMED)
        self._seconds = 0.0  # that the last brood took
        self.begun: Future[tuple[Proposal, Floats]] | None = None

    def lead(self, handed_out: int) -> int:
        """Note a lease. Returns how many designs may be asked for while a brood is being made."""
        self._leases.append((now := time.monotonic(), handed_out))
        then, before = self._leases[0]
        return math.floor(_MARGIN * self._seconds * (handed_out - before) / max(now - then, 1e-9))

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
