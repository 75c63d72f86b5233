"""Fronts and evaluations as CSV, Parquet, Arrow or JSON."""

import json
import math
import os
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from coneeps_dist.errors import InputError
from coneeps_dist.interop.sheet import escape
from coneeps_dist.problem import Front

# Arrow is imported where it is used, as an evaluator of a pymoo problem imports this package.
if TYPE_CHECKING:
    import pyarrow as pa


def export(
    data: "Front | pa.Table", path: str | os.PathLike[str], *, format: str | None = None
) -> None:
    """Write a front, or a table such as `result.evaluations`, with every digit.

    The format is "csv", "parquet", "arrow" or "json"; by default, the file's extension. In CSV, a
    text that a spreadsheet would run gets an apostrophe in front, which `warm_start` takes off.
    """
    table = data.to_arrow() if isinstance(data, Front) else data
    if not hasattr(table, "column_names"):
        raise InputError(f"export takes `result.front` or `result.evaluations`, not {data!r}.")
    path = Path(path).expanduser()
    write = writer(format or path.suffix)
    try:
        if path.exists() and not path.is_file():  # a pipe or a device, which must not be replaced
            with path.open("wb") as file:
                return write(table, file)
        path = path.resolve()
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".{path.name}.{os.getpid()}.part")
        try:
            with draft.open("wb") as file:
                write(table, file)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None


def writer(format: str) -> Callable[["pa.Table", BinaryIO], None]:
    writers = {"csv": _csv, "parquet": _parquet, "arrow": _arrow, "json": _json}
    name = format.lower().removeprefix(".")
    if name not in writers:
        raise InputError(
            f"There is no format {name!r}; choose from {', '.join(writers)}, "
            "or end the file's name with one of them."
        )
    return writers[name]


def _csv(table: "pa.Table", file: BinaryIO) -> None:
    import pyarrow as pa
    from pyarrow import csv

    def as_cells(column: pa.ChunkedArray) -> Any:
        if pa.types.is_primitive(column.type) or pa.types.is_null(column.type):
            return column
        texts = (v if v is None or isinstance(v, str) else _dumps(v) for v in column.to_pylist())
        return pa.array([text and escape(text) for text in texts], pa.large_string())

    names = list(map(escape, table.column_names))
    csv.write_csv(pa.table(list(map(as_cells, table.columns)), names=names), file)


def _parquet(table: "pa.Table", file: BinaryIO) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    for j, field in enumerate(table.schema):
        if "struct<>" in str(field.type):  # Parquet has no type for an empty object
            texts = [None if v is None else _dumps(v) for v in table.column(j).to_pylist()]
            table = table.set_column(j, field.name, pa.array(texts, pa.string()))
    parquet.write_table(table, file)


def _arrow(table: "pa.Table", file: BinaryIO) -> None:
    import pyarrow as pa

    with pa.ipc.new_file(file, table.schema) as stream:
        stream.write_table(table)


def _json(table: "pa.Table", file: BinaryIO) -> None:
    """A list with an object a line."""
    file.write(b"[")
    rows = (row for batch in table.to_batches(max_chunksize=10_000) for row in batch.to_pylist())
    for number, row in enumerate(rows):
        file.write((",\n" if number else "\n").encode() + _dumps(row).encode())
    file.write(b"\n]\n")


def _dumps(value: Any) -> str:
    return json.dumps(_plain(value), ensure_ascii=False, default=str)


def _plain(value: Any) -> Any:
    """JSON has no NaN, infinity or time, so they become texts."""
    if isinstance(value, float):
        return value if math.isfinite(value) else json.dumps(value)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    return value.isoformat() if isinstance(value, datetime) else value
