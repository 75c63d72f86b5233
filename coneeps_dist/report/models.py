"""The parts of the page that rest on models: what matters, and slices through each design."""

import base64
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from coneeps_dist.errors import InputError
from coneeps_dist.problem import Front, Problem
from coneeps_dist.problem.front import spread
from coneeps_dist.problem.limits import Limit
from coneeps_dist.problem.space import Floats
from coneeps_dist.problem.variables import Variable
from coneeps_dist.report import designs
from coneeps_dist.report.markup import Html, counted, pairs, shown, tag
from coneeps_dist.study.result import Result

if TYPE_CHECKING:
    from coneeps_dist.analysis.emulator import Emulator

_MOST_OUTPUTS = 12
_MOST_BARS = 8  # for one output
_MOST_VARIABLES = 100
_POINTS = 13  # of a slice
_MOST_OPTIONS = 30
_MOST_PREDICTIONS = 100_000  # over all designs and outputs; each is three numbers of the page


class Modelled(NamedTuple):
    shares: list[Html]
    slices: dict[str, Any] | None

    @classmethod
    def lacking(cls, why: str) -> Self:
        return cls([tag("p", why, class_="hint")], None)

    @classmethod
    def of(cls, result: Result, *, live: bool = False) -> Self:
        try:
            emulator = result.emulator
        except InputError as error:
            return cls.lacking(str(error))
        front = result.front if len(result.front) else result.front.least_violating
        otherwise = "This design has no slices here; `result.predict` takes any design."
        if live:
            otherwise = "This design has no slices yet. They come with the next fit of the models."
        return cls(_shares(result), _slices(emulator, front) | {"otherwise": otherwise})


def _outputs(problem: Problem) -> list[str]:
    return list(dict.fromkeys([*problem.objectives, *problem.constraints]))[:_MOST_OUTPUTS]


def _shares(result: Result) -> list[Html]:
    rows = result.importance().to_pylist()
    parts = []
    for name in _outputs(result.problem):
        own = [row for row in rows if row["output"] == name]
        about = f"model's R² {own[0]['quality']:.2f}"
        if name in result.problem.arithmetic.known:
            about = "a formula"
        body = [tag("p", "No ranking: the model cannot be trusted yet.", class_="hint")]
        if own[0]["share"] is not None:
            body = [pairs((row["variable"], _bar(row)) for row in own[:_MOST_BARS])]
            if rest := own[_MOST_BARS:]:
                text = f"{counted(len(rest), 'other')}, each {rest[0]['share']:.0%} or less"
                body.append(tag("p", text, class_="hint"))
        parts.append(tag("div", tag("h3", shown(name), " ", tag("small", about)), body))
    hint = (
        "The share of each output's variance in which a variable has a part, over the ranges that "
        "were tried. Variables that act together share more than 100%. R² is 1 if the model "
        "predicts results that it has not seen without error."
    )
    return [tag("p", hint, class_="hint"), tag("div", parts, class_="shares")]


def _bar(row: dict[str, Any]) -> Html:
    bar = tag("i", style=f"width:{row['share']:.1%}", title=f"{row['alone']:.0%} by itself")
    return bar + tag("span", f"{row['share']:.0%}")


def _slices(emulator: "Emulator", front: Front) -> dict[str, Any]:
    """For each design and output: the design's own prediction, then each point of each slice."""
    problem = front.problem
    outputs = _outputs(problem)
    grids = {
        j: _grid(variable)
        for j, variable in enumerate(list(problem.variables.values())[:_MOST_VARIABLES])
        if variable.count > 1
    }
    moved = np.array([j for j, grid in grids.items() for _ in grid], dtype=np.int64)
    room = max(_MOST_PREDICTIONS // ((1 + len(moved)) * len(outputs)), 1)
    rows = np.unique([*(pick.row for pick in designs.picks(front)), *spread(len(front), room)])
    members, columns = front.members[rows], [problem.outputs.index(name) for name in outputs]
    x = np.repeat(members.designs[:, None], 1 + len(moved), axis=1)
    x[:, 1 + np.arange(len(moved)), moved] = np.concatenate([[], *grids.values()])
    found = emulator.predict(x.reshape(-1, x.shape[2]))[..., columns]
    changes = found.reshape(3, *x.shape[:2], -1) - members.y[:, None, columns]
    names = problem.space.names
    return {
        "variables": [
            {"name": names[j], "values": _as_shown(problem.variables[names[j]], grid)}
            for j, grid in grids.items()
        ],
        "outputs": [_about(problem, name) for name in outputs],
        "designs": {
            str(i): _packed(own)
            for i, own in zip(members.ids, changes.transpose(1, 3, 2, 0), strict=True)
        },
    }


def _grid(variable: Variable) -> Floats:
    if variable.options:
        return spread(len(variable.options), _MOST_OPTIONS).astype(float)
    return np.unique(variable.sample(np.linspace(0, 1, _POINTS)))


def _as_shown(variable: Variable, grid: Floats) -> list[Any]:
    options = variable.stored()
    return [designs.plain(options[int(x)]) if options else x for x in grid.tolist()]


def _about(problem: Problem, name: str) -> dict[str, Any]:
    text = problem.constraints.get(name)
    limits = [bound for _, bound in Limit.parse(name, text).sides] if text else []
    note = ", ".join(filter(None, [problem.objectives.get(name), text]))
    return {"name": name, "limits": limits, "note": note}


def _packed(changes: Floats) -> str:
    """The first 16 bits of each in single precision: two digits of a change, and a small page."""
    with np.errstate(over="ignore"):
        bits = np.ascontiguousarray(changes, np.float32).view(np.uint32)
    return base64.b64encode(((bits + 0x8000) >> 16).astype("<u2").tobytes()).decode()
