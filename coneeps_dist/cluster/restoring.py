"""On a worker: giving the user's modules, once imported, the state that the driver saved."""

import contextlib
import dis
import importlib
import os
import re
import sys
import warnings
from collections.abc import Iterator, Mapping
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import CodeType, ModuleType
from typing import Any, NoReturn

from coneeps_dist.cluster.module_state import Place, Saved, dump, kind_of, load
from coneeps_dist.errors import ConeEpsWarning

_ABSENT = object()


class LeftBehind(BaseException):
    """The simulator needs a value that could not travel. No Exception: this must end the run."""


class Restorer:
    """An import hook. A module that the simulator never imports stays unimported."""

    def __init__(self, saved: Mapping[Place, Saved]) -> None:
        self.generators: dict[str, Any] = {}  # random ones, by their variable's name
        self._saved = saved
        self._modules = {place.module for place in saved}
        self._waiting = [name for name in self._modules if name in sys.modules]
        self._depth = 0  # of imports under way
        self._done: set[Place] = set()
        self._lost: dict[Place, str] = {}
        self._own_names = {str(os.getpid())}  # what sets this process's files apart from others'
        sys.addaudithook(self._audit)
        sys.meta_path[:] = [self, *(hook for hook in sys.meta_path if type(hook) is not Restorer)]
        self._finish()

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in self._modules else None
        if spec and type(spec.loader) is SourceFileLoader:
            spec.loader = _Loader(name, spec.loader.path, self)
        return spec

    @contextlib.contextmanager
    def importing(self, name: str) -> Iterator[None]:
        """Most values wait for the outermost import to end, as one module may fill another's."""
        self._depth += 1
        try:
            yield
            self._waiting.append(name)
            for place, saved in self._saved.items():
                if place.module == name and saved.simple:  # a later import may build on these
                    self._restore(place)
                    self._done.discard(place)
        finally:
            self._depth -= 1
        if not self._depth:
            self._finish()

    def _finish(self) -> None:
        self._depth += 1
        try:
            while self._waiting:
                name = self._waiting.pop(0)
                for place in self._saved:
                    if place.module == name:
                        self._restore(place)
        finally:
            self._depth -= 1
        if lost := ", ".join(f"{place} ({kind})" for place, kind in self._lost.items()):
            self._lost.clear()
            warnings.warn(
                f"These cannot be sent to the workers: {lost}. Each worker has what importing the "
                "module gives, without anything that the script did to them. If that matters, "
                "do it in the module or in the simulator, or run with workers=0.",
                ConeEpsWarning,
                stacklevel=1,
            )

    def _restore(self, place: Place) -> None:
        if place in self._done or (saved := self._saved.get(place)) is None:
            return
        self._done.add(place)
        if len(place.steps) > 1:
            owner = _at(place._replace(steps=place.steps[:-1]))
            if owner is _ABSENT or owner is None or type(owner) is _StandIn:
                return
        if saved.pickled is None:
            self._make_do(place, saved)
            return
        try:
            self._take_over(place, saved.pickled, saved.refers_to)
        except Exception:
            self._make_do(place, saved)

    def _take_over(self, place: Place, pickled: bytes, refers_to: tuple[Place, ...]) -> None:
        for other in refers_to:
            importlib.import_module(other.module)
            self._restore(other)
        held = {other: other.get() for other in refers_to}
        homes = {id(value): other for other, value in held.items()}
        own, generators = None, []
        with contextlib.suppress(Exception):
            own, pickler = dump(place, place.get(), homes)
            generators = pickler.generators
        if own != pickled:
            if own and self._differs_only_by_process(own, pickled):
                return
            value = load(pickled, {str(other): value for other, value in held.items()})
            if _is_unseeded(_at(place)) and _is_unseeded(value):
                return
            place.put(value)
            generators = dump(place, value, homes)[1].generators
        for index, generator in enumerate(generators):
            self.generators[f"{place}{' ' * index}"] = generator

    def _make_do(self, place: Place, saved: Saved) -> None:
        """The driver's value is not to be had."""
        own = _at(place)
        if kind_of(own) == saved.kind:
            if not (saved.in_parts or saved.kind.startswith("open file")):
                self._lost[place] = saved.kind
            return
        self._lost[place] = saved.kind
        if isinstance(name := place.steps[-1], str) and not _sets_it_itself(place.module, name):
            with contextlib.suppress(AttributeError, TypeError):
                place.put(_StandIn(f"{place} ({saved.kind})"))

    def _differs_only_by_process(self, own: bytes, theirs: bytes) -> bool:
        """As `mkdtemp()` or a name with the process id does, which is meant to."""
        pattern = re.compile(b"|".join(re.escape(os.fsencode(name)) for name in self._own_names))
        if len(own) != len(theirs):
            return False
        patched = bytearray(theirs)
        for match in pattern.finditer(own):
            patched[match.start() : match.end()] = match[0]
        return patched == own

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if self._depth and event in ("tempfile.mkdtemp", "tempfile.mkstemp"):
            self._own_names.add(os.fsdecode(arguments[0]).rpartition(os.sep)[2])


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str, restorer: Restorer) -> None:
        super().__init__(name, path)
        self._restorer = restorer

    def exec_module(self, module: ModuleType) -> None:
        with self._restorer.importing(self.name):
            super().exec_module(module)


class _StandIn:
    """Takes the place of a value that the script set, so that no result is computed without it."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, *_: Any, **__: Any) -> NoReturn:
        raise LeftBehind(
            f"The simulator uses {self._name}, which the script set and which cannot be sent to "
            "the workers. Create it in its module or in the simulator, or run with workers=0."
        )

    __call__ = __getitem__ = __setitem__ = __iter__ = __next__ = __len__ = __getattr__
    __enter__ = __exit__ = __float__ = __index__ = __fspath__ = __getattr__


def _at(place: Place) -> Any:
    try:
        return place.get()
    except (AttributeError, LookupError, TypeError, ValueError):
        return _ABSENT


def _is_unseeded(value: Any) -> bool:
    if type(value).__name__ != "Generator":
        return False
    entropy = getattr(getattr(value.bit_generator, "seed_seq", None), "entropy", 0)
    return isinstance(entropy, int) and entropy >> 96 > 0


def _sets_it_itself(module: str, name: str) -> bool:
    """Whether a function of the module assigns this name, as in connecting on first use."""
    loader: Any = sys.modules[module].__loader__
    waiting = [loader.get_code(module)]
    while waiting:
        for code in waiting.pop().co_consts:
            if isinstance(code, CodeType) and code.co_name != "__init__":
                waiting.append(code)
                steps = {(step.opname, step.argval) for step in _stores(code)}
                if steps & {("STORE_GLOBAL", name), ("STORE_ATTR", name)}:
                    return True
    return False


def _stores(code: CodeType) -> Iterator[dis.Instruction]:
    return (step for step in dis.get_instructions(code) if step.opname.startswith("STORE"))
