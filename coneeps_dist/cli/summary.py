"""A front, short enough for a terminal."""

import shutil
import sys
from typing import Any

from rich.cells import cell_len

from coneeps_dist._tables import aligned
from coneeps_dist.problem import Front
from coneeps_dist.problem.front import spread

_ROWS = 10
_LEAST_WIDTH = 100  # when not on a terminal


def print_front(front: Front) -> None:
    if len(front):
        shown = f", {_ROWS} of them evenly spaced" if len(front) > _ROWS else ""
        print(f"\nThe front has {len(front)} design{'s' * (len(front) > 1)}{shown}:\n")
        _print_table(front)
        return
    print(f"\nThe front is empty. {front.note}")
    if len(front.least_violating):
        print()
        _print_table(front.least_violating)


def printable(text: str) -> str:
    """A user's text must not steer the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def _print_table(front: Front) -> None:
    """The objectives, and as many of the other columns as fit."""
    problem = front.problem
    table = front.to_arrow().take(spread(len(front), _ROWS))
    room = shutil.get_terminal_size().columns
    if not sys.stdout.isatty():
        room = max(room, _LEAST_WIDTH)
    names = ["id", *problem.objectives, *problem.variables, *problem.constraints]
    columns: list[list[str]] = []
    for name in names:
        title = f"{name} ({problem.objectives[name]})" if name in problem.objectives else name
        cells = [_cell(value) for value in (title, *table[name].to_pylist())]
        width = max(map(cell_len, cells)) + 2
        if (room := room - width) < 0 and len(columns) > len(problem.objectives):
            break
        columns.append(cells)
    header, *rows = zip(*columns, strict=True)
    print(aligned(header, rows))
    if hidden := len(names) - len(columns):
        print(f"  and {hidden} more column{'s' * (hidden > 1)}; `coneeps export` writes them all")


def _cell(value: Any) -> str:
    return f"{value:.5g}" if isinstance(value, float) else printable(str(value))
