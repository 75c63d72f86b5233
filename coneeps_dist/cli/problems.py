"""From what was typed to a problem and its algorithm."""

import importlib.util
import inspect
import sys
import traceback
from collections.abc import Mapping
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

from coneeps_dist import _replace, testproblems
from coneeps_dist._checks import did_you_mean
from coneeps_dist.algorithms.base import Algorithm
from coneeps_dist.algorithms.registry import algorithm_class, create_algorithm
from coneeps_dist.errors import ConeEpsError, InputError
from coneeps_dist.options import ALGORITHM_OPTIONS, DEFAULT_BUDGET, MOST_FOR_GUIDED
from coneeps_dist.problem import Problem
from coneeps_dist.simulators import read_toml
from coneeps_dist.study.manifest import MANIFEST, Manifest

# No worker can import a module of this name, so its functions travel by value, with their data.
_MODULE = "__coneeps_problem__"


def open_problem(spec: str) -> tuple[Problem, dict[str, Any]]:
    """A test problem, or the problem of a Python or TOML file; and the file's run options."""
    path = Path(spec).expanduser()
    if path.suffix.lower() == ".toml":
        return read_toml(path)
    if path.suffix.lower() == ".py":
        return _import_problem(path), {}
    if spec.lower() in testproblems.NAMES:
        return testproblems.get(spec), {}
    nearby = [str(file) for file in path.parent.glob("*") if file.suffix in (".py", ".toml")]
    raise InputError(
        f"{spec!r} is not a .py file, a .toml file or a test problem "
        f"({', '.join(testproblems.NAMES)}).{did_you_mean(spec, [*testproblems.NAMES, *nearby])}"
    )


def build_algorithm(problem: Problem, options: Mapping[str, Any], run_dir: Path) -> Algorithm:
    """What the options leave open is as the run folder has it, so a resume need not repeat it."""
    name, settings = options.get("algorithm"), {}
    if (run_dir / MANIFEST).exists():
        manifest = Manifest.read(run_dir)
        name = options.get("algorithm", manifest.algorithm)
        same_objectives = list(problem.objectives) == list(manifest.problem["objectives"])
        if same_objectives:  # otherwise the study will refuse, and say why
            accepted = inspect.signature(algorithm_class(name)).parameters
            settings = {key: value for key, value in manifest.settings.items() if key in accepted}
    settings |= {key: options[key] for key in ALGORITHM_OPTIONS if key in options}
    return create_algorithm(
        _default_algorithm(options) if name is None else name, problem, settings
    )


def _default_algorithm(options: Mapping[str, Any]) -> str:
    """A small budget tells of a slow simulator, for which thinking is worth its time."""
    if options.get("budget", DEFAULT_BUDGET) > MOST_FOR_GUIDED:
        return "cone"
    print(
        f"Using guided search, the default up to a budget of {MOST_FOR_GUIDED:,}. "
        "For simulations of under 0.1 s, --algorithm cone is quicker."
    )
    return "guided"


def _import_problem(path: Path) -> Problem:
    if not isinstance(problem := getattr(import_file(path), "problem", None), Problem):
        raise InputError(
            f"{path} must define `problem = coneeps_dist.Problem(...)` at its top level."
        )
    return problem


def import_file(path: Path) -> ModuleType:
    """Run a user's file. Whatever goes wrong there is told in one line, with its place."""
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the name and the current folder.")
    file = path.resolve()
    loader = SourceFileLoader(_MODULE, str(file))
    spec: Any = importlib.util.spec_from_file_location(_MODULE, file, loader=loader)
    module = sys.modules[_MODULE] = importlib.util.module_from_spec(spec)
    sys.path.insert(0, str(file.parent))
    try:
        with _replace.attributes(sys, argv=[str(path)]):  # our options are not the file's
            # Not through the loader, whose cache misses an edit made within the same second.
            exec(compile(file.read_bytes(), file, "exec"), vars(module))
    except SyntaxError as error:
        place = f"{error.filename or path}, line {error.lineno or 1}"
        raise InputError(f"{place}: {type(error).__name__}: {error.msg}") from None
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        line = next((f.lineno for f in reversed(frames) if f.filename == str(file)), 1)
        cause = error if isinstance(error, ConeEpsError) else f"{type(error).__name__}: {error}"
        raise InputError(f"{path}, line {line}: {cause}") from None
    return module
