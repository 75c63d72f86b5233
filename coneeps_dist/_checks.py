"""Checks of single options, so that the same mistake always gets the same message."""

import difflib
import math
import os
from collections.abc import Iterable
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from coneeps_dist.errors import InputError


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def whole_number(name: str, value: Any, *, least: int) -> int:
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if not whole or isinstance(value, bool) or value < least:
        raise InputError(f"{name} must be a whole number of {least} or more, not {value!r}.")
    return int(value)


def positive_number(name: str, value: Any, *, or_zero: bool = False) -> float:
    if not (is_number(value) and math.isfinite(value) and (value > 0 or (or_zero and value == 0))):
        wanted = "0 or more" if or_zero else "above 0"
        raise InputError(f"{name} must be a finite number {wanted}, not {value!r}.")
    return float(value)


def fraction(name: str, value: Any) -> float:
    if not (is_number(value) and 0 <= value < 1):
        raise InputError(f"{name} must be at least 0 and below 1, not {value!r}.")
    return float(value)


def by_name(given: Any, names: Iterable[str]) -> Any:
    """A dict for whatever names its values, as a pandas row or a named tuple does; else `given`."""
    if hasattr(given, "_asdict"):
        return given._asdict() if set(names) & set(given._fields) else given
    if hasattr(given, "keys") and any(isinstance(key, str) for key in dict(given)):
        return dict(given)
    return given


def as_folder(run_dir: Any) -> Path:
    if not isinstance(run_dir, str | os.PathLike):
        raise InputError(f"run_dir must be the path of a folder, not {run_dir!r}.")
    return Path(run_dir).expanduser().absolute()


def did_you_mean(word: object, known: Iterable[object]) -> str:
    """A sentence to append to a message about an unknown word, or nothing."""
    by_lower_case = {str(name).lower(): name for name in known}
    close = difflib.get_close_matches(str(word).lower(), by_lower_case, n=1)
    return f" Did you mean {by_lower_case[close[0]]!r}?" if close else ""
