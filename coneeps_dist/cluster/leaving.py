"""How an evaluator ends when it is no longer wanted: as a script does, if it can."""

import atexit
import contextlib
import ctypes
import gc
import io
import signal
import time
from atexit import _run_exitfuncs as run_exit_handlers  # Python offers no other way to them
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any

import ray

from coneeps_dist._processes import end_trees
from coneeps_dist.study.interrupts import children_since

DISMISS = signal.SIGUSR2


class Dismissal:
    """Turns the supervisor's signal into a KeyboardInterrupt, which a wait in Ray lets through."""

    def __init__(self, acknowledge: Callable[[], None]) -> None:
        self.given = False
        self._acknowledge = acknowledge
        self._allowed = False
        self._since: float | None = None  # when the attempt began
        signal.signal(DISMISS, self._on_signal)

    def give(self) -> None:
        self.given = True
        self._acknowledge()

    @contextlib.contextmanager
    def allowed(self) -> Iterator[None]:
        try:
            self._allowed = True
            if self.given:
                raise KeyboardInterrupt
            yield
        finally:
            self._allowed = False

    def guarded(self, evaluate: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def call(design: Any) -> Any:
            try:
                self._since = time.monotonic()
                return evaluate(design)
            finally:
                self._since = None
                if self.given:  # whatever the simulator made of that, it is no result
                    raise KeyboardInterrupt

        return call

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        if self.given:
            return
        self.give()
        if self._since is not None:  # before unwinding, on which `subprocess` would use SIGKILL
            end_trees(children_since(self._since))
        if self._allowed:
            raise KeyboardInterrupt


def clean_up() -> None:
    """What Python does at exit. Ray would kill the process first."""
    atexit.unregister(ray.shutdown)
    run_exit_handlers()
    gc.unfreeze()
    for candidate in gc.get_objects():
        if type(candidate) in (io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom):
            with contextlib.suppress(OSError, ValueError):
                candidate.flush()
    ctypes.CDLL(None).fflush(None)
    end_trees(children_since(0))
