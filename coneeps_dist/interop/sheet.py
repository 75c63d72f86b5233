"""A table of designs from any source: which column is which, and what a cell says."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from coneeps_dist._checks import did_you_mean, is_number
from coneeps_dist._text import loose, parse_number, plain_signs, spellings
from coneeps_dist.errors import InputError
from coneeps_dist.problem import Problem
from coneeps_dist.problem.variables import Variable

MOST_ROWS = 1_000_000
MOST_CELLS = 50_000_000

# With an apostrophe in front, a spreadsheet shows this as text. Apostrophes of the text's own
# count too, so that reading can tell them from ours.
_FORMULA = re.compile(r"'*(?:\s*[=+\-@＝＋－＠]|[\t\r\n])")
_NOT_AVAILABLE = ("NA", "N/A", "#N/A")
_WHOLE = re.compile(r"0|-?[1-9]\d{0,17}")
_SERIAL = re.compile(r"0\d+|\d{19,}")
# By decimal mark: a number whose thousands are set apart.
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:[, ']\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[. ']\d{3})+(?:,\d*)?"),
}


@dataclass
class Sheet:
    """Rows of cells, each with the number by which its user would find it.

    Attributes:
        decimal: "." or ",", or None where the file does not show which it uses.
        from_text: whether it is a text file, whose rows are lines and whose cells have no types.
    """

    columns: list[str]
    rows: Iterable[tuple[int, Sequence[Any]]]
    decimal: str | None = "."
    from_text: bool = False

    def number(self, cell: Any) -> Any:
        """A text as the number that it spells. Any other cell is left for the problem to judge."""
        if not isinstance(cell, str):
            return float(cell) if isinstance(cell, Decimal) else cell  # as databases have them
        if self.decimal and (number := spelt_number(cell, self.decimal)) is not None:
            return number
        readings = {spelt_number(cell, mark) for mark in ".,"} - {None}
        if len(readings) > 1 and not any(number != number for number in readings):
            low, high = sorted(number for number in readings if number is not None)
            raise AmbiguityError(
                f"{cell!r} could be {low:.15g} or {high:.15g}. Save the file with commas between "
                "cells and with decimal points, or pass decimal='.' or decimal=',' to warm_start."
            )
        return readings.pop() if readings else cell

    def option(self, cell: Any, variable: Variable) -> Any:
        """The variable's value that a cell stands for, or else the cell."""
        if not isinstance(cell, str) or all(map(is_number, variable.options)):
            return self.number(cell)
        by_text = {str(option): option for option in variable.options}
        text = unescape(cell)
        if text in by_text:
            return by_text[text]
        if is_number(number := parse_number(text)) and number in variable.options:
            return number
        similar = [option for known, option in by_text.items() if loose(known) == loose(text)]
        return similar[0] if len(similar) == 1 else self.number(text)

    def further_output(self, cell: Any) -> Any:
        """A cell of a column that the problem does not name."""
        if not (self.from_text and isinstance(cell, str)):
            return cell
        if cell in ("true", "false"):
            return cell == "true"
        if _WHOLE.fullmatch(cell):
            return int(cell)
        # A serial number such as 007 stays as it is.
        number = None if _SERIAL.fullmatch(cell) else spelt_number(cell, self.decimal or ".")
        return unescape(cell) if number is None else number


class AmbiguityError(InputError):
    """A fault of the whole file, not of one row."""


def spelt_number(text: str, decimal: str) -> float | None:
    """The number that `text` is with this decimal mark, or None."""
    if decimal == "." and "_" not in text:
        try:
            return float(text)  # nearly always, and ten times as fast as the rest
        except ValueError:
            pass
    text, other = plain_signs(text).strip(), "," if decimal == "." else "."
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(f"[{other} ']", "", text)
    return None if other in text else parse_number(text.replace(decimal, "."))


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def is_missing(cell: Any) -> bool:
    """Blank, or what R and spreadsheets write for a number that is not there."""
    return is_blank(cell) or (isinstance(cell, str) and cell.strip().upper() in _NOT_AVAILABLE)


def escape(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def unescape(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def check_size(rows: int, columns: int) -> None:
    if rows > MOST_ROWS or rows * columns > MOST_CELLS:
        raise InputError(
            f"It is too large: the limit is {MOST_ROWS:,} rows or {MOST_CELLS:,} cells. "
            "Start from the best rows, such as an exported front."
        )


def match_columns(problem: Problem, columns: Sequence[str]) -> dict[str, int]:
    """The position of each variable and, unless the table has no outputs at all, of each output."""
    names = [*problem.variables, *problem.simulated]
    found = {}
    for name in names:
        written = spellings(name, columns, names)
        if len(written) > 1:
            raise InputError(f"The columns {written} could each be {name!r}. Keep one of them.")
        if written:
            found[name] = columns.index(written[0])
    spare = [column for j, column in enumerate(columns) if j not in found.values()]
    has_outputs = any(name in found or _with_unit(name, spare) for name in problem.simulated)
    missing = [name for name in (names if has_outputs else problem.variables) if name not in found]
    if missing:
        longer = _with_unit(missing[0], spare)
        hint = f" Did you mean {longer[0]!r}?" if longer else did_you_mean(missing[0], spare)
        if not hint and missing[0] not in problem.variables:
            hint = " To have the designs simulated again, remove the other outputs' columns."
        raise InputError(
            f"There is no column for {', '.join(map(repr, missing))} among "
            f"{', '.join(map(repr, columns[:40]))[:600]}.{hint}"
        )
    return found


def _with_unit(name: str, columns: Sequence[str]) -> list[str]:
    """Such as "mass (kg)". We do not take it unasked, as the unit may be another."""
    return [column for column in columns if re.match(rf"{re.escape(loose(name))}\W", loose(column))]
