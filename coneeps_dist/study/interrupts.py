"""Signals and clocks that end a trial or a run, only ever at a point where that is safe."""

import contextlib
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from types import FrameType
from typing import Any, Self

from coneeps_dist._processes import end_trees
from coneeps_dist.errors import InputError
from coneeps_dist.problem.evaluation import LONGEST_TIMER, Timeout, timeout_message


class Stop(BaseException):
    """Unwinds a simulation or a wait when the run is to stop."""


class Interrupts:
    """Takes over Ctrl-C and SIGTERM for the length of a run, and watches its time limit."""

    def __init__(self, time_limit: float | None) -> None:
        self.deadline = time.monotonic() + (time_limit or math.inf)
        self.signal: signal.Signals | None = None
        self._in_main_thread = threading.current_thread() is threading.main_thread()
        self._previous: dict[signal.Signals, Any] = {}
        self._since: float | None = None  # when the code that may be interrupted began
        self._timeout = math.inf
        self._raised: BaseException | None = None  # into that code

    def __enter__(self) -> Self:
        _in_force.append(self)
        self._handle(signal.SIGINT, self._on_signal)
        self._handle(signal.SIGTERM, self._on_signal)
        return self

    def __exit__(self, *_: object) -> None:
        self.restore()

    @property
    def stopping(self) -> bool:
        return self.signal is not None or time.monotonic() >= self.deadline

    def guarded(
        self, evaluate: Callable[[Any], Any], timeout: float | None
    ) -> Callable[[Any], Any]:
        """`evaluate`, which a signal, the time limit or the timeout now cuts short."""
        if timeout and not self._in_main_thread:
            raise InputError("With workers=0, a timeout needs the main thread; use workers=1.")
        self._timeout = timeout or math.inf
        soonest = min(self._timeout, self.deadline - time.monotonic())
        timed = self._in_main_thread and soonest < LONGEST_TIMER
        if timed:
            self._handle(signal.SIGALRM, self._on_alarm)

        def call(design: Any) -> Any:
            try:
                self._since = now = time.monotonic()
                if self.signal or now >= self.deadline:
                    raise Stop
                if timed:  # and again each second, should the simulator swallow the exception
                    signal.setitimer(signal.ITIMER_REAL, min(self._timeout, self.deadline - now), 1)
                return evaluate(design)
            finally:
                self._since = None
                if timed:
                    signal.setitimer(signal.ITIMER_REAL, 0)
                if self._raised:  # whatever the simulator made of that, it is no result
                    raised, self._raised = self._raised, None
                    raise raised

        return call

    def _handle(
        self, number: signal.Signals, handler: Callable[[int, FrameType | None], None]
    ) -> None:
        # A signal that is ignored, as by a shell for its background jobs, stays so.
        if self._in_main_thread and (
            number == signal.SIGALRM or signal.getsignal(number) != signal.SIG_IGN
        ):
            self._previous.setdefault(number, signal.signal(number, handler))

    def see_through(self) -> None:
        """From here on, the guarded call that is under way runs to its end."""
        self._since = None

    def restore(self) -> None:
        """Give the signals back to their earlier handlers."""
        if self in _in_force:
            _in_force.remove(self)
            for number, handler in self._previous.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        self.signal = signal.Signals(number)
        self._on_alarm(number, frame)

    def _on_alarm(self, number: int, frame: FrameType | None) -> None:
        if (since := self._since) is not None:
            self._since = None  # the next alarm must not cut the children's time short
            try:
                # Before unwinding, which would kill a child and leave its own children orphaned.
                end_trees(children_since(since))
            finally:
                self._since = since
            self._raised = Stop() if self.stopping else Timeout(timeout_message(self._timeout))
            raise self._raised


def see_through() -> None:
    """As `Interrupts.see_through`, for all that are in force."""
    for interrupts in _in_force:
        interrupts.see_through()


def _restore_all() -> None:
    """A forked child must die of SIGTERM as usual: `multiprocessing` waits for that."""
    for interrupts in _in_force[::-1]:
        interrupts.restore()


_in_force: list[Interrupts] = []
os.register_at_fork(after_in_child=_restore_all)


def children_since(moment: float) -> list[int]:
    """The descendants that were started after this `time.monotonic()`."""
    import psutil

    now = time.time()
    if sys.platform == "linux":  # where psutil counts from a boot time in whole seconds
        now = psutil.boot_time() + time.clock_gettime(time.CLOCK_BOOTTIME)
    earliest = now - (time.monotonic() - moment) - 0.02  # start times come in ticks
    young = []
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if child.create_time() >= earliest:
                young.append(child.pid)
    return young
