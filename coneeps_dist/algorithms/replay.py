"""Rebuilding a run from its log, by the path that the events took the first time."""

import contextlib
from collections.abc import Iterable

import numpy as np

from coneeps_dist.algorithms.recorder import Recorder
from coneeps_dist.problem.trial import Batch, Event


def replay(recorder: Recorder, events: Iterable[Batch], trials: int) -> None:
    """Apply events that the history has, which hand out about so many trials.

    Where the strategy allows, it proposes them again, which leaves it exactly as it was. A fault of
    the strategy does not stop this; it shows again at the next proposal.
    """
    book, search = recorder.book, recorder.search
    in_step = trials <= search.strategy.replays
    for batch in events:
        if batch.event is Event.ASKED and book.queued:  # they go first, and nobody proposed them
            first, batch = batch[: len(book.queued)], batch[len(book.queued) :]
            recorder.apply(first)
            if not len(batch):
                continue
        if batch.event is Event.ASKED and in_step:
            in_step = False  # as it is if another release wrote the log, or part of it is lost
            with contextlib.suppress(Exception):
                in_step = np.array_equal(search.next_designs(len(batch)), batch.x)
        recorder.apply(batch)
        with contextlib.suppress(Exception):
            search.catch_up(unless_few=len(batch) < 100)
    if not in_step:
        search.skip_ahead(keep_brood=not search.strategy.replays)
    if not search.strategy.patient:
        with contextlib.suppress(Exception):
            search.informed()
