"""The decision between a new design and a repeat, whichever strategy proposes the new ones."""

import math
from typing import Any, cast

import numpy as np

from coneeps_dist.algorithms.noise.keeper import NoisyKeeper
from coneeps_dist.algorithms.noise.repeats import least_certain, share_of_repeats
from coneeps_dist.algorithms.search import Search
from coneeps_dist.problem.results import Results
from coneeps_dist.problem.space import Floats
from coneeps_dist.problem.trial import Batch, Event

_CONFIRMING = 0.22  # the last share of a budget, which is all repeats
_ROUND = 0.025  # of the trials so far: the most repeats that one estimate decides
_FEWEST_RESULTS = 10  # before there is a front worth repeating


class NoisySearch(Search):
    """Hands out rounds of repeats between the strategy's broods, and in the end nothing else."""

    saved = (*Search.saved, "_round", "_share")

    def __init__(self, *arguments: Any) -> None:
        self._round: Floats = np.empty((0, 0))  # the repeats that are decided and not handed out
        self._share = 0.2  # as last judged
        self._none_allowed = False  # the rules leave no design that is untried
        super().__init__(*arguments)

    @property
    def keeper(self) -> NoisyKeeper:
        return cast(NoisyKeeper, super().keeper)

    def plausible(self) -> Results:
        return self.keeper.choice.estimates.plausible

    def apply(self, batch: Batch) -> None:
        super().apply(batch)
        if batch.event is Event.ASKED and np.array_equal(self._round[: len(batch)], batch.x):
            self._round = self._round[len(batch) :]
        elif batch.event is not Event.TOLD:
            self._round = self._round[:0]
        self._none_allowed &= batch.event is not Event.RETRACTED

    def next_designs(self, n: int, *, one_proposal: bool = False) -> Floats:
        book = self._book
        if book.queued:
            return super().next_designs(n)
        trials = book.finished + len(book.pending)
        searching = self.budget * (1 - _CONFIRMING) - trials if trials < self.budget else math.inf
        size = max(int(_ROUND * trials), 1)
        if not len(self._round):
            if searching < 1:  # in ever smaller rounds, for the designs that join the front late
                self._plan(int(max(min(size, (self.budget - trials) / 3), 1)))
            elif self._trials_to_round(size, trials) < 1:
                self._plan(size)
        if not len(self._round):
            room = int(max(min(n, searching, self._trials_to_round(size, trials)), 1))
            if len(designs := super().next_designs(room, one_proposal=True)):
                return designs
            # Repeats would keep a generation from ever ending, and a loop without a budget too.
            if self._all_proposed() or (searching < math.inf and not book.pending):
                self._plan(size)
        return self._round[:n]

    def exhausted(self) -> bool:
        """Never while there is a design to repeat."""
        book = self._book
        return (
            super().exhausted() and not book.pending and book.failed == book.finished + book.added
        )

    def _all_proposed(self) -> bool:
        return self._none_allowed or super()._all_proposed()

    def _any_untried(self) -> Floats:
        designs = super()._any_untried()
        self._none_allowed = not len(designs)
        return designs

    def _trials_to_round(self, size: int, trials: int) -> float:
        """Until the repeats so far fall short of their share by a round."""
        book = self._book
        repeats = trials + book.added - book.designs.size
        return max((repeats + size) / self._share, _FEWEST_RESULTS - book.added) - trials

    def _plan(self, count: int) -> None:
        choice, pending = self.keeper.choice, list(self._book.pending.values())
        self._share = share_of_repeats(choice)
        self._round = least_certain(
            choice, np.reshape(pending, (-1, len(self.problem.space))), count
        )

    def _new_keeper(self) -> NoisyKeeper:
        return NoisyKeeper(self.problem, self._front_settings)
