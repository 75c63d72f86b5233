"""What an attempt starts: its programs in order, their input and their environment."""

import hashlib
import os
import shutil
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from coneeps_dist._checks import did_you_mean, is_number
from coneeps_dist.errors import InputError
from coneeps_dist.simulators.deck import Deck

_SCRIPTS = (".awk", ".jl", ".js", ".lua", ".m", ".pl", ".py", ".r", ".rb", ".sh", ".tcl")


class Step(NamedTuple):
    """One program to start.

    Attributes:
        arguments: as they were given, the program first.
        program: how to start it: from the attempt's folder, by an absolute path, or on PATH.
        option: what messages call this step.
    """

    arguments: list[str]
    program: str
    option: str

    def filled(self, fill: Callable[[str, str], str]) -> "Step":
        arguments = [fill(text, self.option) for text in self.arguments]
        chosen = "{{" in self.arguments[0]
        return Step(arguments, arguments[0] if chosen else self.program, self.option)

    def command_in(self, folder: Path) -> list[str]:
        """What an earlier step has built goes before an old build beside the problem."""
        given = self.arguments[0]
        built = "/" in given and os.path.isfile(folder / given)  # noqa: PTH113 (Path's may raise)
        return [given if built else self.program, *self.arguments[1:]]

    def own_files(self, base: Path) -> list[Path]:
        """The user's program and scripts, where they are used in place and not copied in."""
        program, *rest = map(Path, [self.program, *self.arguments[1:]])
        found = [path for path in rest if path.suffix.lower() in _SCRIPTS]
        if program.is_relative_to(base) or _is_a_script(program):
            found.insert(0, program)
        return [path for path in found if path.is_absolute() and os.path.isfile(path)]  # noqa: PTH113


def list_steps(command: Any, steps: Any) -> dict[str, list[str]]:
    """The arguments of each step, by what messages call it."""
    if steps is None:
        listed = {"command": texts("command", [] if command is None else command, split=True)}
    elif command is not None:
        raise InputError("Give command or steps, not both; the command can be the last step.")
    elif not steps or not isinstance(steps, list | tuple) or any(isinstance(s, str) for s in steps):
        raise InputError(
            'steps must be a list of commands, such as [["./mesh", "2"], ["solver", "job"]], '
            f"not {steps!r}."
        )
    else:
        listed = {f"step {n}": texts(f"step {n}", s, split=True) for n, s in enumerate(steps, 1)}
    for option, arguments in listed.items():
        if not (arguments and arguments[0]):
            raise InputError(f'{option} needs a program, as in ["solver", "input.txt"].')
    return listed


def find_programs(
    listed: Mapping[str, list[str]], base: Path, deck: Deck, search_path: str | None
) -> list[Step]:
    return [
        Step(arguments, _find(arguments[0], base, deck, search_path, later=n > 0), option)
        for n, (option, arguments) in enumerate(listed.items())
    ]


def texts(option: str, given: Any, *, split: bool = False) -> list[str]:
    """A list of file names; or with `split`, of a program's arguments."""
    if isinstance(given, str | os.PathLike):
        items = str(given).split() if split else [str(given)]
        raise InputError(f"{option} must be a list, such as {items}.")
    if not isinstance(given, Sequence):
        raise InputError(f"{option} must be a list of texts, not {given!r}.")
    for item in given:
        if not isinstance(item, str | os.PathLike) or "\0" in os.fspath(item):
            raise InputError(f"Each item of {option} must be a text in quotes, not {item!r}.")
        if not item and not split:
            raise InputError(f"{option} has an empty item; remove it.")
    return [os.fspath(item) for item in given]


def check_env(env: Any) -> dict[str, str]:
    if not isinstance(env, Mapping):
        raise InputError(f'env must be a table such as {{ OMP_NUM_THREADS = "2" }}, not {env!r}.')
    for name, value in env.items():
        if not (isinstance(name, str) and name) or "=" in name or "\0" in name:
            raise InputError(f"env has {name!r}, which no environment variable can be called.")
        if not (isinstance(value, str | os.PathLike) or is_number(value)) or "\0" in str(value):
            raise InputError(f"env.{name} must be a text in quotes, not {value!r}.")
        if f"${name}" in str(value).replace("${", "$"):
            raise InputError(f"env.{name} has ${name}, but no shell reads it. Write it out.")
    return {name: str(value) for name, value in env.items()}


def check_stdin(stdin: Any, deck: Deck) -> Path:
    """Its place in the attempt's folder."""
    if not isinstance(stdin, str | os.PathLike):
        raise InputError(f"stdin must be the name of a file, not {stdin!r}.")
    for place in (deck.place(os.fspath(stdin)), Path(stdin)):
        if place in deck.files:
            return place
    raise InputError(
        f"stdin names {os.fspath(stdin)!r}, which is not among the templates or files. "
        f"List it there.{did_you_mean(stdin, map(str, deck.files))}"
    )


def short_hash(content: bytes | Path) -> str:
    if isinstance(content, bytes):
        return hashlib.sha256(content).hexdigest()[:12]
    try:
        with content.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:12]
    except OSError:
        return "unreadable"


def _is_a_script(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(2) == b"#!"
    except OSError:
        return False


def _find(program: str, base: Path, deck: Deck, search_path: str | None, *, later: bool) -> str:
    if "{{" in program:
        return program  # a variable chooses it
    if carried := deck.files.get(Path(program)):
        if carried.content.startswith(b"#!") and b"\r" in carried.content.partition(b"\n")[0]:
            raise InputError(f"{program} has Windows line ends; save it with Unix ones (LF).")
        if carried.executable:
            return f"./{Path(program)}"
    elif "/" not in program and shutil.which(program, path=search_path):
        return program  # looked up again on each node
    elif shutil.which(path := base / Path(program).expanduser()):
        return str(path)
    if (base / program).is_file():
        raise InputError(f"The program {program} is not executable; run `chmod +x` on it.")
    if later and program.startswith("./") and " " not in program:
        return program  # an earlier step may build it
    hint = " Give each argument as an item of its own." if " " in program else ""
    raise InputError(
        f"The program {program!r} is neither on PATH nor in {base}. "
        f"Install it, or give its path.{hint}"
    )
