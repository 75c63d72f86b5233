"""Whatever a warm start may come from, as a Sheet."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from coneeps_dist._text import parse_json, read_bytes
from coneeps_dist.errors import InputError
from coneeps_dist.interop.csv_files import LARGEST_CSV, read_csv
from coneeps_dist.interop.sheet import Sheet, check_size
from coneeps_dist.problem import Front, Problem
from coneeps_dist.study.result import Result, load

_SPREADSHEETS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_ARROW_STREAM = b"\xff\xff\xff\xff"


def read_sheet(
    source: Any, problem: Problem, *, encoding: str | None, decimal: str | None
) -> Sheet:
    if not isinstance(source, str | os.PathLike):
        return _from_memory(source)
    path = Path(source).expanduser()
    if path.is_dir():
        return _from_memory(load(path))
    try:
        if path.is_file() and (table := _read_binary(path)) is not None:
            return _from_table(table)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"It cannot be read as a table: {error}") from None
    data = read_bytes(path, limit=LARGEST_CSV)
    if path.suffix.lower() not in (".json", ".jsonl"):
        return read_csv(data, problem, encoding=encoding, decimal=decimal)
    return _from_memory(parse_json(data))


def _read_binary(path: Path) -> pa.Table | None:
    """Parquet or Arrow, known by its first bytes whatever the file's name. None for text."""
    with path.open("rb") as file:
        start = file.read(6)
    if start.startswith(_SPREADSHEETS):
        raise InputError("It is a spreadsheet or an archive. Save the table as CSV UTF-8.")
    if start.startswith(b"PAR1"):
        from pyarrow import parquet

        with parquet.ParquetFile(path) as reader:
            check_size(reader.metadata.num_rows, reader.metadata.num_columns)
            return reader.read()
    if start == b"ARROW1":
        reader = pa.ipc.open_file(pa.memory_map(str(path)))
        batches = map(reader.get_batch, range(reader.num_record_batches))
    elif start.startswith(_ARROW_STREAM):
        batches = reader = pa.ipc.open_stream(pa.memory_map(str(path)))
    else:
        return None
    kept, rows = [], 0
    for batch in batches:
        check_size(rows := rows + len(batch), batch.num_columns)
        batch.validate(full=True)
        kept.append(batch)
    return pa.Table.from_batches(kept, reader.schema)


def _from_memory(source: Any) -> Sheet:
    if isinstance(source, Result):
        return _from_table(source.evaluations)
    if isinstance(source, Front):
        return _from_table(source.to_arrow())
    if isinstance(source, Sequence) and all(isinstance(row, Mapping) for row in source):
        columns = list(dict.fromkeys(name for row in source for name in row))
        check_size(len(source), len(columns))
        rows = ([row.get(name) for name in columns] for row in source)
        return Sheet(list(map(str, columns)), enumerate(rows, 1))
    if not hasattr(source, "__arrow_c_stream__"):
        raise InputError(
            "Expected a run folder, a file, a result, a front, an Arrow table, a data frame or a "
            f"list of dicts, not this {type(source).__name__}."
        )
    try:
        return _from_table(pa.table(source))
    except (pa.ArrowException, ValueError) as error:
        raise InputError(f"It cannot be read as a table: {error}") from None


def _from_table(table: pa.Table) -> Sheet:
    check_size(*table.shape)
    rows = (
        row
        for batch in table.to_batches(max_chunksize=10_000)
        for row in zip(*(column.to_pylist() for column in batch.columns), strict=True)
    )
    return Sheet(table.column_names, enumerate(rows, 1))
