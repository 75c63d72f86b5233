"""The append-only log: numbered segments of frames, whose rows are numbered without a gap.

No sound byte is ever rewritten. Bytes after the last sound frame are a torn tail, which was never
acknowledged; a gap in the rows' numbers is damage.
"""

import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa

from coneeps_dist.errors import ConeEpsWarning, DamagedLogError, RunFolderError
from coneeps_dist.study import files, frames

LOG = "log"
_SEGMENT_BYTES = 32 << 20  # a reader holds one segment at a time


def segments(folder: Path) -> list[Path]:
    found = (path for path in files.listing(folder / LOG, ".arrows") if path.stem.isdecimal())
    return sorted(found, key=lambda path: int(path.stem))


class LogWriter:
    """Appends durably, to a segment of its own: what follows a torn frame would be unreadable."""

    def __init__(self, folder: Path, rows: int) -> None:
        self._folder = folder
        self._file: BinaryIO | None = None
        self._size, self._synced = 0, True
        self.rows = rows
        # A killed writer's last rows can be read, though a power failure would still lose them.
        if last := next((p for p in reversed(segments(folder)) if p.stat().st_size), None):
            files.sync_file(last)
        if (folder / LOG).is_dir():
            files.sync_folder(folder)

    def append(self, batch: pa.RecordBatch, *, sync: bool = True) -> None:
        """With `sync`, the log is on disk after this; if it raises, it may be called again."""
        if self._file is None or self._size >= _SEGMENT_BYTES:
            self._file = self._start_segment()
        frame = memoryview(frames.encode(batch, self.rows, with_schema=not self._size))
        descriptor, written = self._file.fileno(), 0
        try:
            while written < len(frame):
                written += os.pwrite(descriptor, frame[written:], self._size + written)
            if sync:
                files.sync(descriptor)
        except BaseException:
            os.ftruncate(descriptor, self._size)
            raise
        self._size, self._synced = self._size + len(frame), sync
        self.rows += len(batch)

    def close(self) -> None:
        if file := self._file:
            self._file = None
            with file:
                if not self._synced:  # or a later segment could outlast this one's end
                    files.sync(file.fileno())

    def _start_segment(self) -> BinaryIO:
        self.close()
        files.make_folder(self._folder / LOG)
        number = max((int(path.stem) for path in segments(self._folder)), default=0) + 1
        file = (self._folder / LOG / f"{number:06d}.arrows").open("xb", buffering=0)
        files.sync_folder(self._folder / LOG)
        self._size = 0
        return file


@dataclass
class LogReader:
    """Checks the whole log, and yields its rows from `from_row` on. Iterate again for new rows.

    Damage raises DamagedLogError, unless `salvage` is set: then it is listed in `damage`.
    """

    folder: Path
    schema: pa.Schema
    from_row: int = 0
    salvage: bool = False
    rows: int = 0  # so far
    torn: str | None = None  # a notice, if the log ends in a torn tail
    damage: list[str] = field(default_factory=list)
    gaps: list[range] = field(default_factory=list)  # the rows that the damage has cost
    _place: tuple[int, int] = (0, 0)  # the segment and the byte at which the last sound frame ends

    def __iter__(self) -> Iterator[pa.Table]:
        unsound = None  # where the bytes stopped making sense, since the last sound frame
        paths = segments(self.folder)
        if self.rows and self._place[0] not in (int(path.stem) for path in paths):
            raise RunFolderError(f"The log of {self.folder} has lost a file since it was read.")
        for path in paths:
            if (number := int(path.stem)) < self._place[0]:
                continue
            offset = self._place[1] if number == self._place[0] else 0
            data = _read_from(path, offset)
            decode = partial(self._decode, path, data, offset)
            start = stop = 0  # the frames not yet yielded
            for frame in frames.sound_frames(data):
                if frame.start != stop:
                    yield from decode(start, stop)
                    unsound, start = unsound or (path, offset + stop), frame.start
                repeated = frame.first_row < self.rows
                if frame.first_row != self.rows:
                    self._report(*(unsound or (path, offset + frame.start)), frame.first_row)
                if repeated or frame.first_row < self.from_row:
                    yield from decode(start, frame.start)
                    start = frame.stop
                unsound, stop, self.torn = None, frame.stop, None
                self.rows = max(self.rows, frame.first_row + frame.rows)
                self._place = number, offset + stop
            yield from decode(start, stop)
            if stop < len(data):
                unsound = unsound or (path, offset + stop)
                self.torn = (
                    f"{path} has a torn tail, as a crash during a write leaves: the "
                    f"{len(data) - stop} bytes from byte {offset + stop} on were dropped."
                )

    def warn_of_lost_tail(self, checkpointed_rows: int) -> None:
        """After reading to the end."""
        notices = [self.torn] if self.torn else []
        if checkpointed_rows > self.rows:
            notices.append(
                f"The log of {self.folder} ends at row {self.rows}, but a checkpoint was made at "
                f"row {checkpointed_rows}: its tail was cut off. A resume runs the missing trials "
                "again."
            )
        if notices:
            warnings.warn(" ".join(notices), ConeEpsWarning, stacklevel=4)

    def _decode(
        self, path: Path, data: bytes, offset: int, start: int, stop: int
    ) -> Iterator[pa.Table]:
        if start < stop:
            table = frames.decode(data, start, stop, self.schema if offset + start else None)
            if table.schema != self.schema:
                raise RunFolderError(
                    f"The columns of {path} are not those of the problem in run.json. "
                    "Undo any edit of run.json, and keep each run's files in its own folder."
                )
            yield table

    def _report(self, path: Path, position: int, next_row: int) -> None:
        what = f"log rows {self.rows} to {next_row - 1} are corrupt or missing"
        if next_row < self.rows:
            what = f"log row {next_row} comes a second time"
        self.damage.append(f"{path} is damaged at byte {position}: {what}.")
        self.gaps.append(range(self.rows, next_row))
        if not self.salvage:
            raise DamagedLogError(
                f"{self.damage[0]} Put back a copy of the file, or go on with what is sound: "
                f"`coneeps salvage {self.folder} NEW_FOLDER` copies that to a new run folder."
            )


def _read_from(path: Path, offset: int) -> bytes:
    try:
        with path.open("rb") as file:
            if file.seek(0, os.SEEK_END) < offset:
                raise RunFolderError(f"{path} has become shorter since it was read.")
            file.seek(offset)
            return file.read()
    except OSError as error:
        raise RunFolderError(f"Cannot read {path}: {error.strerror}.") from error
