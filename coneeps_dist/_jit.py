"""Compilation of the sequential inner loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def jit(function: F) -> F:
    """Compile on first use, and keep the machine code on disk where there is a place for it.

    Numba notices edits to a function's own file only, so compiled functions call no compiled
    function of another file.
    """
    try:
        compiled = numba.njit(function, cache=True, error_model="numpy")
    except RuntimeError:  # a read-only install and no writable home folder
        compiled = numba.njit(function, error_model="numpy")
    return cast(F, compiled)
