"""Fronts and evaluations as CSV, Parquet, Arrow or JSON."""

import json
import math
import os
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from coneeps_dist.errors import InputError
from coneeps_dist.interop.sheet import escape
from coneeps_dist.problem import Front

# Arrow is imported where it is used, as an evaluator of a pymoo problem imports this package.
if TYPE_CHECKING:
    import pyarrow as pa

_CHUNK = 10_000  # rows converted at a time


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
    write = WRITERS[format_named(format or path.suffix)]
    try:
        if path.exists() and not path.is_file():  # a pipe or a device, which must not be replaced
            with path.open("wb") as file:
                return write(table, file)
        path = path.resolve()
        _check_not_of_a_run(path)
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


def format_named(text: str) -> str:
    name = text.lower().removeprefix(".")
    if name not in WRITERS:
        fault = f"There is no format {name!r}" if name else "The file's name shows no format"
        raise InputError(
            f"{fault}; choose from {', '.join(WRITERS)}, or end the name with one of them."
        )
    return name


def _check_not_of_a_run(path: Path) -> None:
    from coneeps_dist.study import checkpoints, log, manifest

    own = manifest.MANIFEST, log.LOG, checkpoints.FRONT, checkpoints.FRONTS, checkpoints.STATE
    for place in (path, path.parent):
        if place.name in own and (place.parent / manifest.MANIFEST).exists():
            raise InputError(f"{place} is the run's own. Export under another name.")


def _csv(table: "pa.Table", file: BinaryIO) -> None:
    """Not Arrow's writer, which has 2 for 2.0: that would come back as an integer."""
    file.write(",".join(map(_cell, table.column_names)).encode() + b"\n")
    for batch in table.to_batches(max_chunksize=_CHUNK):
        rows = zip(*(map(_cell, column.to_pylist()) for column in batch.columns), strict=True)
        file.write("".join(",".join(row) + "\n" for row in rows).encode())


def _cell(value: Any) -> str:
    if type(value) in (float, int):
        return repr(value)
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime):
        return value.isoformat()
    text = escape(value if isinstance(value, str) else _dumps(value))
    return '"' + text.replace('"', '""') + '"'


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
    rows = (row for batch in table.to_batches(max_chunksize=_CHUNK) for row in batch.to_pylist())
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


WRITERS = {"csv": _csv, "parquet": _parquet, "arrow": _arrow, "json": _json}
