"""An experiment's raw results: `runs.arrow`, and a file in `parts/` for each newer run."""

import contextlib
import json
import uuid
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from coneeps_dist.errors import RunFolderError
from coneeps_dist.study import files
from coneeps_dist.study.manifest import MANIFEST

Key = tuple[str, str, int]
Row = dict[str, Any]

SCHEMA = pa.schema(
    {
        "problem": pa.string(),
        "algorithm": pa.string(),
        "seed": pa.int64(),
        "settings": pa.string(),  # JSON
        "cpu_seconds": pa.float64(),
        "front": pa.list_(pa.list_(pa.float64())),
        "checksum": pa.int64(),  # Arrow has none, and reads a zeroed block as a perfect front
    },
    metadata={"coneeps.experiment": "1"},
)


def key_of(row: Row) -> Key:
    return row["problem"], row["algorithm"], row["seed"]


def new_row(key: Key, settings: str, cpu_seconds: float, front: list[list[float]]) -> Row:
    values = [*key, settings, cpu_seconds, front]
    return dict(zip(SCHEMA.names, [*values, _checksum(values)], strict=True))


def write_table(path: Path, table: pa.Table) -> None:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_file(sink, table.schema) as writer:
        writer.write_table(table)
    with files.writing(path.parent):
        files.replace(path, sink.getvalue().to_pybytes())


class Store:
    def __init__(self, folder: Path) -> None:
        self._whole, self._parts = folder / "runs.arrow", folder / "parts"
        paths = [path for path in files.listing(folder, ".arrow") if path == self._whole]
        paths += files.listing(self._parts, ".arrow")
        self.rows = {key_of(row): row for path in paths for row in _read(path)}

    def add(self, row: Row) -> None:
        with files.writing(self._parts):
            files.make_folder(self._parts)
        write_table(self._parts / f"{uuid.uuid4().hex}.arrow", pa.Table.from_pylist([row], SCHEMA))
        self.rows[key_of(row)] = row

    def merge(self) -> None:
        """A crash in here leaves some runs in two files, and `rows` takes them once."""
        if not self._parts.is_dir():
            return
        rows = [self.rows[key] for key in sorted(self.rows)]
        write_table(self._whole, pa.Table.from_pylist(rows, SCHEMA))
        with files.writing(self._parts):
            files.sync_folder(self._whole.parent)
            for part in [*self._parts.glob("*.arrow"), *self._parts.glob(".*.part")]:
                part.unlink()
        with contextlib.suppress(OSError):
            self._parts.rmdir()


@contextlib.contextmanager
def opened(folder: Path) -> Iterator[Store]:
    if (folder / MANIFEST).exists():
        raise RunFolderError(f"{folder} holds a single run; give the experiment its own folder.")
    with files.writing(folder):
        files.make_folder(folder)
        lock = files.Lock(folder)
    try:
        store = Store(folder)
        try:
            yield store
        finally:
            store.merge()
    finally:
        lock.release()


def _checksum(values: list[Any]) -> int:
    *labels, front = values
    return zlib.crc32(np.array(front, "<f8").tobytes(), zlib.crc32(json.dumps(labels).encode()))


def _read(path: Path) -> list[Row]:
    try:
        table = pa.ipc.open_file(pa.py_buffer(path.read_bytes())).read_all()
        table.validate(full=True)
        if not table.schema.equals(SCHEMA, check_metadata=True):
            raise ValueError("it is not a table of runs in this release's format")
        rows: list[Row] = table.to_pylist()
        for *values, checksum in map(dict.values, rows):
            if _checksum(values) != checksum:
                raise ValueError("a run fails its checksum")
    except (OSError, ValueError, pa.ArrowException) as error:
        raise RunFolderError(
            f"Cannot read {path}: {error}. Move it away, and its runs will be done again."
        ) from None
    return rows
