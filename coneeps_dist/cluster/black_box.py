"""What an evaluator leaves on its node, so that its death can be explained."""

import contextlib
import faulthandler
import importlib.util
import json
import mmap
import os
import signal
import subprocess
import sys
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple, cast

from coneeps_dist.cluster import reaper
from coneeps_dist.cluster.leaving import DISMISS
from coneeps_dist.cluster.scratch.clashes import Clash
from coneeps_dist.cluster.shipping import scratch_folder
from coneeps_dist.problem.evaluation import LONGEST_TIMER, Simulator, shorten, timeout_message

IDLE = -2  # in place of a trial's id; a vectorised call of many trials has −1
CLEAN_UP = 30.0  # seconds that a dismissed evaluator has for it
_HEEDING = 2.0  # that it has to notice, which it cannot while in compiled code
_HEADER = 24  # the trial's id, its attempt, and whether it is leaving; then `faulthandler` writes
_REARM = 0.02  # seconds; arming the watchdog starts a thread, too dear for every cheap trial


class Death(NamedTuple):
    trial_id: int | None  # None if unknown
    attempt: int
    reason: str
    by_fault: bool  # whether the simulator is surely to blame
    for_memory: bool = False  # Ray killed it, as the node ran out
    for_another: bool = False  # and another evaluator held the most
    clash: Clash | None = None  # over scratch files, which may be what killed it
    warnings: Sequence[str] = ()


class BlackBox:
    """Records the running trial, dumps the stack on a crash, and ends the process on a timeout.

    `faulthandler` does both from C, so they work while the simulator holds the interpreter lock.
    """

    def __init__(self, name: str, timeout: float | None) -> None:
        self._timeout = timeout if timeout and timeout < LONGEST_TIMER else None
        self._armed = 0.0
        self._path = scratch_folder() / name
        self._file = self._path.open("w+b", buffering=0)
        self._file.write(bytes(_HEADER))
        self._running = memoryview(mmap.mmap(self._file.fileno(), _HEADER)).cast("q")
        self._running[0] = IDLE
        faulthandler.enable(self._file, all_threads=False)
        self._reaper = _start_reaper(self._path)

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

    def note_clash(self, clash: Clash) -> None:
        if not (note := self._path.with_suffix(".clash")).exists():
            self._path.with_suffix(".part").write_text(json.dumps([list(clash.paths), clash.home]))
            self._path.with_suffix(".part").replace(note)

    def note_warning(self, text: str) -> None:
        with self._path.with_suffix(".warnings").open("a") as file:
            print(json.dumps(text), file=file)

    def remove_after_death(self, folder: Path) -> None:
        os.write(self._reaper.fileno(), os.fsencode(folder))

    def acknowledge(self) -> None:
        """That the evaluator has heard of its dismissal."""
        self._running[2] = 1

    def close(self) -> None:
        for suffix in (".clash", ".warnings", ""):
            self._path.with_suffix(suffix).unlink(missing_ok=True)


def dismiss(pids: Mapping[str, int]) -> None:
    """Run on the node of these evaluators. Returns when each has cleaned up or is dead."""
    import psutil

    began, left = time.monotonic(), {}
    for name, pid in pids.items():
        with contextlib.suppress(psutil.Error):
            process, path = psutil.Process(pid), scratch_folder() / name
            if any(file.path == str(path.resolve()) for file in process.open_files()):
                left[path] = process
                process.send_signal(DISMISS)
    while left:
        time.sleep(0.01)
        for path, process in list(left.items()):
            with contextlib.suppress(psutil.Error, FileNotFoundError):
                heard = memoryview(path.read_bytes()[:_HEADER]).cast("q")[2]
                if time.monotonic() > began + (CLEAN_UP if heard else _HEEDING):
                    process.send_signal(signal.SIGKILL)  # Ray's way would kill its children too
                elif process.status() != psutil.STATUS_ZOMBIE:
                    continue
            del left[path]


def examine(name: str, timeout: float | None, greediest: Sequence[str | int]) -> Death:
    """Run on the node of a dead evaluator.

    `greediest` are the processes that held most memory: evaluators by name, and others by id.
    """
    path = scratch_folder() / name
    record = path.read_bytes()
    path.unlink()
    trial_id, attempt, _ = memoryview(record[:_HEADER]).cast("q")
    clash, warnings = None, []
    with contextlib.suppress(FileNotFoundError, ValueError):
        warnings = list(map(json.loads, path.with_suffix(".warnings").read_text().splitlines()))
    with contextlib.suppress(FileNotFoundError):
        paths, home = json.loads(path.with_suffix(".clash").read_text())
        clash = Clash(frozenset(paths), home)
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
    death = Death(trial_id if known else None, attempt, shorten(reason), known and bool(headline))
    owner = next(filter(None, map(_evaluator_of, greediest)), name)
    return death._replace(clash=clash, warnings=warnings, for_another=owner != name)


def _evaluator_of(process: str | int) -> str | None:
    """The name of the evaluator that is or that started this process, which may have ended."""
    import psutil

    if isinstance(process, str):
        return process
    with contextlib.suppress(psutil.Error):
        if mark := psutil.Process(process).environ().get(reaper.MARK):
            return str(mark).partition(" ")[0]
    ended = scratch_folder().glob("*.ended")
    return next((path.stem for path in ended if str(process) in path.read_text().split()), None)


def _start_reaper(path: Path) -> IO[bytes]:
    """Returns the pipe whose closing wakes it."""
    psutil: Any = importlib.util.find_spec("psutil")
    mark = f"{path.name} {uuid.uuid4().hex}"
    libraries = Path(psutil.origin).parents[1], Path(__file__).parents[2]
    process = subprocess.Popen(
        [sys.executable, "-I", "-S", reaper.__file__, mark, f"{path}.ended", *map(str, libraries)],
        stdin=subprocess.PIPE,
        process_group=0,
    )
    # Leave the group that Ray knows, as it kills all in that within 0.2 s of a worker's death.
    with contextlib.suppress(PermissionError):  # the leader of a session cannot
        os.setpgid(0, process.pid)
    process.wait()
    pipe = cast(IO[bytes], process.stdin)
    os.register_at_fork(after_in_child=pipe.close)  # a forked child must not keep it open
    os.environ[reaper.MARK] = mark
    return pipe
