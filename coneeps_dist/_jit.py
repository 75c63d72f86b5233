"""Compilation of the sequential inner loops."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

F = TypeVar("F", bound=Callable[..., Any])


def jit(function: F) -> F:
    """Compile on first use, and keep the machine code on disk where there is a place for it.

    Numba notices edits to a function's own file only, so compiled functions call no compiled
    function of another file.
    """
    compiled = numba.njit(function, error_model="numpy")
    with contextlib.suppress(RuntimeError):  # a read-only install and no writable home folder
        # As `cache=True` does, which has no way to name the class.
        compiled._cache = _OptionalCache(function)  # noqa: SLF001
    return cast(F, compiled)


class _OptionalCache(FunctionCache):  # type: ignore[misc]
    """A cache whose failure costs a compilation. Numba's own would end the run."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._indexes = f"{Path(function.__code__.co_filename).stem}.{function.__name__}-*.nbi"

    def load_overload(self, signature: object, context: object) -> object:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a file that a crash cut short fails to unpickle in many ways
            self._forget()
            return None

    def save_overload(self, signature: object, code: object) -> None:
        try:
            super().save_overload(signature, code)
        except Exception:
            # The index is written first, so it may now point at the code of an older release.
            self._forget()

    def _forget(self) -> None:
        with contextlib.suppress(OSError):
            for index in Path(self.cache_path).glob(self._indexes):
                index.unlink(missing_ok=True)
