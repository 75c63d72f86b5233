"""The types of variable. Each encodes a user's value as one float of a design."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from coneeps_dist._checks import is_number
from coneeps_dist.errors import InputError

Option = str | int | float | bool | None

_LARGEST_EXACT_INTEGER = 2**53


def _check_bounds(low: Any, high: Any) -> None:
    if not (is_number(low) and is_number(high) and math.isfinite(high - low)):
        raise InputError(f"Bounds must be finite numbers, not {low!r} and {high!r}.")
    if low > high:
        raise InputError(f"The low bound {low!r} is above the high bound {high!r}; swap them.")


def _within(value: Any, low: float, high: float) -> float:
    if not is_number(value):
        raise InputError(f"{value!r} is not a number")
    if not low <= value <= high:
        raise InputError(f"{value} is outside its bounds, {low} to {high}")
    return float(value)


@dataclass(frozen=True)
class Real:
    """A number from `low` to `high`. With `log=True`, each decade gets equal attention."""

    low: float
    high: float
    _: KW_ONLY
    log: bool = False

    def __post_init__(self) -> None:
        _check_bounds(self.low, self.high)
        if not isinstance(self.log, bool):
            raise InputError(f"log must be True or False, not {self.log!r}.")
        if self.log and self.low <= 0:
            raise InputError(f"A log-scaled variable needs a low bound above 0, not {self.low!r}.")

    def encode(self, value: Any) -> float:
        return _within(value, self.low, self.high)

    def describe(self) -> dict[str, Any]:
        return {"type": "real", "low": float(self.low), "high": float(self.high), "log": self.log}


@dataclass(frozen=True)
class Integer:
    """A whole number from `low` to `high`, both included."""

    low: int
    high: int

    def __post_init__(self) -> None:
        _check_bounds(self.low, self.high)
        if any(bound % 1 or abs(bound) > _LARGEST_EXACT_INTEGER for bound in (self.low, self.high)):
            raise InputError(
                f"An integer's bounds must be whole numbers within ±2**53, "
                f"not {self.low!r} and {self.high!r}."
            )

    def encode(self, value: Any) -> float:
        number = _within(value, self.low, self.high)
        if not number.is_integer():
            raise InputError(f"{value} is not a whole number")
        return number

    def describe(self) -> dict[str, Any]:
        return {"type": "integer", "low": int(self.low), "high": int(self.high)}


@dataclass(frozen=True, init=False)
class Choice:
    """One of several options that have no order: texts, numbers, booleans or None."""

    options: tuple[Option, ...]

    def __init__(self, options: Iterable[Option]) -> None:
        if isinstance(options, str | set | frozenset) or not isinstance(options, Iterable):
            raise InputError(f'Choice takes a list, such as Choice(["a", "b"]), not {options!r}.')
        plain = tuple(o.item() if isinstance(o, np.generic) else o for o in options)
        if not plain:
            raise InputError("Choice needs at least one option.")
        for option in plain:
            if not isinstance(option, Option) or option != option:
                raise InputError(
                    f"The option {option!r} cannot be stored in a run's files. "
                    "Use a name for it, and look that up inside `evaluate`."
                )
        if min(len(set(plain)), len(set(map(str, plain)))) < len(plain):
            raise InputError(f"Choice lists an option twice: {list(plain)}.")
        object.__setattr__(self, "options", plain)

    def encode(self, value: Any) -> float:
        for listed in (self.options, self.stored()):
            if value in listed:
                return float(listed.index(value))
        raise InputError(f"{value!r} is not one of {list(self.options)}")

    def stored(self) -> Sequence[Option]:
        """The options as a table's column holds them: as text, if their types are mixed."""
        types = set(map(type, self.options))
        uniform = types in ({str}, {bool}) or types <= {int, float}
        return self.options if uniform else [str(option) for option in self.options]

    def describe(self) -> dict[str, Any]:
        return {"type": "choice", "options": list(self.options)}


Variable = Real | Integer | Choice


def as_variable(name: str, given: Any) -> Variable:
    if isinstance(given, Variable):
        return given
    if isinstance(given, tuple | list | np.ndarray) and len(given) == 2:
        try:
            return Real(*(b.item() if isinstance(b, np.generic) else b for b in given))
        except InputError as error:
            hint = " For options, use Choice([...])." if isinstance(given[0], str) else ""
            raise InputError(f"Variable {name!r}: {error}{hint}") from None
    raise InputError(
        f"Variable {name!r} must be (low, high), Real, Integer or Choice([...]), not {given!r}."
    )


def variable_from(description: dict[str, Any]) -> Variable:
    fields = dict(description)
    types: dict[str, type[Variable]] = {"real": Real, "integer": Integer, "choice": Choice}
    return types[fields.pop("type")](**fields)
