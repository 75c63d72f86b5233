"""Getting the user's code to nodes that share no file system with the driver.

Ray's `working_dir` would do only for a Ray that we connect to ourselves, and it skips whatever
`.gitignore` names. So the Python files beside the user's script travel with the pickle.
"""

import contextlib
import io
import os
import pickle
import site
import sys
import sysconfig
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import ray
from ray import cloudpickle

from coneeps_dist.errors import InputError

_MOST_BYTES = 20 << 20  # of source that is not imported yet, but might be


@dataclass(frozen=True)
class Shipment:
    pickled: bytes
    sources: dict[str, dict[str, bytes]]  # by folder on `sys.path`, then by relative path
    cwd: str

    @classmethod
    def pack(cls, value: Any) -> "Shipment":
        paths: dict[Path, set[Path]] = {root: set() for root in _script_folders()}
        with contextlib.ExitStack() as stack:
            for name, module in list(sys.modules.items()):
                if name in ("__main__", "__mp_main__") or not (path := _users_file(module)):
                    continue
                if root := _import_root(name, path):
                    paths.setdefault(root, set()).add(path)
                elif getattr(module, "__name__", None) == name:  # nobody could import it by name
                    cloudpickle.register_pickle_by_value(module)
                    stack.callback(cloudpickle.unregister_pickle_by_value, module)
            try:
                pickler: Any = _Pickler(pickled := io.BytesIO())
                pickler.dump(value)
                pickler.dump(list(pickler.by_value))
            except Exception as error:
                raise InputError(
                    f"The simulator cannot be sent to the workers ({type(error).__name__}: "
                    f"{error}). Create locks, open files and connections inside the function, "
                    "or in a module that it imports; or run with workers=0."
                ) from error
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
        return cls(pickled.getvalue(), sources, str(Path.cwd()))

    def unpack(self) -> Any:
        """On a worker. Where it sees the user's folder it uses that, so data files work too."""
        for root, sources in reversed(self.sources.items()):
            if not _holds(Path(root), sources):
                root = tempfile.mkdtemp(prefix="source-", dir=scratch_folder())
                for relative, content in sources.items():
                    Path(root, relative).parent.mkdir(parents=True, exist_ok=True)
                    Path(root, relative).write_bytes(content)
            sys.path.insert(0, root)
        with contextlib.suppress(OSError):
            os.chdir(self.cwd)
        unpickler = pickle.Unpickler(io.BytesIO(self.pickled))
        value = unpickler.load()
        for named in unpickler.load():  # so that the simulator can hand them to `multiprocessing`
            module = sys.modules.setdefault(named.__module__, ModuleType(named.__module__))
            vars(module).setdefault(named.__name__, named)
        return value


class _Pickler(cloudpickle.Pickler):
    """Notes a module's functions and classes that travel by value, as those of a script do."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)  # type: ignore[no-untyped-call]
        self.by_value: list[Any] = []

    def reducer_override(self, value: Any) -> Any:
        reduced = super().reducer_override(value)  # type: ignore[no-untyped-call]
        if reduced is not NotImplemented and isinstance(value, FunctionType | type):
            home = sys.modules.get(value.__module__)
            if home and vars(home).get(value.__name__) is value:
                self.by_value.append(value)
        return reduced


def scratch_folder() -> Path:
    """On this node, among Ray's own temporary files."""
    node: Any = ray._private.worker.global_worker.node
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
