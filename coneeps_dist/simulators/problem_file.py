"""A problem, its simulator and the options of its run, from one TOML file."""

import inspect
import os
import re
import tomllib
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from coneeps_dist._checks import did_you_mean
from coneeps_dist._text import MIB, decode, read_bytes
from coneeps_dist.errors import InputError
from coneeps_dist.options import RUN_OPTIONS
from coneeps_dist.problem import Choice, Integer, Problem, Real
from coneeps_dist.problem.variables import Variable
from coneeps_dist.simulators.command import Command

LARGEST_TOML = 4 * MIB

_SIMULATOR_KEYS = [key for key in inspect.signature(Command).parameters if key != "base_dir"]
_VARIABLE_KEYS = {
    "real": ("low", "high", "log", "step"),
    "integer": ("low", "high", "log", "step"),
    "choice": ("choices", "ordered"),
}
# What word processors, web pages and Windows paths leave in a file.
_SLIPS = {
    r"[“”‘’„]": "Use straight quotes.",
    r"[\u00a0\u202f\u200b]": "It has a no-break or zero-width space; type the spaces anew.",
    r"(?:pattern|fail_on)\s*=.*\\": "Put a pattern in single quotes, which leave \\ as it is.",
    r"\\": "In a path, write / for \\.",
    r"^\s*```": "Remove the code fence.",
    r"\d,\d": "Write numbers with a decimal point.",
    r"^[^=#\"']*[^\x00-\x7f]": "Put a name with letters beyond A to Z in quotes.",
}


def read_toml(path: str | os.PathLike[str]) -> tuple[Problem, dict[str, Any]]:
    """The problem, and those options of `[run]` that the file gives.

    Paths in the file start from its folder. Without `[simulator]`, the problem is for ask/tell.
    """
    path = Path(path)
    data = read_bytes(path, limit=LARGEST_TOML)
    base = path.absolute().parent
    with _within(f"{path}:"):
        document = _parse(data)
        noisy = document.pop("noisy", False)
        _check_keys(document, _SECTIONS, "section")
        for name, section in document.items():
            if not isinstance(section, dict):
                raise InputError(f"{name} must be a section that starts with the line [{name}].")
            if isinstance(section.get("noisy"), bool):
                raise InputError(f"noisy is in [{name}]. Put it at the top, above every section.")
        for name, example in (("variables", "x = [0, 1]"), ("objectives", 'mass = "min"')):
            if not document.get(name):
                raise InputError(f"It needs a section [{name}] with a line such as {example}.")
        problem = Problem(
            {name: _variable(name, given) for name, given in document["variables"].items()},
            {name: _keyword(sense) for name, sense in document["objectives"].items()},
            document.get("constraints"),
            _simulator(document["simulator"], base) if "simulator" in document else None,
            formulas=document.get("formulas"),
            noisy=noisy,
        )
        return problem, _run_options(document.get("run", {}), problem, base)


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place} {error}") from None


def _parse(data: bytes) -> dict[str, Any]:
    text = unicodedata.normalize("NFC", decode(data))
    lines = text.split("\n")
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        at = re.search(r"at line (\d+)", str(error))
        line = lines[int(at[1]) - 1] if at else ""
        _check_encoding(lines, line.partition("#")[0])
        hint = next((hint for slip, hint in _SLIPS.items() if re.search(slip, line)), "")
        shown = f": {line.strip()[:80]!r}" if line else ""
        raise InputError(f"Not valid TOML. {error}{shown}. {hint}".rstrip()) from None
    _check_encoding(lines, repr(document))
    return document


def _check_encoding(lines: list[str], content: str) -> None:
    """A code page does no harm in comments. Elsewhere, we could only guess at the letters."""
    if "\ufffd" in content:
        broken = [n for n, line in enumerate(lines, 1) if "\ufffd" in line.partition("#")[0]]
        raise InputError(
            f"{f'Line {broken[0]}' if broken else 'A text'} has a letter that is not in UTF-8, "
            "and the file does not say which code page it is in. Save it as UTF-8."
        )


def _check_keys(table: Mapping[str, Any], known: Collection[str], what: str = "key") -> None:
    for key in table:
        if key not in known:
            homes = [name for name, keys in _SECTIONS.items() if key in keys]
            near = did_you_mean(key, [*known, "noisy"] if known is _SECTIONS else known)
            hint = f" It belongs in [{homes[0]}]." if homes else near
            raise InputError(f"Unknown {what} {key!r}.{hint or f' Use {list(known)}.'}")


def _keyword(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _variable(name: str, given: Any) -> Variable:
    with _within(f"Variable {name!r}:"):
        if isinstance(given, list) and len(given) == 2:
            given = {"low": given[0], "high": given[1]}
        if not isinstance(given, dict):
            raise InputError(
                f'Write {{ low = 0, high = 1 }} or {{ choices = ["a", "b"] }}, not {given!r}.'
            )
        _check_keys(given, ("low", "high", "log", "step", "type", "choices", "ordered"))
        kind = _keyword(given.pop("type", "choice" if "choices" in given else "real"))
        if kind not in list(_VARIABLE_KEYS):
            raise InputError(f"type must be one of {list(_VARIABLE_KEYS)}, not {kind!r}.")
        for key in given:
            if key not in _VARIABLE_KEYS[kind]:
                raise InputError(f"The type {kind!r} takes no {key!r}; leave it out.")
        for key in ("choices",) if kind == "choice" else ("low", "high"):
            if key not in given:
                raise InputError(f"{key!r} is missing.")
        if kind == "choice":
            if not isinstance(given["choices"], list):
                raise InputError(
                    f'choices must be a list such as ["a", "b"], not {given["choices"]!r}.'
                )
            return Choice(given.pop("choices"), **given)
        return Integer(**given) if kind == "integer" else Real(**given)


def _simulator(section: dict[str, Any], base: Path) -> Command:
    with _within("[simulator]"):
        _check_keys(section, _SIMULATOR_KEYS)
        return Command(**section, base_dir=base)


def _run_options(section: dict[str, Any], problem: Problem, base: Path) -> dict[str, Any]:
    with _within("[run]"):
        _check_keys(section, RUN_OPTIONS)
        options = {key: RUN_OPTIONS[key].check(key, value) for key, value in section.items()}
        for key in ("run_dir", "warm_start"):
            if key in options:
                options[key] = base / Path(options[key]).expanduser()
        if "epsilon" in options:
            from coneeps_dist.archive.epsilon import read_epsilon  # here, as it loads Numba

            read_epsilon(options["epsilon"], list(problem.objectives))
    return options


_SECTIONS: dict[str, Collection[str]] = {
    "variables": (),
    "formulas": (),
    "objectives": (),
    "constraints": (),
    "simulator": _SIMULATOR_KEYS,
    "run": RUN_OPTIONS,
}
