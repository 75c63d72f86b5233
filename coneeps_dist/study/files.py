"""Writes that survive a crash, and the lock of the one writer."""

import contextlib
import errno
import fcntl
import os
import random
import time
import warnings
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

from coneeps_dist.errors import ConeEpsWarning, RunFolderError
from coneeps_dist.study.claims import Claim, is_claimed

# A writer that was just killed, or a reader that probes the lock, lets go within this time.
_LOCK_PATIENCE = 3.0
# How file systems say that they lack an operation.
_UNSUPPORTED = errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOTTY
_NO_LOCKS = *_UNSUPPORTED, errno.ENOLCK, 524  # the last is Linux's ENOTSUPP, which Cray's DVS gives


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
    """Make what was written to a file survive a power failure."""
    if not _flush(descriptor):
        warnings.warn(
            "This file system cannot sync a file to disk. Results survive a crash of the run, but "
            "the latest may not survive one of the machine. A run folder elsewhere would be safer.",
            ConeEpsWarning,
            stacklevel=1,  # so that it shows once
        )


def sync_file(path: Path) -> None:
    """Finish for a writer that may have been killed between its write and its sync."""
    with path.open("rb") as file:
        sync(file.fileno())
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """Make the names in a folder as durable as its files, where there is a way to ask for that.

    Some file systems have none, such as SMB, whose server keeps the names.
    """
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except PermissionError:  # a shared scratch folder may let us add to it, but not look into it
        return
    try:
        _flush(descriptor)
    finally:
        os.close(descriptor)


def _flush(descriptor: int) -> bool:
    """Whether the file system has a way to. Any other error means that data may be lost."""
    ways: list[Callable[[int], object]] = [os.fsync]
    if full := getattr(fcntl, "F_FULLFSYNC", 0):  # on macOS, fsync stops at the drive's cache
        ways.insert(0, lambda descriptor: fcntl.fcntl(descriptor, full))
    for way in ways:
        try:
            way(descriptor)
            return True
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise
    return False


def listing(folder: Path, suffix: str) -> list[Path]:
    """The files of one kind in a folder, if any. `glob` would take an unreadable one for empty."""
    try:
        return [path for path in folder.iterdir() if path.suffix == suffix]
    except OSError as error:
        if isinstance(error, FileNotFoundError) and not folder.is_symlink():
            return []
        raise RunFolderError(
            f"Cannot read {folder}: {error.strerror}. It holds results, so check its permissions "
            "and that its file system is mounted."
        ) from error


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
        self._claim: Claim | None = None
        _locks.add(self)
        deadline = time.monotonic() + _LOCK_PATIENCE
        while advice := self._take(folder):
            if time.monotonic() > deadline:
                self.release()
                raise RunFolderError(f"{folder} is in use by another run. {advice}")
            time.sleep(random.SystemRandom().uniform(0.01, 0.03))  # so that two claims fall apart

    def release(self) -> None:
        self._file.close()
        if self._claim:
            self._claim.withdraw()

    def _take(self, folder: Path) -> str | None:
        """Try once. If somebody else has the lock, returns what the user can do."""
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return (
                "Stop that one, or choose another folder; `load` and `coneeps status` can read it "
                "meanwhile."
            )
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            claim = Claim(folder)
            if rivals := claim.rivals():
                claim.withdraw()
                return (
                    "Stop that one, or choose another folder. This file system has no locks, so if "
                    f"that run was killed on another machine, delete {rivals[0]} and run again."
                )
            self._claim = claim
        return None


def is_locked(folder: Path) -> bool:
    try:
        with (folder / "lock").open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError) or (
            error.errno in _NO_LOCKS and is_claimed(folder)
        )
    return False


def _disown_locks() -> None:
    """A forked child shares its parent's lock, and would keep it after the parent's death."""
    for lock in _locks:
        lock.release()


_locks: weakref.WeakSet[Lock] = weakref.WeakSet()
os.register_at_fork(after_in_child=_disown_locks)
