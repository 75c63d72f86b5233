"""Designs: rows of floats, with a real or an integer as its value and a choice as its index.

Log-scaled reals are not transformed, so a design and the user's values convert exactly both ways.
"""

import math
import reprlib
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coneeps_dist._checks import by_name, did_you_mean, is_number
from coneeps_dist.errors import InputError
from coneeps_dist.problem.variables import Variable

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


class Space:
    """All designs that a problem's variables allow.

    Attributes:
        lower, upper, steps, log, ordered: each variable's `Axis`, as arrays.
        sums_are_exact: whether a design that moves by whole steps needs no `snap`.
    """

    def __init__(self, variables: Mapping[str, Variable]) -> None:
        self.variables = variables
        self.names = tuple(variables)
        lower, upper, steps, log, ordered = zip(*(v.axis for v in variables.values()), strict=True)
        self.lower: Floats = np.array(lower, dtype=float)
        self.upper: Floats = np.array(upper, dtype=float)
        self.steps: Floats = np.array(steps, dtype=float)
        self.log: Mask = np.array(log)
        self.ordered: Mask = np.array(ordered)
        self.sums_are_exact = all(v.sums_are_exact for v in variables.values())
        self._discrete = {name: v for name, v in variables.items() if v.axis.step}
        self._listed = {j: v.options for j, v in enumerate(variables.values()) if v.options}
        self._alike: dict[Variable, list[int]] = {}  # equal variables answer in one call
        for j, variable in enumerate(variables.values()):
            self._alike.setdefault(variable, []).append(j)

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def size(self) -> float:
        """How many designs there are; infinite if a real variable has any room."""
        return math.prod(float(variable.count) for variable in self.variables.values())

    def from_unit(self, unit: Floats) -> Floats:
        """Map the unit cube onto the designs, so that even points give even designs."""
        x = np.empty(unit.shape)
        for variable, columns in self._alike.items():
            x[:, columns] = variable.sample(unit[:, columns])
        return x

    def snap(self, x: Floats) -> Floats:
        """The nearest designs that lie within the bounds and on the steps."""
        x = np.clip(x, self.lower, self.upper)
        if self._discrete:
            for variable, columns in self._alike.items():
                if variable.axis.step:
                    x[:, columns] = variable.snap(x[:, columns])
        return x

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

    def designs(self, proposed: Any) -> Floats:
        """What a user's strategy proposed, with each number at the nearest value that it may be."""
        if not isinstance(proposed, list | tuple | np.ndarray):
            raise InputError(
                "propose must return an array with a row a design, or a list of dicts, "
                f"not {reprlib.repr(proposed)}."
            )
        designs = np.empty((len(proposed), len(self)))
        for i, design in enumerate(proposed):
            if not isinstance(design, Mapping) and np.shape(design) == (len(self),):
                design = dict(zip(self.names, design, strict=True))
            if isinstance(design, Mapping):
                design = {
                    name: self.variables[name].nearest(value) if name in self.variables else value
                    for name, value in design.items()
                }
            try:
                designs[i] = self.encode(design)
            except InputError as error:
                raise InputError(f"The strategy proposed what is no design. {error}") from None
        return designs

    def params(self, x: Floats) -> dict[str, Any]:
        """One design as the user's values, by name."""
        params = dict(zip(self.names, x.tolist(), strict=True))
        for name, variable in self._discrete.items():
            params[name] = variable.decode(params[name])
        return params

    def values(self, x: Floats) -> NDArray[Any]:
        """Designs as the user's values: a new float array, or objects if a choice needs them."""
        if not self._listed:
            return x.copy()
        numeric = all(is_number(option) for options in self._listed.values() for option in options)
        values = x.astype(float if numeric else object)
        for j, options in self._listed.items():
            values[..., j] = np.array(options, dtype=values.dtype)[x[..., j].astype(int)]
        return values
