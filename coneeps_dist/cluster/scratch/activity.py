"""What happens to the files in some folders, whichever process or language does it."""

import ctypes
import os
import struct
import sys
import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass

from coneeps_dist.cluster.scratch.places import VIEW_PREFIX, entries, is_foreign, is_system

_MOST_FOLDERS = 2000  # of one tree, nearest first: all of a user's processes share one quota
_CLOCK_TICK = 0.01  # seconds by which a file's times may lag

# From inotify(7).
_ACCESS, _MODIFY, _CLOSE_WRITE, _CLOSE_NOWRITE, _OPEN = 0x1, 0x2, 0x8, 0x10, 0x20
_MOVED_FROM, _MOVED_TO, _CREATE, _DELETE = 0x40, 0x80, 0x100, 0x200
_OVERFLOW, _IGNORED, _IS_FOLDER = 0x4000, 0x8000, 0x40000000
_WANTED = 0x3FB  # the first nine
_EVENT = struct.Struct("iIII")


@dataclass(slots=True)
class Activity:
    """Of one path. The kernel does not say who was responsible."""

    writes: int = 0  # times that it was closed after being open for writing, or replaced
    changed: bool = False
    created: bool = False
    read: bool = False
    removed: bool = False
    guessed: bool = False  # from its time alone


class Watch:
    """By inotify. Where that is lacking or overflows, the files' times stand in, erring high."""

    def __init__(self, is_private: Callable[[str], bool]) -> None:
        self.seen: defaultdict[str, Activity] = defaultdict(Activity)  # since `begin`
        self.open: Counter[str] = Counter()
        self.trees: set[str] = set()  # folders in which every file matters
        self.began = time.time() - _CLOCK_TICK
        self._is_private = is_private
        self._folders: dict[int, str] = {}
        self._watched: set[str] = set()
        self._blind: set[str] = set()  # folders that inotify cannot watch
        self._passing = -1  # marks the latest renaming by a view
        self._libc = ctypes.CDLL(None)
        flags = os.O_NONBLOCK | os.O_CLOEXEC
        self.descriptor: int = self._libc.inotify_init1(flags) if sys.platform == "linux" else -1

    def begin(self) -> None:
        self.poll()
        self.seen.clear()
        self.began = time.time() - _CLOCK_TICK

    def add(self, folder: str) -> None:
        if folder in self._watched or not os.path.isdir(folder):
            return
        self._watched.add(folder)
        number = -1
        if self.descriptor >= 0:
            number = self._libc.inotify_add_watch(self.descriptor, os.fsencode(folder), _WANTED)
        if number < 0:
            self._blind.add(folder)
        else:
            self._folders.setdefault(number, folder)

    def add_tree(self, root: str) -> list[str]:
        """Returns the folders that were not watched as a tree before."""
        added: list[str] = []
        waiting, visited = deque([root]), set()
        while waiting and len(added) < _MOST_FOLDERS:
            folder = waiting.popleft()
            if folder in self.trees or (real := os.path.realpath(folder)) in visited:
                continue
            visited.add(real)
            self.add(folder)
            self.trees.add(folder)
            added.append(folder)
            waiting += (e.path for e in entries(folder) if _is_worth_watching(e.path, root))
        return added

    def poll(self) -> None:
        """Take in the kernel's events."""
        while self.descriptor >= 0:
            try:
                data = os.read(self.descriptor, 1 << 16)
            except BlockingIOError:
                return
            offset = 0
            while offset < len(data):
                number, mask, cookie, length = _EVENT.unpack_from(data, offset)
                offset += _EVENT.size + length
                self._take(number, mask, cookie, data[offset - length : offset].rstrip(b"\0"))

    def look(self) -> None:
        """Bring `seen` wholly up to date."""
        self.poll()
        for folder in list(self._blind):
            self._guess(folder)

    def catch_up(self, folder: str) -> None:
        """On a folder that was left unwatched, as it seemed to be one trial's."""
        if folder not in self._watched:
            self._enter(folder, anyway=True)

    def has_changed(self, path: str) -> bool:
        try:
            return os.stat(path).st_mtime >= self.began
        except OSError:
            return False

    def _take(self, number: int, mask: int, cookie: int, name: bytes) -> None:
        if mask & _OVERFLOW:
            self.open.clear()
            for lost in list(self._watched):
                self._guess(lost)
        elif (folder := self._folders.get(number)) is None:
            return
        elif mask & _IGNORED:  # the folder is gone
            del self._folders[number]
            self._watched.discard(folder)
            self.trees.discard(folder)
        elif name and not (mask & _IS_FOLDER and mask & (_OPEN | _ACCESS | _CLOSE_NOWRITE)):
            path = os.path.join(folder, os.fsdecode(name))
            if mask & _MOVED_TO and self._passing == cookie:  # by a view, so by no simulator
                self.seen[path].writes += 1
                return
            if mask & _MOVED_FROM and name.startswith(VIEW_PREFIX.encode()):
                self._passing = cookie
            self._note(path, mask)
            if mask & _IS_FOLDER and mask & (_CREATE | _MOVED_TO) and folder in self.trees:
                self._enter(path)

    def _note(self, path: str, mask: int) -> None:
        activity = self.seen[path]
        activity.writes += bool(mask & (_CLOSE_WRITE | _MOVED_TO))
        activity.changed |= bool(mask & (_MODIFY | _CREATE | _MOVED_TO))
        activity.created |= bool(mask & _CREATE)
        activity.read |= bool(mask & (_ACCESS | _CLOSE_NOWRITE))
        activity.removed |= bool(mask & (_DELETE | _MOVED_FROM))
        if mask & _OPEN:
            self.open[path] += 1
        elif mask & _MODIFY and path not in self.open:  # opened before we looked
            self.open[path] = 1
        elif mask & (_CLOSE_WRITE | _CLOSE_NOWRITE):
            self.open[path] -= 1
            if self.open[path] <= 0:
                del self.open[path]

    def _enter(self, folder: str, *, anyway: bool = False) -> None:
        """A new folder, in which anything may have happened before it could be watched."""
        if is_foreign(folder) or (not anyway and self._is_private(folder)):
            return
        if not os.path.isdir(folder):
            self.seen[folder] = Activity(2, changed=True, created=True, removed=True)
        for added in self.add_tree(folder):
            self._guess(added)

    def _guess(self, folder: str) -> None:
        fresh = [entry for entry in entries(folder) if self.has_changed(entry.path)]
        for entry in fresh:
            if not os.path.isdir(entry.path):
                self.seen[entry.path] = Activity(2, changed=True, read=True, guessed=True)
            elif folder in self.trees and entry.path not in self.trees:
                self._enter(entry.path)
        if folder in self._blind and not fresh and self.has_changed(folder):  # came and went
            self.seen[os.path.join(folder, "*")] = Activity(2, changed=True, removed=True)


def _is_worth_watching(path: str, root: str) -> bool:
    return os.path.isdir(path) and not (is_foreign(path) or is_system(path + os.sep, root))
