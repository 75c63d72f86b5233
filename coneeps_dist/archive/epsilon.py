"""ε as the user gives it, and as the paper calculates it from the front's span."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coneeps_dist._checks import by_name, did_you_mean, positive_number, whole_number
from coneeps_dist.errors import InputError
from coneeps_dist.problem.space import Floats

Epsilon = float | Sequence[float] | Floats | Mapping[str, float] | None


def read_epsilon(epsilon: Any, objectives: Sequence[str]) -> Floats:
    """One value an objective, from a number, a sequence or a dict by name."""
    epsilon = by_name(epsilon, objectives)
    if isinstance(epsilon, Mapping):
        for name in epsilon:
            if name not in objectives:
                raise InputError(
                    f"epsilon names {name!r}, which is no objective."
                    + did_you_mean(name, objectives)
                )
        if missing := [name for name in objectives if name not in epsilon]:
            raise InputError(f"epsilon has no value for {', '.join(missing)}.")
        epsilon = [epsilon[name] for name in objectives]
    elif np.ndim(epsilon) == 0:
        epsilon = [np.asarray(epsilon).item()] * len(objectives)
    if len(epsilon) != len(objectives):
        raise InputError(
            f"epsilon has {len(epsilon)} values for {len(objectives)} objectives. "
            "Give one for each, one number for all, or None to have it chosen."
        )
    return np.array([positive_number("epsilon", value) for value in epsilon])


def box_epsilon(span: ArrayLike, front_size: int) -> Floats:
    """Eq. 8: the ε at which ε-dominance keeps at most `front_size` points of a front.

    `span` is the front's extent in each objective.

    >>> box_epsilon([1, 1, 1], 100)
    array([0.1, 0.1, 0.1])
    """
    extents = _read_span(span)
    size = whole_number("front_size", front_size, least=1)
    return extents / float(size ** (1 / max(len(extents) - 1, 1)))


def cone_epsilon(span: ArrayLike, front_size: int) -> Floats:
    """Eq. 15: the same for cone ε-dominance, which can fill every box that the front touches.

    >>> cone_epsilon([1, 1], 100).round(6)
    array([0.019802, 0.019802])
    """
    extents = _read_span(span)
    size = whole_number("front_size", front_size, least=1)
    m = max(len(extents), 2)
    # (T − 1)/m · e^(m−1) + e − 1 rises with e = ε/span, so it has one positive root.
    polynomial = np.polynomial.Polynomial
    roots = ((size - 1) / m * polynomial.basis(m - 1) + polynomial([-1, 1])).roots()
    return extents * float(roots[abs(roots.imag) < 1e-9].real.max())


def _read_span(span: Any) -> Floats:
    if np.ndim(span) != 1 or not len(span):
        raise InputError(f"span must list the front's extent in each objective, not {span!r}.")
    return np.array([positive_number("span", extent) for extent in span])


def calculated_epsilon(span: Floats, front_size: int, kappa: float) -> Floats:
    return (cone_epsilon if kappa else box_epsilon)(span, front_size)
