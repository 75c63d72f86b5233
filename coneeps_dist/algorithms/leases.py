"""Who holds which pending trial. It is not logged, as no holder outlasts a run's process."""

import itertools
import math
from collections.abc import Iterable

from coneeps_dist.algorithms.book import Book


class Leases:
    """The one table for evaluators and for the callers of a shared study.

    A pending trial that is neither free nor listed is with whoever called `ask`.

    Attributes:
        free: the pending trials that nobody holds, oldest first.
        held: by holder, its trials and when each is taken back. Some may have finished since.
        expired: trials that were taken from a holder who may yet answer.
    """

    def __init__(self, book: Book) -> None:
        self._book = book
        self.free: dict[int, None] = {}
        self.held: dict[str, dict[int, float]] = {}
        self.expired: set[int] = set()

    def offer_again(self, ids: Iterable[int]) -> None:
        self.free.update((i, None) for i in ids if i in self._book.pending)

    def take_free(self, n: int) -> list[int]:
        ids = list(itertools.islice(self.free, n))
        self.withdraw(ids)
        return ids

    def withdraw(self, ids: Iterable[int]) -> None:
        """They are on offer no longer."""
        for trial_id in ids:
            self.free.pop(trial_id, None)

    def grant(self, holder: str, ids: Iterable[int], until: float = math.inf) -> None:
        self.held.setdefault(holder, {}).update(dict.fromkeys(ids, until))

    def give_back(self, holder: str, keep: Iterable[int] = ()) -> None:
        """The holder now has `keep` and no other trial."""
        before, pending = self.held.get(holder, ()), self._book.pending
        kept = self.held[holder] = {i: math.inf for i in keep if i in pending}
        self.withdraw(kept)
        if not pending.keys().isdisjoint(before):
            self._release(before)

    def remove(self, holder: str) -> None:
        self._release(self.held.pop(holder, ()))

    def expire(self, now: float) -> None:
        for holder, trials in self.held.items():
            live = {i: until for i, until in trials.items() if i in self._book.pending}
            self.held[holder] = {i: until for i, until in live.items() if now <= until}
            overdue = [i for i, until in live.items() if now > until]
            self.expired.update(overdue)
            self._release(overdue)

    def _release(self, ids: Iterable[int]) -> None:
        self.offer_again(i for i in ids if not any(i in held for held in self.held.values()))
