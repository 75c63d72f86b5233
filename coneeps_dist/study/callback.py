"""The user's `callback`, and what it is told."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from coneeps_dist.errors import InputError
from coneeps_dist.study.progress import Progress


class Status:
    """Where a run stands.

    Attributes:
        finished, failed: trials over the life of the run; those that failed have finished too.
        pending: trials that were handed out, and have no result yet.
        front: the `Front` so far.
    """

    def __init__(self, progress: Progress) -> None:
        assert progress.designs is not None
        self._progress = progress
        self.finished, self.failed, self.pending = progress.done, progress.failed, progress.pending
        self.budget, self.front = progress.budget, progress.designs

    @cached_property
    def hypervolume(self) -> float | None:
        """That of the progress line, or None while nothing is feasible."""
        return self._progress.hypervolume()

    def __repr__(self) -> str:
        return f"<Status: {self._progress.line(None)}>"


class Listener:
    """Calls a callback, if there is one, each time that further trials have finished."""

    def __init__(self, callback: Callable[[Status], object] | None) -> None:
        if callback is not None and not callable(callback):
            raise InputError(f"callback must be a function of one argument, not {callback!r}.")
        self._callback = callback
        self._finished = 0
        self.wants_stop = False

    def hear(self, read: Callable[[], Progress]) -> None:
        if self._callback is None or self.wants_stop:
            return
        if (progress := read()).done != self._finished:
            self._finished = progress.done
            answer = self._callback(Status(progress))
            # Only True, as `lambda status: file.write(...)` returns a number without meaning to.
            self.wants_stop = isinstance(answer, bool | np.bool_) and bool(answer)
