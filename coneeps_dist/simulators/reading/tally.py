"""From the many values that a file has for an output to the one that counts."""

import math
import re
import reprlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from coneeps_dist._checks import is_number
from coneeps_dist._text import parse_number, plain_signs
from coneeps_dist.simulators.reading.source import Place, Unreadable

TAKES = ("last", "first", "min", "max", "maxabs", "mean", "sum")

# A unit or a remark may follow a number, but not what could be more of it, as in `1 234` or `1 e3`.
_VALUE = re.compile(r"(\S+?)[,;]?(?:\s++(?![-+*/.,x×^±]?\s*\d|[eEdD]\s*[-+]?\d).*)?")
# Fortran drops the E of an exponent only beyond 99, and has one digit before the point then.
_WITHOUT_E = re.compile(r"[\d.][-+]")
_WIDE_EXPONENT = re.compile(r"[-+]?\d?\.\d+[-+][123]\d\d")


class Reading(NamedTuple):
    """An output, and where it stood.

    Attributes:
        how: the way in which it was taken from several values, such as "max of 12".
        doubt: why another value may be the right one, and how to settle that.
    """

    value: Any
    place: Place
    how: str = ""
    doubt: str = ""


class Spoilt(NamedTuple):
    """In place of a value that cannot be trusted."""

    reason: str


def number_in(text: str) -> float | None:
    """The number with which `text` starts, if what follows can only be a unit or a remark."""
    match = _VALUE.fullmatch(plain_signs(text).strip())
    if not match or (_WITHOUT_E.search(match[1]) and not _WIDE_EXPONENT.fullmatch(match[1])):
        return None
    return parse_number(match[1])


class Tally:
    """Takes values in as they come, and keeps no more than `take` needs.

    A value that is no number is a fault only where it would count: a solver may well print stars
    for its first iterations.
    """

    def __init__(self, take: str) -> None:
        self.take = take
        self.count = 0
        self._value = 0.0
        self._place = Place("")
        self._fault: Unreadable | None = None

    def add(self, cells: Sequence[Any], place_of: Callable[[int], Place]) -> None:
        """Each cell is a text, a number or Spoilt; `place_of` takes a cell's index."""
        first, self.count = not self.count, self.count + len(cells)
        if not cells or (self.take != "last" and self._fault):
            return
        try:
            if self.take == "last" or (self.take == "first" and first):
                index = 0 if self.take == "first" else len(cells) - 1
                self._fault, self._place = None, place_of(index)
                self._value = _number(cells[index], self._place)
            elif self.take != "first":
                self._reduce(_finite_numbers(cells, place_of), place_of, first)
        except Unreadable as fault:
            self._fault = fault

    def reading(self) -> Reading:
        if self._fault:
            raise self._fault
        value = self._value / self.count if self.take == "mean" else self._value
        return Reading(value, self._place, f"{self.take} of {self.count:,}" * (self.count > 1))

    def _reduce(self, values: list[float], place_of: Callable[[int], Place], first: bool) -> None:
        if self.take in ("mean", "sum"):
            self._value += sum(values)
            self._place = place_of(0) if first else self._place
            return
        values = list(map(abs, values)) if self.take == "maxabs" else values
        best = min(values) if self.take == "min" else max(values)
        if first or (best < self._value if self.take == "min" else best > self._value):
            self._value, self._place = best, place_of(values.index(best))


def _finite_numbers(cells: Sequence[Any], place_of: Callable[[int], Place]) -> list[float]:
    try:
        plain = isinstance(cells[0], float) or "_" not in "".join(cells)  # `float` takes 1_000
        if plain and math.isfinite(sum(values := list(map(float, cells)))):
            return values
    except (TypeError, ValueError):
        pass  # not all in C's notation
    values = []
    for index, cell in enumerate(cells):
        value = _as_number(cell)
        if value is None or not math.isfinite(value):  # `max` would pass over a NaN
            _number(cell, place := place_of(index))
            raise Unreadable(place, f"{cell} is not finite.")
        values.append(value)
    return values


def _as_number(cell: Any) -> float | None:
    if isinstance(cell, str):
        return number_in(cell)
    if not is_number(cell):
        return None
    return cell if isinstance(cell, float) else float(str(cell))  # a huge integer becomes infinite


def _number(cell: Any, place: Place) -> float:
    if isinstance(cell, Spoilt):
        raise Unreadable(place, cell.reason)
    if (value := _as_number(cell)) is None:
        raise Unreadable(place, f"{reprlib.repr(cell)} is not a number.{_advice(str(cell))}")
    return value


def _advice(cell: str) -> str:
    if "**" in cell:
        return " Fortran writes stars where a number is too wide for its field."
    if re.search(r"\d,\d", cell):
        return " Have the program write a decimal point and no thousands separator."
    if re.search(r"\d[-+]\.?\d|\.\d+\.", cell):
        return " If these are columns that touch, give a pattern such as '^.{8}(.{8})'."
    return ""
