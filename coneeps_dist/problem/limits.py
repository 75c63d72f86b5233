"""Constraints: the limits that a user writes, and how far results lie past them."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from coneeps_dist.errors import InputError
from coneeps_dist.problem.space import Floats

_SIDES = {"<=": ["high"], "≤": ["high"], ">=": ["low"], "≥": ["low"], "==": ["low", "high"]}
_PART = re.compile(rf"\s*({'|'.join(_SIDES)})(.+)")


class Limit(NamedTuple):
    """It holds from `low` to `high`, both included."""

    low: float = -math.inf
    high: float = math.inf

    @classmethod
    def parse(cls, name: str, text: Any) -> Self:
        """
        >>> print(Limit.parse("lift", "≤1.20, >= 0.4"))
        >= 0.4, <= 1.2
        """
        bounds: dict[str, float] = {}
        for part in text.split(",") if isinstance(text, str) else [""]:
            match = _PART.fullmatch(part)
            try:
                bound = float(match[2]) if match else math.nan
            except ValueError:
                bound = math.nan
            if not (match and math.isfinite(bound) and bounds.keys().isdisjoint(_SIDES[match[1]])):
                raise InputError(
                    f'Constraint {name!r} must be a limit such as "<= 250" or ">= 0, <= 1.5", '
                    f"not {text!r}. To compare two quantities, limit a formula of their difference."
                )
            bounds |= dict.fromkeys(_SIDES[match[1]], bound)
        limit = cls(**bounds)
        if limit.low > limit.high:
            raise InputError(f"Constraint {name!r}: no number is {text!r}. Swap the two limits.")
        return limit

    @property
    def is_equality(self) -> bool:
        return self.low == self.high

    @property
    def sides(self) -> list[tuple[float, float]]:
        """A sign and a bound for each side, which holds where `sign * (value - bound) <= 0`."""
        both = (-1.0, self.low), (1.0, self.high)
        return [(sign, bound) for sign, bound in both if math.isfinite(bound)]

    def unmet(self, name: str, value: float) -> str:
        """Such as "stress = 261 (needs <= 250)", with digits enough to show the difference."""
        shown = f"{value:.6g}"
        return (
            f"{name} = {value if self.low <= float(shown) <= self.high else shown} (needs {self})"
        )

    def __str__(self) -> str:
        parts = [f"{'<=' if sign > 0 else '>='} {bound!r}" for sign, bound in self.sides]
        if self.is_equality:
            parts = [f"== {self.low!r}"]
        return ", ".join(part.removesuffix(".0") for part in parts)


class Sides:
    """Each side of each limit, applied to rows of outputs.

    Attributes:
        names, columns: for each side, the output that it limits, and that output's place in a row.
        bounds, weights: its excess is `(value - bound) * weight`.
    """

    def __init__(self, limits: Mapping[str, Limit], outputs: Sequence[str]) -> None:
        self._limits = limits
        sides = [(name, *side) for name, limit in limits.items() for side in limit.sides]
        self.names = tuple(name for name, _, _ in sides)
        self.columns = np.array([outputs.index(name) for name in self.names], dtype=np.int64)
        self.bounds = np.array([bound for _, _, bound in sides])
        # Relative to its limit, so that pascals do not drown millimetres in the total violation.
        self.weights = np.array([sign / (abs(bound) or 1) for _, sign, bound in sides])

    def excess(self, y: Floats) -> Floats:
        """How far outputs lie past each side; 0 or less where it holds."""
        with np.errstate(over="ignore"):
            past = (y.take(self.columns, axis=-1) - self.bounds) * self.weights
        excess: Floats = np.minimum(past, 1e300)
        return excess

    def broken(self, y: Floats) -> list[str]:
        """For a message: each limit that one row of outputs breaks."""
        sides = zip(self.names, y[self.columns].tolist(), self.excess(y), strict=True)
        return [self._limits[name].unmet(name, value) for name, value, past in sides if past > 0]
