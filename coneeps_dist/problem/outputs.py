"""The strict reading of what a simulator returns."""

import math
import reprlib
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from coneeps_dist._checks import by_name, did_you_mean, is_number
from coneeps_dist.errors import InputError
from coneeps_dist.problem.extras import as_json

_FLOATS = frozenset({float, np.float64})


class MissingOutputError(InputError):
    """A result lacks the output `name`."""

    name = ""


def read_outputs(names: Sequence[str], outputs: Any) -> tuple[Sequence[float], str | None]:
    """The values of `names`, and any further outputs as JSON. Raises InputError otherwise."""
    extras = None
    if type(outputs) is np.ndarray and outputs.ndim == 1:
        values = outputs.tolist()
    elif type(outputs) in (tuple, list):
        values = outputs
    elif type(outputs) is dict or isinstance(outputs := by_name(outputs, names), Mapping):
        values, extras = _split(names, outputs)
    elif isinstance(outputs, tuple | list):
        values = outputs
    elif np.ndim(outputs) > 0:
        values = list(np.ravel(outputs))
    elif len(names) == 1 or (outputs is None and not names):
        values = [outputs] * len(names)
    else:
        raise InputError(
            f"Expected the outputs {', '.join(names)} as a dict or a sequence, "
            f"but got {reprlib.repr(outputs)}."
        )
    if len(values) != len(names):
        missing = ", ".join(names[len(values) :])
        raise InputError(
            f"Expected {len(names)} outputs ({', '.join(names)}) but got {len(values)}"
            + (f": {missing} is missing." if missing else "; return a dict to keep further ones.")
        )
    if not _FLOATS.issuperset(map(type, values)):
        values = [_as_float(name, value) for name, value in zip(names, values, strict=True)]
    return values, extras


def are_plain(outputs: Any, count: int) -> bool:
    """Whether they are so many finite floats in a tuple, which need no reading."""
    return (
        type(outputs) is tuple
        and len(outputs) == count
        and _FLOATS.issuperset(map(type, outputs))
        and all(map(math.isfinite, outputs))
    )


def non_finite(names: Sequence[str], values: Sequence[float]) -> str | None:
    """Why these values make a failed trial, if they do."""
    if all(map(math.isfinite, values)):
        return None
    found = [(n, v) for n, v in zip(names, values, strict=True) if not math.isfinite(v)]
    return "Output not finite: " + ", ".join(f"{n} is {'NaN' if v != v else v}" for n, v in found)


def _split(names: Sequence[str], outputs: Mapping[Any, Any]) -> tuple[list[Any], str | None]:
    for name in names:
        if name not in outputs:
            spare = [key for key in outputs if key not in names]
            error = MissingOutputError(
                f"Output {name!r} is missing; got {', '.join(map(repr, outputs)) or 'none'}."
                + did_you_mean(name, spare)
            )
            error.name = name
            raise error
    values = [outputs[name] for name in names]
    if len(outputs) == len(names):
        return values, None
    return values, as_json({str(k): value for k, value in outputs.items() if k not in names})


def _as_float(name: str, value: Any) -> float:
    if hasattr(value, "to_numpy") and set(getattr(value, "shape", ())) == {1}:  # a table's one cell
        value = value.to_numpy()
    if np.ma.is_masked(value) and np.size(value) == 1:  # whose `item` is 0
        return math.nan
    if hasattr(value, "item") and set(np.shape(value)) <= {1}:
        value = value.item()
    if isinstance(value, bool):
        raise InputError(
            f"Output {name!r} is {value}, which does not say by how much. Return the quantity "
            f'itself, and state its limit in the problem: constraints={{"{name}": "<= 250"}}.'
        )
    if not (is_number(value) or isinstance(value, Decimal)):
        raise InputError(f"Output {name!r} must be a number, not {reprlib.repr(value)}.")
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf
