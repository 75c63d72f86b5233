"""Designs and outputs as Arrow columns in the user's names and values, and back."""

import json
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from coneeps_dist.problem.intervals import Intervals
from coneeps_dist.problem.problem import RESERVED, Problem
from coneeps_dist.problem.space import Floats, Mask


def number_column(values: Any, type_: pa.DataType, valid: Mask | None = None) -> pa.Array:
    """Wrap a NumPy array. `pa.array` would import pandas, and costs ten times as much a call."""
    data = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(
        type_, len(values), [None if valid is None else bitmap(valid), data]
    )


def bitmap(flags: Mask) -> pa.Buffer:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))


def design_columns(problem: Problem, x: Floats) -> dict[str, pa.Array]:
    end_to_end = number_column(x.ravel("F"), pa.float64())  # as a slice costs less than an array
    return {
        name: variable.to_arrow(end_to_end.slice(j * len(x), len(x)))
        for j, (name, variable) in enumerate(problem.variables.items())
    }


def output_columns(problem: Problem, y: Floats) -> dict[str, pa.Array]:
    """Objectives and constraints, with null for NaN."""
    return {
        name: number_column(values, pa.float64(), values == values)
        for name, values in zip(problem.outputs, y.T, strict=True)
    }


def interval_columns(problem: Problem, intervals: Intervals) -> dict[str, pa.Array]:
    names = problem.interval_names
    count = len(names) // 2 - 1  # objectives and constraints are the first outputs
    ends = (end[:, j] for j in range(count) for end in (intervals.low, intervals.high))
    arrays = [
        *(number_column(values, pa.float64()) for values in ends),
        number_column(intervals.observations, pa.int64()),
        number_column(intervals.chance_feasible, pa.float64()),
    ]
    return dict(zip(names, arrays, strict=True))


def extra_columns(problem: Problem, extras: Sequence[str | None]) -> dict[str, pa.Array]:
    """A column for each further output, from one JSON object (or None) a trial."""
    records = json.loads(f"[{','.join(text or '{}' for text in extras)}]")
    names = dict.fromkeys(name for record in records for name in record)
    taken = {*RESERVED, *problem.variables, *problem.outputs, *problem.interval_names}
    columns: dict[str, pa.Array] = {}
    for name in names:
        free = name if name not in taken else _free_name(name, {*taken, *names, *columns})
        columns[encodable(free)] = _any_column([record.get(name) for record in records])
    return columns


def designs_in(problem: Problem, table: pa.Table) -> Floats:
    x = np.empty((len(table), len(problem.variables)))
    for j, (name, variable) in enumerate(problem.variables.items()):
        x[:, j] = variable.from_arrow(table[name])
    return x


def outputs_in(problem: Problem, table: pa.Table) -> Floats:
    return np.column_stack([table[name].to_numpy() for name in problem.outputs])


def encodable(text: str) -> str:
    """Escape lone surrogates, which undecodable file names and program output leave in a text."""
    return text.encode(errors="backslashreplace").decode()


def _free_name(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name = f"output_{name}"
    return name


def _any_column(values: list[Any]) -> pa.Array:
    try:
        return pa.array(values)
    except (pa.ArrowException, OverflowError, UnicodeError):  # no one type fits: keep as text
        texts = [v if v is None or isinstance(v, str) else json.dumps(v) for v in values]
        return pa.array([text and encodable(text) for text in texts], pa.string())
