"""What the models say, as tables in the user's names."""

import reprlib
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from coneeps_dist._checks import by_name
from coneeps_dist.analysis.emulator import Emulator
from coneeps_dist.errors import InputError
from coneeps_dist.problem import Problem
from coneeps_dist.problem.columns import number_column
from coneeps_dist.problem.space import Floats, Space


def importance_table(emulator: Emulator) -> pa.Table:
    from coneeps_dist.analysis.importance import importance  # here, as scipy.stats is slow to load

    problem, (total, alone, quality) = emulator.problem, importance(emulator)
    names = problem.space.names
    outputs, variables = np.array(
        [(k, j) for k in _reported(problem) for j in np.argsort(-total[k], kind="stable")]
    ).T
    return pa.table(
        {
            "output": [problem.outputs[k] for k in outputs],
            "variable": [names[j] for j in variables],
            "share": _column(total[outputs, variables]),
            "alone": _column(alone[outputs, variables]),
            "quality": _column(quality[outputs]),
        }
    )


def prediction_table(emulator: Emulator, x: Floats) -> pa.Table:
    problem, found = emulator.problem, emulator.predict(x)
    columns = {}
    for k in _reported(problem):
        for suffix, values in zip(("", "_low", "_high"), found[:, :, k], strict=True):
            name = problem.outputs[k] + suffix
            while suffix and (name in problem.outputs or name in columns):
                name += "_"
            columns[name] = _column(values)
    return pa.table(columns)


def read_designs(space: Space, given: Any, ignored: Collection[str]) -> Floats:
    """One design or several, by name. `ignored` are the other columns that a run's row may have."""
    if hasattr(given, "to_arrow"):
        given = given.to_arrow()
    if hasattr(given, "to_pylist"):
        given = given.to_pylist()
    elif hasattr(given, "columns") and hasattr(given, "to_dict"):
        given = given.to_dict("records")
    elif isinstance(one := by_name(given, space.names), Mapping):
        given = [one]
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise InputError(
            f"predict takes a dict of the variables' values, a list of such dicts or a table, "
            f"not {reprlib.repr(given)}."
        )
    rows = []
    for number, design in enumerate(given := list(given), 1):
        if isinstance(design := by_name(design, space.names), Mapping):
            design = {k: v for k, v in design.items() if k in space.variables or k not in ignored}
        try:
            rows.append(space.encode(design))
        except InputError as error:
            raise InputError(f"Design {number}: " * (len(given) > 1) + str(error)) from None
    return np.reshape(rows, (len(rows), len(space)))


def _reported(problem: Problem) -> list[int]:
    """The places of the outputs, but for the verdict of `allowed`, which no model knows."""
    named = *problem.simulated, *problem.formulas
    return [k for k, name in enumerate(problem.outputs) if name in named]


def _column(values: Floats) -> pa.Array:
    return number_column(values, pa.float64(), values == values)
