"""The kinds of variable. Each encodes a user's value as one float of a design."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from coneeps_dist._checks import is_number, positive_number, whole_number
from coneeps_dist.errors import InputError
from coneeps_dist.problem.steps import LARGEST_EXACT_INTEGER, Steps

if TYPE_CHECKING:
    import pyarrow as pa

Option = str | int | float | bool | None
Floats = NDArray[np.float64]

_OFF_STEP = 1e-6  # of a step: what a value may be off by, as another program has rounded it
_FINEST_STEP = 1e-14  # of the larger bound; floats cannot tell finer ones apart


class Axis(NamedTuple):
    """How a variable's float may vary. This is all that a search needs to know of it."""

    low: float
    high: float
    step: float  # 0 if every number between the bounds is a value
    log: bool  # whether it moves by factors
    ordered: bool  # whether neighbouring values are alike


class Variable(ABC):
    """What every kind of variable answers, so that nobody need ask which kind it is."""

    if TYPE_CHECKING:

        @property
        def options(self) -> tuple[Option, ...]:
            """Its values, if they are listed one by one."""

    @property
    @abstractmethod
    def axis(self) -> Axis: ...

    @abstractmethod
    def encode(self, value: Any) -> float:
        """The float for a user's value. Raises InputError if it is none of this variable's."""

    @abstractmethod
    def decode(self, number: float) -> Any:
        """The user's value for a float."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """Its definition as JSON values, from which `variable_from` builds it again."""

    @property
    @abstractmethod
    def traits(self) -> list[str]:
        """For a reader: how it differs from a plain range or a plain list."""

    @property
    def count(self) -> float:
        """How many values it has."""
        low, high, step, *_ = self.axis
        return self._steps.count if step else math.inf if low < high else 1

    @property
    def sums_are_exact(self) -> bool:
        """Whether varying a value always gives a value, with no need to snap it."""
        return not self.axis.step or (not self.axis.log and self.axis.step == 1)

    def sample(self, unit: Floats) -> Floats:
        """Floats that are spread over the axis as `unit` is over 0 to 1."""
        low, high, step, log, _ = self.axis
        if not step:
            x = low ** (1 - unit) * high**unit if log else low + unit * (high - low)
            return np.clip(x, low, high)
        if log:
            position = self._steps.position(low ** (1 - unit) * (high + step) ** unit)
            return self._steps.at(np.floor(position))
        return self._steps.at(np.floor(unit * self.count))

    def snap(self, numbers: Floats) -> Floats:
        """The nearest floats that stand for values."""
        low, high, step, *_ = self.axis
        if not step:
            return np.clip(numbers, low, high)
        return self._steps.at(np.rint(self._steps.position(numbers)))

    def nearest(self, value: Any) -> Any:
        """Its value that is nearest to this one. What cannot be placed is left for `encode`."""
        if not is_number(value) or value != value:
            return value
        return self.snap(np.clip([float(value)], *self.axis[:2])).item()

    def quantities(self, numbers: Floats) -> Floats:
        """What these floats are worth in a formula."""
        return numbers

    def stored(self) -> Sequence[Option]:
        """The options as a table's column holds them: as text, if their types are mixed."""
        types = set(map(type, self.options))
        uniform = types in ({str}, {bool}) or types <= {int, float}
        return self.options if uniform else [str(option) for option in self.options]

    def to_arrow(self, numbers: "pa.Array") -> "pa.Array":
        """A table's column for these floats."""
        return numbers

    def from_arrow(self, column: "pa.ChunkedArray") -> Any:
        """Undo `to_arrow`."""
        return column.to_numpy()

    @cached_property
    def _steps(self) -> Steps:
        return Steps(*self.axis[:3])


class _Number(Variable):
    """What reals and integers share."""

    low: float
    high: float
    log: bool
    step: float | None
    options = ()

    @cached_property
    def axis(self) -> Axis:
        if not self.step:
            return Axis(float(self.low), float(self.high), 0.0, self.log, ordered=True)
        low, high = self._steps.at(np.array([0, self._steps.count - 1])).tolist()
        return Axis(low, high, float(self.step), self.log, ordered=True)

    def encode(self, value: Any) -> float:
        if not is_number(value):
            raise InputError(f"{value!r} is not a number")
        slack = self._slack
        if not self.low - slack <= value <= self.high + slack:
            raise InputError(f"{value} is outside its bounds, {self.low} to {self.high}")
        if not self.step:
            return float(value)
        nearest = float(self.snap(np.array([value], dtype=float))[0])
        if abs(nearest - value) > slack:
            raise InputError(
                f"{value} is not a whole number"
                if self.step == 1 and self.low % 1 == 0
                else f"{value} is not on its steps of {self.step} from {self.low}; "
                f"the nearest is {self.decode(nearest)}"
            )
        return nearest

    @property
    def _slack(self) -> float:
        return 0

    @cached_property
    def _steps(self) -> Steps:
        return Steps(self.low, self.high, self.step or 1)

    def _check(self) -> None:
        low, high = self.low, self.high
        if not (is_number(low) and is_number(high) and math.isfinite(high - low)):
            raise InputError(f"Bounds must be finite numbers, not {low!r} and {high!r}.")
        if low > high:
            raise InputError(f"The low bound {low!r} is above the high bound {high!r}; swap them.")
        _check_flag("log", self.log)
        if self.log and low <= 0:
            raise InputError(f"A log-scaled variable needs a low bound above 0, not {low!r}.")

    def _check_room_for_a_step(self) -> None:
        if self.low < self.high and self.count == 1:
            raise InputError(
                f"A step of {self.step!r} does not fit between {self.low!r} and {self.high!r}. "
                "Take a smaller one, or equal bounds to hold the variable fixed."
            )


@dataclass(frozen=True)
class Real(_Number):
    """A number from `low` to `high`.

    With `log=True`, each decade gets equal attention. With `step`, the only values are `low`,
    `low + step` and so on.
    """

    low: float
    high: float
    _: KW_ONLY
    log: bool = False
    step: float | None = None

    def __post_init__(self) -> None:
        self._check()
        if self.step is None:
            return
        if positive_number("step", self.step) < _FINEST_STEP * max(-self.low, self.high):
            raise InputError(
                f"A step of {self.step!r} is too fine for numbers from {self.low!r} to "
                f"{self.high!r}. Leave it out."
            )
        self._check_room_for_a_step()

    @property
    def sums_are_exact(self) -> bool:
        return not self.step

    @property
    def traits(self) -> list[str]:
        return ["log"] * self.log + [f"steps of {self.step}"] * bool(self.step)

    def decode(self, number: float) -> float:
        return number

    def describe(self) -> dict[str, Any]:
        plain = {"type": "real", "low": float(self.low), "high": float(self.high), "log": self.log}
        return plain | ({"step": float(self.step)} if self.step else {})

    @property
    def _slack(self) -> float:
        return _OFF_STEP * self.step if self.step else 0


@dataclass(frozen=True)
class Integer(_Number):
    """A whole number from `low` to `high`, both included. `log` and `step` are as for `Real`."""

    low: int
    high: int
    _: KW_ONLY
    log: bool = False
    step: int = 1

    def __post_init__(self) -> None:
        self._check()
        if any(bound % 1 or abs(bound) > LARGEST_EXACT_INTEGER for bound in (self.low, self.high)):
            raise InputError(
                f"An integer's bounds must be whole numbers within ±2**53, "
                f"not {self.low!r} and {self.high!r}."
            )
        whole_number("step", self.step, least=1)
        self._check_room_for_a_step()

    @property
    def traits(self) -> list[str]:
        return ["integer"] + ["log"] * self.log + [f"steps of {self.step}"] * (self.step > 1)

    def snap(self, numbers: Floats) -> Floats:
        if self.step > 1:
            return super().snap(numbers)
        return np.clip(np.rint(numbers) + 0.0, *self.axis[:2])  # exact over all of ±2**53

    def decode(self, number: float) -> int:
        return int(number)

    def to_arrow(self, numbers: "pa.Array") -> "pa.Array":
        return numbers.cast("int64")

    def describe(self) -> dict[str, Any]:
        return (
            {"type": "integer", "low": int(self.low), "high": int(self.high)}
            | ({"log": True} if self.log else {})
            | ({"step": int(self.step)} if self.step > 1 else {})
        )


@dataclass(frozen=True, init=False)
class Choice(Variable):
    """One of several options: texts, numbers, booleans or None.

    With `ordered=True`, the search takes options that are listed side by side to be alike.
    """

    options: tuple[Option, ...]
    ordered: bool

    def __init__(self, options: Iterable[Option], *, ordered: bool = False) -> None:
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
        _check_flag("ordered", ordered)
        object.__setattr__(self, "options", plain)
        object.__setattr__(self, "ordered", ordered)

    @cached_property
    def axis(self) -> Axis:
        return Axis(0.0, len(self.options) - 1.0, step=1.0, log=False, ordered=self.ordered)

    @property
    def traits(self) -> list[str]:
        return ["in this order"] * self.ordered

    def encode(self, value: Any) -> float:
        for listed in (self.options, self.stored()):
            if value in listed:
                return float(listed.index(value))
        raise InputError(f"{value!r} is not one of {list(self.options)}")

    def decode(self, number: float) -> Option:
        return self.options[int(number)]

    def nearest(self, value: Any) -> Any:
        numbers: Any = self.options
        if self.ordered and all(map(is_number, (value, *numbers))) and math.isfinite(value):
            return min(numbers, key=lambda option: abs(option - value))
        return value

    def quantities(self, numbers: Floats) -> Floats:
        worth = [o if isinstance(o, int | float) else math.nan for o in self.options]
        return np.array(worth, dtype=float)[numbers.astype(np.int64)]

    def to_arrow(self, numbers: "pa.Array") -> "pa.Array":
        import pyarrow as pa  # here, as evaluators import this module

        return pa.array(self.stored()).take(numbers.cast("int64"))

    def from_arrow(self, column: "pa.ChunkedArray") -> Any:
        index = {option: i for i, option in enumerate(self.stored())}
        return [index[value] for value in column.to_pylist()]

    def describe(self) -> dict[str, Any]:
        plain = {"type": "choice", "options": list(self.options)}
        return plain | ({"ordered": True} if self.ordered else {})


def _check_flag(name: str, value: Any) -> None:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be True or False, not {value!r}.")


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
    kinds: dict[str, type[Variable]] = {"real": Real, "integer": Integer, "choice": Choice}
    return kinds[fields.pop("type")](**fields)
