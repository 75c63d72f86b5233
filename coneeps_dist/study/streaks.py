"""Unbroken streaks of failed trials.

They run by id, not by arrival: with many workers, the quick failures of a healthy run all arrive
before its first slow success.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple


class Streak(NamedTuple):
    first: int
    last: int
    first_error: str

    @property
    def length(self) -> int:
        return self.last - self.first + 1


class Streaks:
    def __init__(self) -> None:
        self._growing: list[Streak] = []
        self.longest = Streak(0, -1, "")

    def extend(self, errors: Mapping[int, str], is_open: Callable[[int], bool]) -> None:
        """Take new failures by id. `is_open` says whether a trial may yet fail."""
        joined: list[Streak] = []
        for streak in sorted([*self._growing, *(Streak(i, i, text) for i, text in errors.items())]):
            if joined and joined[-1].last + 1 == streak.first:
                joined[-1] = Streak(joined[-1].first, streak.last, joined[-1].first_error)
            else:
                joined.append(streak)
        self.longest = max([self.longest, *joined], key=lambda streak: streak.length)
        self._growing = [s for s in joined if is_open(s.first - 1) or is_open(s.last + 1)]
