"""Designs: rows of floats, with a real or an integer as its value and a choice as its index.

Log-scaled reals are not transformed, so a design and the user's values convert exactly both ways.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coneeps_dist._checks import by_name, did_you_mean, is_number
from coneeps_dist.errors import InputError
from coneeps_dist.problem.variables import Choice, Integer, Real, Variable

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

REAL, LOG, INTEGER, CHOICE = range(4)


def _kind_and_bounds(variable: Variable) -> tuple[int, float, float]:
    match variable:
        case Real():
            return LOG if variable.log else REAL, variable.low, variable.high
        case Integer():
            return INTEGER, variable.low, variable.high
        case Choice():
            return CHOICE, 0, len(variable.options) - 1


class Space:
    """All designs that a problem's variables allow."""

    def __init__(self, variables: Mapping[str, Variable]) -> None:
        self.variables = variables
        self.names = tuple(variables)
        kinds, lower, upper = zip(*map(_kind_and_bounds, variables.values()), strict=True)
        self.kinds: Ints = np.array(kinds, dtype=np.int64)
        self.lower: Floats = np.array(lower, dtype=float)
        self.upper: Floats = np.array(upper, dtype=float)
        self._discrete = {n: v for n, v in variables.items() if not isinstance(v, Real)}
        self._choices = {j: v for j, v in enumerate(variables.values()) if isinstance(v, Choice)}

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def size(self) -> float:
        """How many designs there are; infinite if a real variable has any room."""
        widths = self.upper - self.lower
        if widths[self.kinds < INTEGER].any():
            return math.inf
        return float(math.prod((widths + 1).tolist()))

    def from_unit(self, unit: Floats) -> Floats:
        """Map the unit cube onto the designs, so that even points give even designs."""
        discrete, log = self.kinds >= INTEGER, self.kinds == LOG
        x = self.lower + unit * (self.upper - self.lower + discrete)
        x[:, discrete] = np.floor(x[:, discrete])
        x[:, log] = self.lower[log] ** (1 - unit[:, log]) * self.upper[log] ** unit[:, log]
        return np.clip(x, self.lower, self.upper)

    def encode(self, params: Mapping[str, Any] | Sequence[Any] | NDArray[Any]) -> Floats:
        """The design for a user's values, given by name or in the variables' order."""
        params = by_name(params, self.names)
        if not isinstance(params, Mapping):
            is_vector = isinstance(params, list | tuple) or np.ndim(params) == 1
            if not is_vector or len(params) != len(self):
                raise InputError(
                    f"A design needs a value for each of {', '.join(self.names)}; got {params!r}."
                )
            params = dict(zip(self.names, params, strict=True))
        for name in params:
            if name not in self.variables:
                raise InputError(f"There is no variable {name!r}.{did_you_mean(name, self.names)}")
        x = np.empty(len(self))
        for j, (name, variable) in enumerate(self.variables.items()):
            if name not in params:
                raise InputError(f"The design has no value for {name!r}.")
            try:
                x[j] = variable.encode(params[name])
            except InputError as error:
                raise InputError(f"Variable {name!r}: {error}.") from None
        return x

    def params(self, x: Floats) -> dict[str, Any]:
        """One design as the user's values, by name."""
        params = dict(zip(self.names, x.tolist(), strict=True))
        for name, variable in self._discrete.items():
            whole = int(params[name])
            params[name] = variable.options[whole] if isinstance(variable, Choice) else whole
        return params

    def values(self, x: Floats) -> NDArray[Any]:
        """Designs as the user's values: a new float array, or objects if a choice needs them."""
        if not self._choices:
            return x.copy()
        numeric = all(is_number(o) for choice in self._choices.values() for o in choice.options)
        values = x.astype(float if numeric else object)
        for j, choice in self._choices.items():
            values[..., j] = np.array(choice.options, dtype=values.dtype)[x[..., j].astype(int)]
        return values
