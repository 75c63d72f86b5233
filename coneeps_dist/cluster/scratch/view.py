"""An evaluator's own view of the user's folder.

It has the same sub-folders, with copies of small files and links to large ones. What the simulator
writes there is passed back after each trial, so its logs and kept files end up where they did.
"""

import contextlib
import os
import shutil
from collections import deque
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from coneeps_dist.cluster.scratch.ledger import Ledger, Use
from coneeps_dist.cluster.scratch.places import VIEW_PREFIX, entries, is_foreign

_LEVELS_ABOVE = 3  # parents that are there too, for paths such as ../data
_MOST_LINKS = 20_000  # beyond these, a sub-folder is linked as a whole
_MOST_COPIES, _SMALL = 200, 1 << 20  # files, and bytes in each
_TAIL = 4096  # bytes by which a file that has only grown is recognised


class _Version(NamedTuple):
    time: int
    size: int
    tail: int  # a hash


class View:
    """Built at `root`, and entered. `scratch` is always copied, and `litter` left out."""

    def __init__(
        self, root: Path, scratch: Collection[str], litter: Collection[str], ledger: Ledger
    ) -> None:
        self._root, self._ledger = root, ledger
        self._scratch, self._litter = set(map(Path, scratch)), set(map(Path, litter))
        self._passed: dict[str, _Version | None] = {}  # by own path; None for a folder
        home = Path.cwd()
        self._top = [home, *home.parents][: _LEVELS_ABOVE + 1][-1]
        ledger.record(str(root), Use.TEMPORARY, "")
        ledger.refresh()
        self._mirror(home)
        os.chdir(self._own(home))
        os.environ["PWD"] = str(self._own(home))

    def as_real(self, text: str) -> str:
        """With the paths that will outlast this view."""
        return text.replace(str(self._root), str(self._top).rstrip("/"))

    def changes(self) -> list[Path]:
        """The view's folders and files that the real folder does not have yet."""
        changed = []
        for entry in _unlinked(str(self._root)):
            with contextlib.suppress(FileNotFoundError):  # a child may still be tidying up
                known, status = self._passed.get(entry.path), entry.stat()
                if entry.path not in self._passed or (
                    known and known[:2] != (status.st_mtime_ns, status.st_size)
                ):
                    changed.append(Path(entry.path))
        return changed

    def bypassed(
        self, changes: list[Path], used: Mapping[str, Use], read: set[str], changed: set[str]
    ) -> frozenset[str]:
        """Files that were written in the view and used in the real folder, or the reverse.

        With a view, those are two files. `read` and `changed` are the kernel's word on real ones.
        """
        scratch = set(map(str, self._scratch))
        written_here = {self.as_real(str(own)) for own in changes if not own.is_dir()}
        used_here = {real for own in used if (real := self.as_real(own)) != own}
        used_there = used.keys() | (read & scratch)
        found = (written_here & used_there) | {
            path
            for path in changed & (used_here | scratch)
            if Path(path).is_relative_to(self._top)
            and self._own(Path(path)).resolve().is_relative_to(self._root)  # no link
            and not Path(path).is_dir()
        }
        return frozenset(path for path in found if Use.PASS not in self._ledger[path].uses)

    def pass_back(
        self, changes: list[Path], used: Mapping[str, Use], *, last: bool = False
    ) -> None:
        """Bring the real folder up to date. Large scratch files wait for the `last` time."""
        for own in changes:
            real = Path(self.as_real(str(own)))
            self._ledger.record(str(real), Use.MIRROR, "")
            with contextlib.suppress(FileNotFoundError):
                if own.is_dir():
                    self._passed[str(own)] = None
                    real.mkdir(exist_ok=True)
                elif last or real not in self._scratch or own.stat().st_size <= _SMALL:
                    self._pass(own, real, used.get(str(own), Use.NONE))

    def remove(self) -> None:
        shutil.rmtree(self._root, ignore_errors=True)

    def _pass(self, own: Path, real: Path, use: Use) -> None:
        known, now = self._passed.get(str(own)), _version(own)
        if known and known.size:
            grew = now.size > known.size and _tail(own, known.size) == known.tail
        else:
            grew = Use.APPEND in use or ("log" in own.name.lower() and real not in self._scratch)
        if grew and Use.WRITE not in use:  # others add to it too
            self._ledger.record(str(real), Use.PASS, "")
            with own.open("rb") as source, real.open("ab", buffering=0) as target:
                source.seek(start := known.size if known else 0)
                target.write(source.read(now.size - start))
        else:
            target_path = real.resolve()  # a link of the user's stays one
            shutil.copy(own, beside := target_path.with_name(self._root.name + ".part"))
            beside.replace(target_path)
        self._passed[str(own)] = now

    def _own(self, real: Path) -> Path:
        return self._root / real.relative_to(self._top)

    def _mirror(self, home: Path) -> None:
        needed = {home, *home.parents, *(p for path in self._scratch for p in path.parents)}
        waiting, files, count = deque([self._top]), [], 0
        while waiting:
            folder = waiting.popleft()
            self._own(folder).mkdir(exist_ok=True)
            self._passed[str(self._own(folder))] = None
            inside = folder.is_relative_to(home)
            found = {Path(entry.path) for entry in entries(str(folder))}
            found |= {path for path in needed if path.parent == folder != path and path.is_dir()}
            for path in sorted(found - self._litter):
                count += 1
                if path.name.startswith(VIEW_PREFIX):
                    continue
                if path in needed or (inside and count < _MOST_LINKS and _is_plain_folder(path)):
                    waiting.append(path)
                elif (inside or path in self._scratch) and os.path.isfile(path):
                    files.append(path)
                else:
                    self._own(path).symlink_to(path)
        self._copy_or_link(files)

    def _copy_or_link(self, files: list[Path]) -> None:
        """The newest are copied: a serial try may have left them, to be written again."""
        room = _MOST_COPIES
        for path in sorted(files, key=_age):
            own = self._own(path)
            with contextlib.suppress(OSError):
                if path in self._scratch or (room > 0 and self._may_be_scratch(path)):
                    _copy_unseen(path, own)
                    room -= 1
                    if path in self._scratch or not _is_a_database(own):
                        self._passed[str(own)] = _version(own)
                        continue
            own.unlink(missing_ok=True)
            own.symlink_to(path)

    def _may_be_scratch(self, path: Path) -> bool:
        uses = self._ledger[str(path)].uses
        shared = uses & (Use.APPEND | Use.GUARD) or path.suffix == ".lock"
        return not shared and path.stat().st_size <= _SMALL


def _copy_unseen(real: Path, own: Path) -> None:
    """Through a second name, so that no lookout takes this for a simulator's reading."""
    second = own.with_name(f"{VIEW_PREFIX}source")
    try:
        second.hardlink_to(real.resolve())
    except OSError:
        second.symlink_to(real)
    try:
        shutil.copy2(second, own)
    finally:
        second.unlink()


def _is_a_database(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(16) == b"SQLite format 3\0"


def _is_plain_folder(path: Path) -> bool:
    return os.path.isdir(path) and not path.is_symlink() and not is_foreign(str(path))


def _age(path: Path) -> float:
    try:
        return -path.stat().st_mtime
    except OSError:
        return 0


def _unlinked(folder: str) -> Iterator[os.DirEntry[str]]:
    """The folders and files that a view holds itself."""
    for entry in entries(folder):
        if entry.is_dir(follow_symlinks=False):
            yield entry
            yield from _unlinked(entry.path)
        elif entry.is_file(follow_symlinks=False):
            yield entry


def _version(path: Path) -> _Version:
    status = path.stat()
    return _Version(status.st_mtime_ns, status.st_size, _tail(path, status.st_size))


def _tail(path: Path, end: int) -> int:
    with path.open("rb") as file:
        file.seek(start := max(end - _TAIL, 0))
        return hash(file.read(end - start))
