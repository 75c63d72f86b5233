"""Ending a simulator's processes, so that a launcher among them can clean up first.

`mpirun` must end its ranks on other machines, and a wrapper must cancel its batch job or give its
licence back. None of them can after SIGKILL.
"""

import contextlib
import os
import re
import signal
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

GRACE = 5.0  # seconds from SIGTERM to SIGKILL


def end_trees(pids: Iterable[int], grace: float = GRACE) -> None:
    """SIGTERM to these processes and their descendants; SIGKILL to what outlasts `grace` seconds.

    Returns as soon as all that heed SIGTERM are gone. It reaps none, so a `Popen` still learns
    its exit code.
    """
    import psutil  # here, as few runs come to this

    roots = set()
    for pid in pids:
        with contextlib.suppress(psutil.Error):
            roots.add(psutil.Process(pid))
    left = _frozen_with_descendants(roots)
    try:
        deaf = set(filter(_ignores_sigterm, left))  # as multiprocessing's helper does
        _each(psutil.Process.terminate, left)
        _each(psutil.Process.resume, left)
        deadline, pause = time.monotonic() + grace, 0.002
        while (left := set(_each(_living_family, left))) - deaf and time.monotonic() < deadline:
            time.sleep(pause := min(2 * pause, 0.1))
    finally:  # also when a second Ctrl-C cuts the wait short
        _each(psutil.Process.kill, _frozen_with_descendants(left))


def _frozen_with_descendants(processes: set[Any]) -> set[Any]:
    """Frozen, so that none forks between being listed and being signalled."""
    frozen: set[Any] = set()
    while fresh := processes - frozen:
        _each(lambda process: process.suspend(), fresh)
        frozen |= fresh
        processes = set(_each(_living_family, fresh))
    return frozen


def _ignores_sigterm(process: Any) -> bool:
    with contextlib.suppress(OSError):  # only Linux says
        if mask := re.search(rb"SigIgn:\s*(\w+)", Path(f"/proc/{process.pid}/status").read_bytes()):
            return bool(int(mask[1], 16) >> (signal.SIGTERM - 1) & 1)
    return False


def _living_family(process: Any) -> list[Any]:
    if not process.is_running() or process.status() == "zombie":
        return []
    family = [process, *process.children(recursive=True)]
    return [member for member in family if member.pid != os.getpid()]  # or nobody would thaw us


def _each(action: Callable[[Any], Any], processes: Iterable[Any]) -> list[Any]:
    """The lists that `action` returns, joined. A process that has gone meanwhile is skipped."""
    import psutil

    joined: list[Any] = []
    for process in processes:
        with contextlib.suppress(psutil.Error):
            joined += action(process) or []
    return joined
