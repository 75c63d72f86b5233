"""A lock for file systems that have none, such as Lustre mounted without `flock`.

A writer leaves a file that names its process, and then looks for those of others. Of two that do so
at once, at least one sees the other. A claim ends with its process, but only a process on the same
machine can tell that.
"""

import contextlib
import os
import secrets
import socket
import weakref
from pathlib import Path

import psutil

_PREFIX = "lock@"


class Claim:
    def __init__(self, folder: Path) -> None:
        self.path = folder / f"{_PREFIX}{_machine()}@{os.getpid()}@{secrets.token_hex(4)}"
        self.path.touch(exist_ok=False)
        self.withdraw = weakref.finalize(self, _remove, self.path, os.getpid())

    def rivals(self) -> list[Path]:
        """The claims of others that may be alive. Those of the dead are removed."""
        for path in _all(self.path.parent):
            if _has_ended(path):
                path.unlink(missing_ok=True)
        return [path for path in _all(self.path.parent) if path != self.path]


def is_claimed(folder: Path) -> bool:
    return not all(map(_has_ended, _all(folder)))


def _all(folder: Path) -> list[Path]:
    return [path for path in folder.iterdir() if path.name.startswith(_PREFIX)]


def _has_ended(claim: Path) -> bool:
    machine, _, pid = claim.name.removeprefix(_PREFIX).rpartition("@")[0].rpartition("@")
    if machine != _machine() or not pid.isdecimal():
        return False
    try:
        return bool(psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE)
    except psutil.Error:  # perhaps only hidden, as another user's may be
        return not psutil.pid_exists(int(pid))


def _machine() -> str:
    """Where a process id has one meaning. Containers on one host may each have their own ids."""
    with contextlib.suppress(OSError):
        return f"{socket.gethostname()}-{Path('/proc/self/ns/pid').stat().st_ino}"
    return socket.gethostname()


def _remove(claim: Path, owner: int) -> None:
    if os.getpid() == owner:  # and not a forked child
        with contextlib.suppress(OSError):
            claim.unlink()
