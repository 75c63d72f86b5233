"""Every event of a run, in order: the first stop of each, and the source of any rebuild."""

import io
import itertools
import os
import pickle
import tempfile
import weakref
from collections.abc import Iterator
from typing import Any, Protocol

from coneeps_dist.problem.trial import Batch

_MOST_IN_MEMORY = 16 << 20  # bytes
_PER_BATCH = 1000  # bytes, besides its numbers


class Log(Protocol):
    """A run folder's log, as far as an algorithm knows it."""

    run_id: str
    rows: int

    @property
    def is_open(self) -> bool: ...

    def append(self, batch: Batch) -> None: ...

    def close(self) -> None: ...

    def __iter__(self) -> Iterator[Batch]: ...


class History:
    """Events go to the log while one is open. Otherwise they are kept here, in bounded memory.

    What does not fit goes to a temporary file without a name, which no other program can open.
    """

    def __init__(self, log: Log | None = None) -> None:
        self.log = log
        self._recent: list[Batch] = []
        self._bytes = 0
        self._file: io.FileIO | None = None
        self._parts: list[tuple[int, int]] = []  # each one's place in that file, and its length
        self._process = os.getpid()

    @property
    def durable(self) -> bool:
        return self.log is not None and self.log.is_open

    def append(self, batch: Batch) -> None:
        if self.log is not None and self.log.is_open:
            self.log.append(batch)
            return
        self._recent.append(batch)
        self._bytes += _PER_BATCH + batch.x.nbytes + batch.y.nbytes
        for texts in batch.errors, batch.extras:
            self._bytes += sum(map(len, texts.values())) if texts else 0
        if self._bytes > _MOST_IN_MEMORY:
            self._set_aside()

    def unlogged(self) -> Iterator[Batch]:
        """The events that no run folder has."""
        for place, length in self._parts:
            yield from pickle.loads(os.pread(self._descriptor(), length, place))
        yield from self._recent

    def first(self, rows: int) -> Iterator[Batch]:
        """The events that make up so many rows."""
        for batch in itertools.chain(() if self.log is None else self.log, self.unlogged()):
            if rows <= 0:
                return
            yield batch if len(batch) <= rows else batch[:rows]
            rows -= len(batch)

    def __getstate__(self) -> dict[str, Any]:
        return vars(History(self.log)) | {"_recent": list(self.unlogged())}

    def _descriptor(self) -> int:
        if self._file is None:
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (as long as we live)
            weakref.finalize(self, self._file.close)
        return self._file.fileno()

    def _set_aside(self) -> None:
        self._bytes = 0
        if self._file and self._process != os.getpid():  # a forked child shares the file
            return
        self._process = os.getpid()
        data = pickle.dumps(self._recent, pickle.HIGHEST_PROTOCOL)
        place = sum(self._parts[-1]) if self._parts else 0
        try:
            whole = os.pwrite(self._descriptor(), data, place) == len(data)
        except OSError:  # no room there, so they stay here
            return
        if whole:
            self._parts.append((place, len(data)))
            self._recent = []
