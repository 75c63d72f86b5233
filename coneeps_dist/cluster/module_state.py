"""Carrying what the script has changed in the user's own modules to the workers.

A worker imports those modules afresh. So the driver pickles each of their variables on its own, and
the worker takes over those that differ from what its import gave. What cannot be pickled is taken
apart, down to the values that can.
"""

import abc
import contextlib
import io
import pickle
import random
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator, Mapping
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np
from ray import cloudpickle

from coneeps_dist.errors import ConeEpsWarning

GENERATORS = np.random.Generator, np.random.RandomState, random.Random
SIMPLE = str, bytes, int, float, complex, bool, type(None)

_MOST_BYTES = 256 << 20  # of one variable
_MOST_PARTS, _DEEPEST = 1000, 8  # when a value is taken apart
_BY_NAME = FunctionType, type, ModuleType
# No script sets anything in these that a fresh one would lack.
_STATELESS = type(threading.Lock()), type(threading.RLock()), threading.local, threading.Condition


class Place(NamedTuple):
    """Where a value lies: a module, then attributes (texts) and items (in tuples of one)."""

    module: str
    steps: tuple[str | tuple[Any], ...] = ()

    def __str__(self) -> str:
        shown = (f".{step}" if isinstance(step, str) else f"[{step[0]!r}]" for step in self.steps)
        return self.module + "".join(shown)

    def then(self, *steps: str | tuple[Any]) -> "Place":
        return Place(self.module, self.steps + steps)

    def get(self) -> Any:
        value: Any = sys.modules[self.module]
        for step in self.steps:
            if not isinstance(step, str):
                value = value[step[0]]
            elif isinstance(value, ModuleType | type):
                value = vars(value)[step]
            else:
                value = getattr(value, step)
        return value

    def put(self, value: Any) -> None:
        owner, step = Place(self.module, self.steps[:-1]).get(), self.steps[-1]
        if not isinstance(step, str):
            owner[step[0]] = value
        elif isinstance(owner, type):
            setattr(owner, step, value)
        else:
            object.__setattr__(owner, step, value)  # also on a frozen dataclass


class Saved(NamedTuple):
    kind: str  # the type's name
    pickled: bytes | None  # None if it cannot be
    refers_to: tuple[Place, ...] = ()  # variables that it holds, which keep their identity
    in_parts: bool = False  # it cannot be pickled whole, so its parts follow
    simple: bool = False


def save(modules: Mapping[str, ModuleType]) -> dict[Place, Saved]:
    """The variables of these modules, which are in the order that their imports ended."""
    libraries = [
        vars(module)
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType and name not in modules and not name.startswith("__")
    ]
    values: dict[Place, Any] = {}
    for name, module in modules.items():
        try:
            for place, value in _variables(Place(name), module):
                if not _is_a_librarys(place, value, libraries):
                    values[place] = value
        except Exception as error:  # a proxy may object to being looked at
            warnings.warn(
                f"What the script has changed in {name} may not reach the workers ({error!r}).",
                ConeEpsWarning,
                stacklevel=1,
            )
    homes = {
        id(value): place
        for place, value in reversed(values.items())
        if not isinstance(value, (*SIMPLE, *_BY_NAME, tuple))
    }
    return dict(pair for item in values.items() for pair in _saved(*item, homes))


def _saved(place: Place, value: Any, homes: Mapping[int, Place]) -> Iterator[tuple[Place, Saved]]:
    kind = kind_of(value)
    try:
        pickled, pickler = dump(place, value, homes)
    except Exception:
        parts = _parts(place, value) if len(place.steps) < _DEEPEST else {}
        if not isinstance(value, _STATELESS):
            yield place, Saved(kind, None, in_parts=bool(parts))
            for part in parts.items():
                yield from _saved(*part, homes)
        else:
            yield place, Saved(kind, None, in_parts=True)
    else:
        yield place, Saved(kind, pickled, tuple(pickler.referred), simple=type(value) in SIMPLE)


def kind_of(value: Any) -> str:
    if isinstance(value, io.IOBase):  # another file is another kind of thing
        return f"open file {getattr(value, 'name', '')}".strip()
    return type(value).__name__


def _variables(place: Place, owner: ModuleType | type) -> Iterator[tuple[Place, Any]]:
    """Also those of the classes and functions that the module defines."""
    plain = isinstance(owner, ModuleType) or type(owner) in (type, abc.ABCMeta)
    for name, value in list(vars(owner).items()):
        if name.startswith(("__", "_abc_", "@")) or not (plain or type(value) in SIMPLE):
            continue
        here = place.then(name)
        if callable(value) and _is_defined_at(here, value):
            if isinstance(value, type):
                yield from _variables(here, value)
            elif isinstance(value, FunctionType):  # else a decorator has made it, as Numba's does
                yield from _settings(here, value)
        elif isinstance(value, ModuleType):
            if value.__name__ not in (name, str(here)):  # not what an `import` left
                yield here, value
        elif isinstance(owner, ModuleType) or not _is_a_descriptor(value):
            yield here, value


def _is_defined_at(place: Place, value: Any) -> bool:
    names = getattr(value, "__module__", ""), getattr(value, "__qualname__", "")
    return "{}.{}".format(*names) == str(place) and not _is_the_scripts(value)


def _is_the_scripts(value: Any) -> bool:
    return isinstance(value, FunctionType) and value.__globals__.get("__name__", "").startswith(
        "__"
    )


def _is_a_descriptor(value: Any) -> bool:
    """A property or the like, other than one that the script has put there."""
    function = getattr(value, "__func__", None) or getattr(value, "fget", None)
    is_one = hasattr(type(value), "__get__") and not isinstance(value, FunctionType)
    return is_one and not _is_the_scripts(function)


def _settings(place: Place, function: Any) -> Iterator[tuple[Place, Any]]:
    for name in ("__defaults__", "__kwdefaults__"):
        if value := getattr(function, name):
            yield place.then(name), value
    for name, value in vars(function).items():
        if not name.startswith("__"):
            yield place.then(name), value
    for index, cell in enumerate(function.__closure__ or ()):
        with contextlib.suppress(ValueError):  # an empty cell
            if not callable(cell.cell_contents):
                yield place.then("__closure__", (index,), "cell_contents"), cell.cell_contents


def _is_a_librarys(place: Place, value: Any, libraries: Iterable[dict[str, Any]]) -> bool:
    """As after `from os import environ`."""
    if len(place.steps) > 1 or isinstance(value, (*SIMPLE, *_BY_NAME, tuple)):
        return False
    return any(library.get(str(place.steps[0])) is value for library in libraries)


def _parts(place: Place, value: Any) -> dict[Place, Any]:
    parts: dict[Place, Any] = {}
    if isinstance(value, dict | list | tuple):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        if len(value) <= _MOST_PARTS:
            parts = {place.then((key,)): item for key, item in items if type(key) in SIMPLE}
    elif not isinstance(value, (io.IOBase, *_BY_NAME)):
        parts = {place.then(name): part for name, part in getattr(value, "__dict__", {}).items()}
        # A library's object may hold addresses and file numbers, which mean nothing elsewhere.
        home = getattr(sys.modules.get(type(value).__module__), "__file__", None) or ""
        if "site-packages" in home or type(value).__module__.split(".")[0] in _STANDARD:
            return {}
    return parts


_STANDARD = sys.stdlib_module_names - {"types", "argparse"}  # those have namespaces


class _Bounded(io.BytesIO):
    def write(self, data: Any, /) -> int:
        if self.tell() + memoryview(data).nbytes > _MOST_BYTES:
            raise pickle.PicklingError("too large")
        return super().write(data)


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, place: Place, homes: Mapping[int, Place]) -> None:
        super().__init__(file)  # type: ignore[no-untyped-call]
        self._place, self._homes = place, homes
        self.referred: dict[Place, None] = {}
        self.generators: list[Any] = []

    def persistent_id(self, value: Any) -> str | None:
        if (home := self._homes.get(id(value), self._place)) != self._place:
            self.referred[home] = None
            return str(home)
        if isinstance(value, GENERATORS):
            self.generators.append(value)
        return None


def dump(place: Place, value: Any, homes: Mapping[int, Place]) -> tuple[bytes, _Pickler]:
    """Pickle the value at `place`. Those that have another home, by their id, go as references."""
    if _is_the_scripts(value) and not value.__module__.startswith("__"):
        # A wrapper that took the name of what it wraps would travel as that name.
        value = FunctionType(
            value.__code__, value.__globals__, None, value.__defaults__, value.__closure__
        )
    pickler = _Pickler(file := _Bounded(), place, homes)
    pickler.dump(value)  # type: ignore[no-untyped-call]
    return file.getvalue(), pickler


def load(pickled: bytes, referred: Mapping[str, Any]) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, name: str) -> Any:
            return referred[name]

    return Unpickler(io.BytesIO(pickled)).load()
