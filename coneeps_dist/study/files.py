"""Writes that survive a crash, and the lock of the one writer."""

import contextlib
import errno
import fcntl
import os
import time
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from coneeps_dist.errors import RunFolderError

# A writer that was just killed, or a reader that probes the lock, lets go within this time.
_LOCK_PATIENCE = 3.0


@contextlib.contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Say what an OSError means for the run."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cause = f"the disk is full ({error.strerror})" if full else error.strerror or str(error)
        raise RunFolderError(
            f"Cannot write to {folder}: {cause}. Every result acknowledged so far is safe. "
            f"{'Free some space' if full else 'Put that right'}, then run again to resume."
        ) from error


def sync(descriptor: int) -> None:
    if hasattr(fcntl, "F_FULLFSYNC"):  # on macOS, fsync stops at the drive's cache
        fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
    else:
        os.fsync(descriptor)


def sync_folder(folder: Path) -> None:
    """Make the names in a folder as durable as its files."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def make_folder(folder: Path) -> None:
    if not folder.is_dir():
        make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        sync_folder(folder.parent)


def replace(path: Path, data: bytes) -> None:
    with replacing(path) as file:
        file.write(data)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A reader, or a restart, finds the old file or the new one, whole."""
    draft = path.with_name(f".{path.name}.part")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            sync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


class Lock:
    """Held by the writer of a run folder. The kernel releases it when its process ends."""

    def __init__(self, folder: Path) -> None:
        self._file = (folder / "lock").open("ab")
        _locks.add(self)
        deadline = time.monotonic() + _LOCK_PATIENCE
        while True:
            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return
            except BlockingIOError:
                if time.monotonic() > deadline:
                    self.release()
                    raise RunFolderError(
                        f"{folder} is in use by another run. Stop that one, or choose another "
                        "folder; `load` and `coneeps status` can read it meanwhile."
                    ) from None
                time.sleep(0.02)

    def release(self) -> None:
        self._file.close()


def is_locked(folder: Path) -> bool:
    try:
        with (folder / "lock").open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def _disown_locks() -> None:
    """A forked child shares its parent's lock, and would keep it after the parent's death."""
    for lock in _locks:
        lock.release()


_locks: weakref.WeakSet[Lock] = weakref.WeakSet()
os.register_at_fork(after_in_child=_disown_locks)
