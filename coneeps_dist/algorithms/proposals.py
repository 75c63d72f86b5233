"""From what a user's strategy proposes to designs."""

import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from coneeps_dist._checks import is_number
from coneeps_dist.errors import InputError
from coneeps_dist.problem.space import Floats, Space
from coneeps_dist.problem.variables import Variable


def as_designs(space: Space, proposed: Any) -> Floats:
    """A number goes to the nearest value that its variable allows."""
    if not isinstance(proposed, list | tuple | np.ndarray):
        raise InputError(
            "propose must return an array with a row a design, or a list of dicts, "
            f"not {reprlib.repr(proposed)}."
        )
    designs = np.empty((len(proposed), len(space)))
    for i, design in enumerate(proposed):
        if not isinstance(design, Mapping) and np.shape(design) == (len(space),):
            design = dict(zip(space.names, design, strict=True))
        if isinstance(design, Mapping):
            design = {name: _snapped(space.variables.get(name), v) for name, v in design.items()}
        try:
            designs[i] = space.encode(design)
        except InputError as error:
            raise InputError(f"The strategy proposed what is no design. {error}") from None
    return designs


def _snapped(variable: Variable | None, value: Any) -> Any:
    if variable is None or variable.options or not is_number(value) or value != value:
        return value
    within = np.clip([float(value)], variable.axis.low, variable.axis.high)
    return variable.snap(within).item()
