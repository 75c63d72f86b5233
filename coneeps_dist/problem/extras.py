"""Further outputs as JSON. Each is kept whole or not at all, and none ever costs a result."""

import dataclasses
import json
import os
import sys
import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from coneeps_dist._checks import is_number
from coneeps_dist.errors import ConeEpsWarning


class _AbridgedError(Exception):
    """All that a value shows of itself is a text with parts left out."""


def as_json(extras: Mapping[str, Any]) -> str:
    try:
        return json.dumps(extras)
    except (TypeError, ValueError, RecursionError):
        return json.dumps({name: _whole_or_note(name, value) for name, value in extras.items()})


def _whole_or_note(name: str, value: Any) -> Any:
    try:
        try:
            return _plain(value)
        except RecursionError:  # it holds itself
            return str(value)
    except Exception:  # the value's own methods may raise anything
        kind = type(value).__name__
        warnings.warn(
            f"The further output {name!r} is a {kind}, which cannot be stored whole, and is not "
            "kept. Return numbers, texts, lists, dicts, arrays or tables.",
            ConeEpsWarning,
            stacklevel=1,
        )
        return f"<not kept: a {kind} cannot be stored whole>"


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return _array(value)
    if isinstance(value, Mapping):
        return _labelled(list(value), list(value.values()))
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {f.name: _plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if hasattr(value, "iloc"):
        return _pandas(value)
    if hasattr(value, "to_arrow"):  # Polars
        value = value.to_arrow()
    # Arrow's tables and arrays, xarray, sparse matrices, and tensors.
    for method in ("to_pydict", "to_pylist", "as_py", "to_dict", "toarray", "tolist"):
        if hasattr(value, method):
            return _plain(getattr(value, method)())
    if isinstance(value, Collection) and not isinstance(value, bytes):
        return list(map(_plain, value))
    with np.printoptions(threshold=sys.maxsize, floatmode="unique"):
        text = str(value)
    if not isinstance(value, bytes | os.PathLike | BaseException) and (
        "..." in text or "…" in text or " at 0x" in text
    ):
        raise _AbridgedError
    return text


def _array(value: Any) -> Any:
    if value.dtype.names:
        return {name: _plain(value[name]) for name in value.dtype.names}
    if value.dtype.kind in "mM":  # whose `tolist` may be a count of nanoseconds
        return value.astype(str).tolist()
    listed = value.tolist()
    if isinstance(listed, np.generic):  # wider than Python's own numbers
        return float(listed) if is_number(listed) else str(listed)
    return listed if value.dtype.kind in "biuU" or value.dtype == float else _plain(listed)


def _pandas(value: Any) -> Any:
    """A series as a list, and a frame as a list for each column; an index is a column too."""
    index = value.index.tolist()
    counted = index == list(range(len(index))) and value.index.name is None
    if value.ndim == 1 and counted:
        return _plain(value.tolist())
    columns = list(value.items()) if value.ndim == 2 else [(value.name or "values", value)]
    if not counted:
        columns.insert(0, (value.index.name or "index", value.index))
    return _labelled([name for name, _ in columns], [column.tolist() for _, column in columns])


def _labelled(labels: list[Any], values: list[Any]) -> Any:
    """A dict, or pairs if two labels would read alike."""
    pairs = [(str(label), _plain(value)) for label, value in zip(labels, values, strict=True)]
    return named if len(named := dict(pairs)) == len(pairs) else pairs
