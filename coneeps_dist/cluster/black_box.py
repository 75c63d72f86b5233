"""What an evaluator leaves on its node, so that its death can be explained."""

import faulthandler
import importlib.util
import mmap
import os
import subprocess
import sys
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from coneeps_dist.cluster import reaper
from coneeps_dist.cluster.shipping import scratch_folder
from coneeps_dist.problem.evaluation import LONGEST_TIMER, Simulator, shorten, timeout_message

IDLE = -2  # in place of a trial's id; a vectorised call of many trials has −1
_HEADER = 16  # the trial's id and attempt; what `faulthandler` writes comes after
_REARM = 0.02  # seconds; arming the watchdog starts a thread, too dear for every cheap trial


class Death(NamedTuple):
    trial_id: int | None  # None if unknown
    attempt: int
    reason: str
    by_fault: bool  # whether the simulator is surely to blame


class BlackBox:
    """Records the running trial, dumps the stack on a crash, and ends the process on a timeout.

    `faulthandler` does both from C, so they work while the simulator holds the interpreter lock.
    """

    def __init__(self, name: str, timeout: float | None) -> None:
        self._timeout = timeout if timeout and timeout < LONGEST_TIMER else None
        self._armed = 0.0
        self._file = (scratch_folder() / name).open("w+b", buffering=0)
        self._file.write(bytes(_HEADER))
        self._running = memoryview(mmap.mmap(self._file.fileno(), _HEADER)).cast("q")
        self._running[0] = IDLE
        faulthandler.enable(self._file, all_threads=False)
        self._reaper = _start_reaper(name)

    def recording(self, simulator: Simulator) -> Callable[[Any], Any]:
        evaluate, running, timeout = simulator.evaluate, self._running, self._timeout

        def call(design: Any) -> Any:
            running[0], running[1] = simulator.trial_id, simulator.attempt
            if timeout and (now := time.monotonic()) > self._armed + _REARM:
                faulthandler.dump_traceback_later(timeout + _REARM, file=self._file, exit=True)
                self._armed = now
            return evaluate(design)

        return call

    def rest(self) -> None:
        self._running[0] = IDLE
        if self._armed:
            faulthandler.cancel_dump_traceback_later()
            self._armed = 0.0


def examine(name: str, timeout: float | None) -> Death:
    """Run on the node of a dead evaluator."""
    path = scratch_folder() / name
    record = path.read_bytes()
    path.unlink()
    trial_id, attempt = memoryview(record[:_HEADER]).cast("q")
    headline, _, stack = record[_HEADER:].decode(errors="replace").partition("\n")
    stack = stack.partition("Extension modules:")[0].strip()
    if headline.startswith("Timeout"):
        stack = stack.rpartition("\n\n")[2]  # the main thread comes last
        reason = f"Timeout: {timeout_message(timeout or 0)}\n{stack}"
    elif headline:
        reason = f"Crashed: {headline.removeprefix('Fatal Python error: ')}\n{stack}"
    else:
        reason = "the process died: it called os._exit, or was killed, perhaps for lack of memory"
    known = trial_id != -1
    return Death(trial_id if known else None, attempt, shorten(reason), known and bool(headline))


def _start_reaper(name: str) -> subprocess.Popen[bytes]:
    if os.getpgrp() != os.getpid():
        os.setpgid(0, 0)
    psutil: Any = importlib.util.find_spec("psutil")
    mark = f"{name}-{uuid.uuid4().hex}"
    libraries = Path(psutil.origin).parents[1], Path(__file__).parents[2]
    arguments = [str(os.getpid()), mark, *map(str, libraries)]
    process = subprocess.Popen(
        [sys.executable, "-I", "-S", reaper.__file__, *arguments],
        stdin=subprocess.PIPE,
        start_new_session=True,
    )
    process.wait()
    # A forked child of the simulator must not keep the pipe open.
    os.register_at_fork(after_in_child=process.stdin.close)  # type: ignore[union-attr]
    os.environ[reaper.MARK] = mark
    return process
