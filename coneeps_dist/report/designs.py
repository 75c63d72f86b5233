"""The designs of a front as the page needs them: their columns, and those worth a first look."""

import json
import math
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from coneeps_dist.problem import Front, Problem
from coneeps_dist.problem.intervals import CHANCE, OBSERVATIONS
from coneeps_dist.problem.space import Floats
from coneeps_dist.report.markup import digits_for, label, shown

_HOVER_LINES = 24


class Pick(NamedTuple):
    title: str
    row: int
    objective: str | None  # the one in which it is best


def picks(front: Front) -> list[Pick]:
    """The compromise, then the best design for each objective."""
    problem = front.problem
    if not len(front):
        return []
    shortfall = _shortfall(front)
    distance = np.linalg.norm(shortfall, axis=1)
    best = [
        # Of several that tie, the one that gives up least elsewhere.
        Pick(
            f"{'Lowest' if sense == 'min' else 'Highest'} {name}",
            int(np.lexsort((distance, shortfall[:, j]))[0]),
            name,
        )
        for j, (name, sense) in enumerate(problem.objectives.items())
    ]
    if len(best) == 1:
        return best
    # By the worst shortfall: on a concave front, the least distance is at one of the ends.
    compromise = int(np.lexsort((distance, shortfall.max(axis=1)))[0])
    return [Pick("Suggested compromise", compromise, None), *best]


def _shortfall(front: Front) -> Floats:
    """Each objective from 0, the front's best, to 1, its worst, so that units do not count."""
    f = front.f * front.problem.signs
    span = np.ptp(f, axis=0)
    scaled: Floats = (f - f.min(axis=0)) / np.where(span > 0, span, 1)
    return scaled


def in_reading_order(front: Front) -> pa.Table:
    """The id, objectives, constraints, variables and further outputs."""
    problem, table = front.problem, front.to_arrow()
    names = ["id", *problem.outputs, *problem.variables, *table.column_names]
    return table.select(list(dict.fromkeys(names)))


def hover_texts(front: Front) -> list[str]:
    table = in_reading_order(front)
    names = table.column_names[1 : _HOVER_LINES + 1]
    left_out = table.num_columns - 1 - len(names)
    lines = [[f"<b>Design {i}</b>" for i in front.ids]]
    for name in names:
        title, digits = label(shown(name)), digits_for(values := table[name].to_pylist())
        lines.append([f"{title}: <b>{label(shown(v, digits=digits))}</b>" for v in values])
    if left_out:
        lines.append([f"and {left_out} more"] * len(front))
    return list(map("<br>".join, zip(*lines, strict=True)))


def columns(front: Front) -> list[dict[str, Any]]:
    """Each column's name, role and values, and the scale of its axis if it can have one."""
    table = in_reading_order(front)
    return [
        {"name": name, "values": list(map(plain, values)), "digits": digits_for(values)}
        | _meaning(front.problem, name, table[name].type)
        for name, values in table.to_pydict().items()
    ]


def _meaning(problem: Problem, name: str, type_: pa.DataType) -> dict[str, Any]:
    if name == "id":
        return {"role": "id"}
    if name in problem.objectives:
        note = ", ".join(filter(None, [problem.objectives[name], problem.constraints.get(name)]))
        return {"role": "objective", "scale": "linear", "note": note}
    if name in problem.constraints:
        return {"role": "constraint", "scale": "linear", "note": problem.constraints[name]}
    if name in problem.interval_names:  # an axis for each end would repeat the estimate's
        return {"role": "interval", "scale": "linear" if name in (OBSERVATIONS, CHANCE) else None}
    if name not in problem.variables:
        numeric = pa.types.is_floating(type_) or pa.types.is_integer(type_)
        return {"role": "output", "scale": "linear" if numeric else None}
    variable = problem.variables[name]
    if options := list(map(plain, variable.stored())):
        return {"role": "variable", "scale": "choice", "options": options}
    low, high, _, log, _ = variable.axis
    scale = "log" if log else "integer" if pa.types.is_integer(type_) else "linear"
    # A variable's axis spans its bounds, to show a front that presses against one.
    return {"role": "variable", "scale": scale, "bounds": [low, high], "note": "log" * log}


def plain(value: Any) -> Any:
    """As text, whatever JSON or a JavaScript number cannot hold."""
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if isinstance(value, int) and abs(value) > 2**53:
        return str(value)
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value
