"""Which evaluator and trial asked Python for which path, shared among those of one machine."""

import enum
import itertools
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from coneeps_dist.cluster.scratch.places import with_parents

_MOST_PATHS = 50_000  # remembered; the oldest are forgotten
_MOST_WORDS = 60  # of a command, that are taken for paths
_WORD = re.compile(r"""[^\s'"`<>|;&=(),]+""")


class Use(enum.IntFlag):
    NONE = 0
    READ = enum.auto()
    WRITE = enum.auto()
    APPEND = enum.auto()
    READ_BACK = enum.auto()  # after appending to it
    REMOVE = enum.auto()
    MAKE = enum.auto()  # as a folder, or by naming it to a program before it exists
    NAME = enum.auto()  # in a program's arguments
    ENTER = enum.auto()  # as the current folder
    TEMPORARY = enum.auto()  # `tempfile` chose the name
    GUARD = enum.auto()  # it is shared on purpose, as a database or under a lock
    PASS = enum.auto()  # a view appends to it what its own copy has gained
    MIRROR = enum.auto()  # a view has put it there
    NEW = enum.auto()  # the kernel saw it appear early in the run
    FINISH = enum.auto()  # of no path: the evaluator has finished its first trial


_MAKING = Use.WRITE | Use.APPEND | Use.MAKE


def uses_in(event: str, arguments: tuple[Any, ...]) -> Iterator[tuple[Any, Use]]:
    """The paths in one of Python's audit events, and what is about to be done to them."""
    match event, arguments:
        case "open", (path, _, flags):
            if flags & os.O_APPEND:
                yield path, Use.APPEND
            elif flags & (os.O_WRONLY | os.O_RDWR):
                yield (
                    path,
                    Use.WRITE if flags & (os.O_WRONLY | os.O_TRUNC) else Use.WRITE | Use.READ,
                )
            else:
                yield path, Use.READ
        case (("os.remove" | "os.rmdir" | "shutil.rmtree"), (path, -1 | None)):
            yield path, Use.REMOVE
        case "os.rename", (source, target, -1, -1):
            yield from ((source, Use.REMOVE), (target, Use.WRITE))
        case "os.mkdir", (path, _, -1):
            yield path, Use.MAKE
        case "os.chdir", (path,):
            yield path, Use.ENTER
        case (("tempfile.mkstemp" | "tempfile.mkdtemp"), (path,)):
            yield path, Use.TEMPORARY
        case "sqlite3.connect", (path,):
            yield path, Use.GUARD
        case "subprocess.Popen", (_, command, folder, _):
            if folder is not None:
                yield folder, Use.ENTER
            yield from _named(command, folder)
        case ("os.system", (command,)) | ("os.posix_spawn", (_, command, _)):
            yield from _named(command, None)


EVENTS = frozenset(
    {"open", "os.remove", "os.rmdir", "shutil.rmtree", "os.rename", "os.mkdir", "os.chdir"}
    | {"tempfile.mkstemp", "tempfile.mkdtemp", "sqlite3.connect"}
    | {"subprocess.Popen", "os.system", "os.posix_spawn"}
)


def _named(command: Any, folder: Any) -> Iterator[tuple[str, Use]]:
    parts = [command] if isinstance(command, str | bytes | os.PathLike) else command
    words = (word for part in parts for word in _WORD.findall(os.fsdecode(part)))
    for word in itertools.islice(filter(re.compile("[A-Za-z]").search, words), _MOST_WORDS):
        path = os.path.join(os.fsdecode(folder or ""), word)
        yield path, Use.NAME if os.path.lexists(path) else Use.NAME | Use.MAKE


@dataclass(slots=True)
class Entry:
    uses: Use = Use.NONE
    evaluators: set[str] = field(default_factory=set)  # up to two, as are the trials
    trials: set[str] = field(default_factory=set)

    @property
    def is_shared(self) -> bool:
        """A name after the process is one evaluator's, and a name after the trial one trial's."""
        return len(self.evaluators) > 1 and len(self.trials) > 1


class Ledger:
    """A file to which each appends what it is about to do, before it does it."""

    def __init__(self, path: Path, evaluator: str) -> None:
        self._file = os.open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o600)
        self._evaluator = evaluator
        self._offset = 0
        self.new: set[str] = set()  # see Use.NEW
        self._entries: dict[str, Entry] = {}
        self._written: dict[tuple[str, Use], set[str]] = {}  # the trials, up to two

    def __getitem__(self, path: str) -> Entry:
        return self._entries.get(path) or Entry()

    def record(self, path: str, use: Use, trial: str) -> None:
        trials = self._written.setdefault((path, use), set())
        if len(trials) < 2 and trial not in trials:
            trials.add(trial)
            os.write(self._file, os.fsencode(f"{self._evaluator} {trial} {use:d} {path}\0"))

    def refresh(self) -> None:
        while data := os.pread(self._file, 1 << 16, self._offset).rpartition(b"\0")[0]:
            self._offset += len(data) + 1
            for line in os.fsdecode(data).split("\0"):
                evaluator, trial, use, path = line.split(" ", 3)
                if int(use) == Use.NEW:  # no word on who used it
                    self.new.add(path)
                    continue
                for key in {path, _stem(path)}:
                    entry = self._entries.setdefault(key, Entry())
                    entry.uses |= Use(int(use))
                    for known, name in ((entry.evaluators, evaluator), (entry.trials, trial)):
                        if len(known) < 2:
                            known.add(name)
        for table in (self._entries, self._written):
            if len(table) > _MOST_PATHS:
                for old in list(itertools.islice(table, _MOST_PATHS // 2)):
                    del table[old]  # type: ignore[arg-type]

    def is_private(self, path: str, *, alone: bool) -> bool:
        """Whether it, its stem or a folder above has a numbered name that just one has made.

        Unless this ledger is `alone`, with none on other machines, the number must be the trial's
        id or a long one.
        """
        if self[path].is_shared:
            return False
        above = itertools.takewhile(lambda p: not self[p].is_shared, with_parents(path))
        for candidate in (_stem(path), *above):
            if (entry := self._entries.get(candidate)) is None or entry.is_shared:
                continue
            if entry.uses & Use.TEMPORARY:
                return True
            numbers = re.findall(r"\d+", os.path.basename(candidate).removesuffix(".*"))
            ours = any(str(int(number)) in entry.trials for number in numbers)
            if entry.uses & _MAKING and numbers and (alone or ours or len("".join(numbers)) > 4):
                return True
        return False


def _stem(path: str) -> str:
    """Solvers name their files after the job: job7.inp gives job7.dat and job7.sta."""
    folder, name = os.path.split(path)
    return os.path.join(folder, name.partition(".")[0] + ".*")
