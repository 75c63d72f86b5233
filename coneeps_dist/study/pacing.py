"""Housekeeping that takes no more than its share of the time."""

import math
import time
from collections.abc import Callable


class Paced:
    """Runs a chore only if it has rested long enough since the last time."""

    def __init__(self, *, share: float, least: float = 0.0, start: float = -math.inf) -> None:
        self._share = share
        self._least = least  # seconds of rest
        self._due = start + least

    def run(self, chore: Callable[[], object]) -> None:
        if (start := time.monotonic()) >= self._due:
            chore()
            end = time.monotonic()
            self._due = end + max(self._least, (end - start) / self._share)
