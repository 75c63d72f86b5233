"""A front, short enough for a terminal."""

import shutil
import sys
import textwrap
from typing import Any

from rich.cells import cell_len

from coneeps_dist._tables import aligned
from coneeps_dist.problem import Front, Problem
from coneeps_dist.problem.front import spread
from coneeps_dist.problem.intervals import ends_of
from coneeps_dist.study.findings import findings
from coneeps_dist.study.improvements import improvements
from coneeps_dist.study.progress import WIDTH
from coneeps_dist.study.result import Result

_ROWS = 10
_LEAST_WIDTH = 100  # when not on a terminal


def print_front(result: Result) -> None:
    front = result.front
    if len(front) and front.problem.n_objectives == 1:
        _print_best(result)
        return
    if len(front):
        shown = f", {_ROWS} of them evenly spaced" if len(front) > _ROWS else ""
        print(f"\nThe front has {len(front)} design{'s' * (len(front) > 1)}{shown}:\n")
        _print_table(front)
        return
    print(f"\nThe front is empty. {front.note}")
    if len(front.least_violating):
        print()
        _print_table(front.least_violating)


def print_findings(result: Result) -> None:
    width = min(shutil.get_terminal_size().columns, WIDTH)
    for kind, text, command in findings(result):
        sentences = "Warning: " * (kind == "stale") + printable(text)
        print(
            f"\n{textwrap.fill(sentences, width, break_on_hyphens=False, break_long_words=False)}"
        )
        if command:
            print(f"  {printable(command)}")


def printable(text: str) -> str:
    """A user's text must not steer the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def _print_best(result: Result) -> None:
    """With one objective, the front is one design: all of it, and how the run came to it."""
    problem = result.problem
    ((name, sense),) = problem.objectives.items()
    best = result.front.to_arrow().to_pylist()[0]
    print(f"\nThe best design is trial {best['id']}:\n")
    others = [*problem.variables, *problem.outputs[1:]]
    rows = [[_cell(other), _value(best, other, problem)] for other in others]
    print(aligned([_cell(f"{name} ({sense})"), _value(best, name, problem)], rows))
    history = improvements(result)
    print(f"\nHow it improved over {len(result.log):,} results:\n")
    shown = (history[k] for k in spread(len(history), _ROWS))
    print(aligned(["results", "id", _cell(name)], [list(map(_cell, step)) for step in shown]))


def _print_table(front: Front) -> None:
    """The objectives, and as many of the other columns as fit."""
    problem = front.problem
    table = front.to_arrow().take(spread(len(front), _ROWS)).to_pylist()
    room = shutil.get_terminal_size().columns
    if not sys.stdout.isatty():
        room = max(room, _LEAST_WIDTH)
    listed = "id", *problem.objectives, *problem.variables, *problem.constraints, *problem.formulas
    names = list(dict.fromkeys([*listed, *problem.interval_names[-2:]]))
    columns: list[list[str]] = []
    for name in names:
        title = f"{name} ({problem.objectives[name]})" if name in problem.objectives else name
        cells = [_cell(title), *(_value(row, name, problem) for row in table)]
        width = max(map(cell_len, cells)) + 2
        if (room := room - width) < 0 and len(columns) > len(problem.objectives):
            break
        columns.append(cells)
    header, *rows = zip(*columns, strict=True)
    print(aligned(header, rows))
    if hidden := len(names) - len(columns):
        print(f"  and {hidden} more column{'s' * (hidden > 1)}; `coneeps export` writes them all")


def _value(row: dict[str, Any], name: str, problem: Problem) -> str:
    """With how far the further end of its interval lies, if it has one."""
    ends = [row[end] for end in ends_of(name) if end in problem.interval_names]
    reach = max((abs(end - row[name]) for end in ends), default=0)
    return _cell(row[name]) + f" ±{reach:.2g}" * (reach > 0)


def _cell(value: Any) -> str:
    return f"{value:.5g}" if isinstance(value, float) else printable(str(value))
