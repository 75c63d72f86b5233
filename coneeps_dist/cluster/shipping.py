"""Getting the user's code to nodes that share no file system with the driver.

Ray's `working_dir` would do only for a Ray that we connect to ourselves, and it skips whatever
`.gitignore` names. So the Python files beside the user's script travel with the pickle.
"""

import contextlib
import io
import os
import pickle
import random
import site
import sys
import sysconfig
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from ray import cloudpickle
from ray._private.worker import global_worker

from coneeps_dist.cluster import module_state
from coneeps_dist.cluster.restoring import Restorer
from coneeps_dist.cluster.surroundings import Surroundings
from coneeps_dist.errors import InputError

_MOST_BYTES = 20 << 20  # of source that is not imported yet, but might be


@dataclass(frozen=True)
class Shipment:
    pickled: bytes
    sources: dict[str, dict[str, bytes]]  # by folder on `sys.path`, then by relative path
    variables: dict[module_state.Place, module_state.Saved]  # of the modules among those
    programs: dict[str, str]  # files that were run, not imported, by their module's name
    surroundings: Surroundings
    keeps_to_its_folder: bool  # the simulator says so: it writes nothing in the current one

    @classmethod
    def pack(cls, value: Any) -> "Shipment":
        paths: dict[Path, set[Path]] = {root: set() for root in _script_folders()}
        imported, programs = {}, {}
        with contextlib.ExitStack() as stack:
            for name, module in list(sys.modules.items()):
                if name == "__mp_main__" or not (path := _users_file(module)):
                    continue
                if name == "__main__":
                    programs[name] = str(path)
                elif root := _import_root(name, path):
                    imported[name] = module
                    paths.setdefault(root, set()).add(path)
                elif getattr(module, "__name__", None) == name:  # nobody could import it by name
                    programs[name] = str(path)
                    cloudpickle.register_pickle_by_value(module)
                    stack.callback(cloudpickle.unregister_pickle_by_value, module)
            try:
                pickler: Any = _Pickler(pickled := io.BytesIO())
                pickler.dump(value)
                pickler.dump((list(pickler.by_value), list(pickler.generators)))
            except Exception as error:
                raise InputError(
                    f"The simulator cannot be sent to the workers ({type(error).__name__}: "
                    f"{error}). Create locks, open files and connections inside the function, "
                    "or in a module that it imports; or run with workers=0."
                ) from error
            variables = module_state.save(imported)
        room = _MOST_BYTES
        for root, found in paths.items():
            for path in _modules_in(root):
                if (room := room - path.stat().st_size) < 0:
                    break
                found.add(path)
        sources = {
            str(root): {str(path.relative_to(root)): path.read_bytes() for path in found}
            for root, found in paths.items()
        }
        tidy = getattr(getattr(value, "evaluate", None), "keeps_to_its_folder", False) is True
        return cls(pickled.getvalue(), sources, variables, programs, Surroundings.here(), tidy)

    def unpack(self) -> Any:
        """On a worker: the value."""
        self.prepare()
        return self.load()[0]

    def prepare(self) -> None:
        """Where this node sees the user's folder it uses that, so data files work too."""
        programs = {name: Path(file) for name, file in self.programs.items()}
        for root, sources in reversed(self.sources.items()):
            folder = Path(root)
            if not _holds(folder, sources):
                folder = Path(tempfile.mkdtemp(prefix="source-", dir=scratch_folder()))
                for relative, content in sources.items():
                    (folder / relative).parent.mkdir(parents=True, exist_ok=True)
                    (folder / relative).write_bytes(content)
                for name, file in programs.items():
                    if file.is_relative_to(root) and str(file.relative_to(root)) in sources:
                        programs[name] = folder / file.relative_to(root)
            sys.path.insert(0, str(folder))
        self.surroundings.enter()
        _offer_to_children(programs, self.surroundings.main_module)

    def load(self) -> tuple[Any, dict[str, Any]]:
        """After `prepare`: the value, and the random generators that all workers now have alike."""
        shared: dict[str, Any] = {"`random`": random.random, "`numpy.random`": np.random.random}
        before = {name: pickle.dumps(draw.__self__) for name, draw in shared.items()}
        generators = Restorer(self.variables).generators
        unpickler = pickle.Unpickler(io.BytesIO(self.pickled))
        value = unpickler.load()
        by_value, copied = unpickler.load()
        for named in by_value:  # so that the simulator can hand them to `multiprocessing`
            module = sys.modules.setdefault(named.__module__, ModuleType(named.__module__))
            vars(module).setdefault(named.__name__, named)
        for index, generator in enumerate(copied):
            generators[f"the script's {type(generator).__name__} number {index + 1}"] = generator
        for name, draw in shared.items():
            if pickle.dumps(draw.__self__) != before[name]:
                generators[f"{name}, which an import has seeded or used"] = draw.__self__
        return value, generators


def _offer_to_children(programs: dict[str, Path], main_module: str | None) -> None:
    """A process that `multiprocessing` spawns runs the script again, to find its functions."""
    main = vars(sys.modules["__main__"])
    if script := programs.pop("__main__", None):
        main["__file__"] = str(script)
        main["__spec__"] = ModuleSpec(main_module, None) if main_module else None
    if programs:
        sys.path.append(folder := tempfile.mkdtemp(prefix="programs-", dir=scratch_folder()))
        for name, file in programs.items():
            run = "exec(compile(open(__file__, 'rb').read(), __file__, 'exec'))"
            Path(folder, f"{name}.py").write_text(f"__file__ = {str(file)!a}\n{run}\n")


class _Pickler(cloudpickle.Pickler):
    """Notes a module's functions and classes that travel by value, as those of a script do.

    Also the random generators.
    """

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)  # type: ignore[no-untyped-call]
        self.by_value: list[Any] = []
        self.generators: list[Any] = []

    def reducer_override(self, value: Any) -> Any:
        reduced = super().reducer_override(value)  # type: ignore[no-untyped-call]
        if isinstance(value, module_state.GENERATORS):
            self.generators.append(value)
        if reduced is not NotImplemented and isinstance(value, FunctionType | type):
            home = sys.modules.get(value.__module__)
            if home and vars(home).get(value.__name__) is value:
                self.by_value.append(value)
        return reduced


def scratch_folder() -> Path:
    """On this node, among Ray's own temporary files."""
    node: Any = global_worker.node
    folder = Path(node.get_session_dir_path()) / "coneeps"
    folder.mkdir(exist_ok=True)
    return folder


_OURS = Path(__file__).resolve().parent.parent
_INSTALLED = tuple(
    os.path.realpath(folder) + os.sep
    for folder in (
        str(_OURS),
        *(sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "scripts")),
        *site.getsitepackages(),
        site.getusersitepackages(),
    )
)


def _is_users(path: Path) -> bool:
    return "site-packages" not in path.parts and not f"{path}{os.sep}".startswith(_INSTALLED)


def _script_folders() -> Iterator[Path]:
    """The script's folder, a notebook's, and any that the user has put on `sys.path`."""
    for entry in sys.path:
        folder = Path(entry).resolve()
        if folder.is_dir() and _is_users(folder):
            yield folder


def _users_file(module: Any) -> Path | None:
    name = getattr(module, "__dict__", {}).get("__file__")  # getattr would wake lazy modules
    if not isinstance(name, str) or not name.endswith(".py") or name.startswith(_INSTALLED):
        return None
    path = Path(name).resolve()
    return path if _is_users(path) and path.is_file() else None


def _import_root(name: str, path: Path) -> Path | None:
    parts = tuple(name.split("."))
    location = path.parent if path.name == "__init__.py" else path.with_suffix("")
    return location.parents[len(parts) - 1] if location.parts[-len(parts) :] == parts else None


def _modules_in(folder: Path) -> Iterator[Path]:
    """The folder's modules, then those of its packages."""
    with contextlib.suppress(OSError):
        entries = sorted(folder.iterdir())
        yield from (
            e for e in entries if e.suffix == ".py" and e.is_file() and os.access(e, os.R_OK)
        )
        for entry in entries:
            is_package = entry.name.isidentifier() and os.access(entry / "__init__.py", os.R_OK)
            if is_package and entry != _OURS and not entry.is_symlink():
                yield from _modules_in(entry)


def _holds(folder: Path, sources: dict[str, bytes]) -> bool:
    try:
        return all((folder / path).read_bytes() == content for path, content in sources.items())
    except OSError:
        return False
