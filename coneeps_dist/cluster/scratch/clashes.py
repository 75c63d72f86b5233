"""Deciding whether another simulation may have used this one's files."""

import contextlib
import os
import re
import select
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from coneeps_dist.cluster.scratch.activity import Activity, Watch
from coneeps_dist.cluster.scratch.ledger import EVENTS, Ledger, Use, uses_in
from coneeps_dist.cluster.scratch.places import is_foreign, is_on_a_network, is_system, with_parents

_PAUSE = 0.01  # seconds between two readings of the kernel's events
_EARLY = 2  # batches without a failure, after which no name can be in the way
_NOT_FOR_LOGS = Use.WRITE | Use.READ_BACK | Use.REMOVE | Use.NAME
_LOCKS = frozenset({"fcntl.flock", "fcntl.lockf"})
# What an editor saves while the run goes on. It counts only if the simulator asks for it too.
_EDITED = re.compile(r"(\.(py|ipynb|md|rst|tex|toml|sw[a-p])|[~#]|/4913|/\.DS_Store)$")
_DATABASE_PART = re.compile(r"-(journal|wal|shm)$")


class Clash(NamedTuple):
    paths: frozenset[str]
    home: str  # the current folder, which on another node may not be the driver's
    two_ways: bool = False  # they were reached both inside a view and past it


class Lookout:
    """Follows one evaluator's use of files, a batch of trials at a time.

    Args:
        trial: names the trial that is under way.
        alarm: is told of a clash as soon as one is seen, in case that kills the process.
        one_machine: whether all evaluators are sure to be on this machine.
    """

    def __init__(
        self,
        ledger: Path,
        evaluator: str,
        trial: Callable[[], str],
        alarm: Callable[[Clash], None] | None,
        one_machine: bool,
        in_a_view: bool = False,
    ) -> None:
        self.ledger = Ledger(ledger, evaluator)
        self.used: dict[str, Use] = {}  # by this evaluator, since `begin`
        self.home = os.getcwd()
        self._trial, self._alarm = trial, alarm
        self._alone = one_machine or not is_on_a_network(self.home)
        self._lock = threading.RLock()
        self._pid = os.getpid()
        self._active = self._locking = self._has_finished = False
        self._early = 0 if in_a_view else _EARLY
        self._watch = Watch(self._is_private)
        self._watch.add_tree(self.home)
        sys.addaudithook(self._audit)
        if self._watch.descriptor >= 0:
            threading.Thread(target=self._follow, daemon=True).start()

    def begin(self) -> None:
        with self._lock:
            self._watch.begin()
            self.used.clear()
            self._active, self._locking = True, False

    def check(self, *, failed: bool) -> Clash | None:
        """The clash since `begin`, if any. An attempt that `failed` needs less evidence."""
        with self._lock:
            self._watch.look()
            for path, use in list(self.used.items()):
                if use & (Use.WRITE | Use.ENTER) and self._is_shared(path):
                    self._watch.catch_up(path if Use.ENTER in use else os.path.dirname(path))
            return self._clash(failed)

    def end(self, *, failed: bool, simulated: bool = True) -> Clash | None:
        """As `check`, and stops following."""
        self._active = False
        if simulated and not self._has_finished:
            self._has_finished = True
            self.ledger.record("", Use.FINISH, self._trial())
            self._await_a_second_opinion()
        clash = self.check(failed=failed)
        self._early -= bool(self._early and simulated and not failed)
        return clash

    def witnessed(self) -> tuple[set[str], set[str]]:
        """The paths that the kernel has surely seen read since `begin`, and those changed."""
        with self._lock:
            sure = {path: act for path, act in self._watch.seen.items() if not act.guessed}
        return {p for p in sure if sure[p].read}, {p for p in sure if sure[p].changed}

    def litter(self) -> set[str]:
        """The folders and private files that have appeared since `begin`."""
        with self._lock:
            self._watch.poll()
            made = [path for path, activity in self._watch.seen.items() if activity.created]
            return {path for path in made if os.path.isdir(path) or self._is_private(path)}

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event in EVENTS and self._active:
            # A call with odd arguments must fail in its own way, not here.
            with contextlib.suppress(OSError, TypeError, ValueError):
                for path, use in uses_in(event, arguments):
                    path = os.path.abspath(os.fsdecode(path))
                    if not is_system(path, self.home):
                        self._note(path, use)
        elif event in _LOCKS:
            self._locking = True

    def _note(self, path: str, use: Use) -> None:
        before = self.used.get(path, Use.NONE)
        if self._locking and Use.WRITE in use & ~before and Use.READ in before | use:
            use |= Use.GUARD  # read, changed and written back under a lock
        if Use.READ in use and Use.APPEND in before:
            use |= Use.READ_BACK
        self.used[path] = before | use
        self.ledger.record(path, use, self._trial())
        # A forked child must leave the kernel's events to us.
        if use in (Use.READ, Use.TEMPORARY) or os.getpid() != self._pid:
            return
        with self._lock:
            self._watch.poll()  # a folder just made is watched before anything is put in it
            if not self._is_private(path):
                self._watch.add(os.path.dirname(path))
                if use & Use.ENTER and not is_foreign(path):
                    self._watch.add_tree(path)

    def _follow(self) -> None:
        """Keeps the kernel's queue short, and watches new folders early."""
        waiting = select.poll()
        waiting.register(self._watch.descriptor)
        while waiting.poll():
            with self._lock:
                began = time.monotonic()
                self._watch.poll()
                if self._active and self._alarm and (clash := self._clash(failed=False)):
                    self._alarm(clash)
            time.sleep(max(_PAUSE, 50 * (time.monotonic() - began)))

    def _await_a_second_opinion(self) -> None:
        """Something unseen wrote a file that this attempt read. Will another read the same?"""
        unseen = [
            path
            for path, use in list(self.used.items())
            if use == Use.READ and os.path.dirname(path) not in self._watch.trees
        ]
        with self._lock:
            changed = filter(self._watch.has_changed, unseen)
            in_doubt = any(not (self._is_private(p) or self._is_excused(p)) for p in changed)
        if in_doubt:
            deadline = 2 * time.time() - self._watch.began + 1
            while len(self.ledger[""].evaluators) < 2 and time.time() < deadline:
                time.sleep(_PAUSE)
                with self._lock:
                    self.ledger.refresh()

    def _clash(self, failed: bool) -> Clash | None:
        seen = self._watch.seen
        suspects = {path for path, act in seen.items() if act.changed or act.removed}
        if not (suspects or self.used or failed):
            return None
        for path in suspects if self._early else ():
            if seen[path].created and os.path.dirname(path) in self._watch.trees:
                self.ledger.record(path, Use.NEW, "")
        self.ledger.refresh()
        paths = {path for path in suspects if self._had_two_writers(path, seen[path])}
        paths |= {path for path, use in list(self.used.items()) if self._lost(path, use, failed)}
        if failed and self._early:
            paths |= set(filter(self._may_be_in_the_way, self.ledger.new))
        paths = {path for path in paths if not self._is_excused(path)}
        return Clash(frozenset(paths), self.home) if paths else None

    def _had_two_writers(self, path: str, activity: Activity) -> bool:
        """By the kernel's account."""
        entry, use = self.ledger[path], self.used.get(path, Use.NONE)
        in_tree = os.path.dirname(path) in self._watch.trees
        if not (use or (in_tree and not _EDITED.search(path))):
            return False
        if activity.guessed and Use.MIRROR in entry.uses:
            return False
        if not (activity.changed and (activity.read or activity.removed)):
            return False
        writers = activity.writes + (not self._alone) + bool(use & Use.WRITE and entry.is_shared)
        if (still_open := self._watch.open[path]) and (activity.writes or _is_open_here(path)):
            writers += still_open
        return writers > 1 and not self._is_private(path)

    def _lost(self, path: str, use: Use, failed: bool) -> bool:
        """By Python's account: this attempt relied on a path that another has been at."""
        entry = self.ledger[path]
        if not entry.is_shared:
            return False
        if use & (Use.WRITE | Use.MAKE) and entry.uses & Use.REMOVE and not use & Use.NAME:
            return True
        if use & Use.READ and (use & Use.REMOVE or self._watch.has_changed(path)):
            return not os.path.isdir(path)
        # `mkdir`, or opening with "x", fails if the other came first.
        return failed and use in (Use.MAKE, Use.WRITE) and next(reversed(self.used)) == path

    def _may_be_in_the_way(self, path: str) -> bool:
        """Of a program that must create it, and that fails if another's came first."""
        uses = self.ledger[path].uses
        by_python = uses & (Use.WRITE | Use.APPEND) or uses & (Use.MAKE | Use.NAME) == Use.MAKE
        there = path in self._watch.seen or os.path.lexists(path)
        return there and not (by_python or _EDITED.search(path) or self._is_private(path))

    def _is_excused(self, path: str) -> bool:
        is_a_log = self.ledger[path].uses & (Use.APPEND | Use.PASS)
        if is_a_log and not self.used.get(path, Use.NONE) & _NOT_FOR_LOGS:
            return True
        if self.ledger[_DATABASE_PART.sub("", path)].uses & Use.GUARD:
            return True
        above = (
            folder for folder in with_parents(path) if not f"{self.home}/".startswith(f"{folder}/")
        )
        return any(map(is_foreign, above))

    def _is_shared(self, path: str) -> bool:
        self.ledger.refresh()
        return self.ledger[path].is_shared

    def _is_private(self, path: str) -> bool:
        self.ledger.refresh()
        return self.ledger.is_private(path, alone=self._alone)


def _is_open_here(path: str) -> bool:
    import psutil

    with contextlib.suppress(psutil.Error):
        family = [me := psutil.Process(), *me.children(recursive=True)]
        return any(file.path == path for member in family for file in member.open_files())
    return False
