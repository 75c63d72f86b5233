"""An external program as a problem's `evaluate`."""

import copy
import json
import os
import shutil
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np

from coneeps_dist.errors import ConeEpsWarning, InputError, SimulationError
from coneeps_dist.problem import Problem, current_trial
from coneeps_dist.problem.evaluation import CurrentTrial
from coneeps_dist.problem.outputs import non_finite, read_outputs
from coneeps_dist.problem.space import Space
from coneeps_dist.simulators import attempt
from coneeps_dist.simulators.attempt import PARAMS, STDERR, STDOUT
from coneeps_dist.simulators.deck import Deck, File
from coneeps_dist.simulators.parsing import find_outputs
from coneeps_dist.simulators.templates import fill

PathLike = str | os.PathLike[str]

_BY_HAND = CurrentTrial(id=0, attempt=1, seed=0, run_dir=None)


class Command:
    """Runs a program once a design, each time in a new folder that also gets `params.json`.

    Templates and files are read now and travel with the command, so nodes need not share a file
    system. The folder of a failed attempt is kept, and the trial's error says where.

    Args:
        command: the program and its arguments, which may have placeholders. No shell reads them.
        templates: files that are copied in with each `{{name}}` filled.
        files: files and folders that are copied in as they are.
        outputs: "stdout", or the file in which the program leaves a JSON object or lines of
            `name = value`.
        keep: keep the folders of good attempts too; the further output `folder` has the path.
        base_dir: where relative paths start; by default, the current folder.
    """

    def __init__(
        self,
        command: Sequence[PathLike],
        *,
        templates: Sequence[PathLike] = (),
        files: Sequence[PathLike] = (),
        outputs: PathLike = "stdout",
        keep: bool = False,
        base_dir: PathLike = ".",
    ) -> None:
        arguments = _texts("command", command)
        if not (arguments and arguments[0]):
            raise InputError('command needs a program, as in ["solver", "input.txt"].')
        if not isinstance(keep, bool):
            raise InputError(f"keep must be true or false, not {keep!r}.")
        base = Path(base_dir).resolve()
        self._keep = keep
        self._output_file = _output_file(outputs)
        written = dict.fromkeys([PARAMS, STDOUT, STDERR, self._output_file])
        self._deck = Deck(base, _texts("templates", templates), _texts("files", files), written)
        self._arguments = [_find_program(arguments[0], base, self._deck), *arguments[1:]]
        # Not an error yet: the program may be about to write a file of that name.
        self._left_behind = [
            argument
            for argument in arguments[1:]
            if os.path.isfile(base / argument)  # noqa: PTH113 (Path's raises on a long argument)
            and not Path(argument).is_absolute()
            and Path(argument) not in (*written, *self._deck.files)
        ]
        self._space: Space | None = None
        self._outputs: Sequence[str] = ()

    def __repr__(self) -> str:
        return f"Command({self._arguments!r})"

    def __call__(self, params: Any) -> dict[str, Any]:
        """The outputs for one design. Raises SimulationError if the program gives none."""
        if self._space is not None and not isinstance(params, Mapping):
            params = self._space.params(self._space.encode(params))
        params = {k: v.item() if isinstance(v, np.generic) else v for k, v in params.items()}
        try:
            trial = current_trial()
        except InputError:
            trial = _BY_HAND
        arguments, files = self._filled(params, trial)
        folder = attempt.new_folder(trial)
        try:
            attempt.run(arguments, folder, lambda: self._deck.write(folder, files))
            outputs = self._read_outputs(folder)
        except SimulationError as failure:
            hints = [
                f"{name} was not copied in. If the program reads it, list it in files."
                for name in self._left_behind
                if not (folder / name).exists()
            ]
            report = "\n".join([str(failure), *hints, attempt.evidence(folder)])
            raise SimulationError(report) from None
        except BaseException as interruption:
            interruption.add_note(attempt.evidence(folder))
            raise
        if self._keep:
            return outputs if "folder" in outputs else outputs | {"folder": str(folder)}
        shutil.rmtree(folder, ignore_errors=True)
        return outputs

    def bind_problem(self, problem: Problem) -> Self:
        """A copy that knows the problem's names, after a dry run of the placeholders."""
        bound = copy.copy(self)
        space = bound._space = problem.space
        bound._outputs = problem.outputs
        used: set[str] = set()
        self._filled(space.params(space.lower), _BY_HAND, used)
        unused = [name for name in space.names if name not in used]
        if unused and self._deck.templates:
            warnings.warn(
                f"No template or argument has {', '.join('{{' + name + '}}' for name in unused)}, "
                f"so the program can learn the value only from {PARAMS}.",
                ConeEpsWarning,
                stacklevel=3,
            )
        return bound

    def _filled(
        self, params: Mapping[str, Any], trial: CurrentTrial, used: set[str] | None = None
    ) -> tuple[list[str], dict[Path, File]]:
        """The arguments and the files of one attempt."""
        about = {"trial.id": trial.id, "trial.attempt": trial.attempt, "trial.seed": trial.seed}
        values = {**about, **params}
        arguments = [fill(text, values, where="command", used=used) for text in self._arguments]
        record = File(json.dumps(params, indent=2).encode() + b"\n", executable=False)
        return arguments, self._deck.filled(values, used) | {PARAMS: record}

    def _read_outputs(self, folder: Path) -> dict[str, Any]:
        if not (folder / self._output_file).is_file():
            raise SimulationError(f"{Path(self._arguments[0]).name} wrote no {self._output_file}")
        outputs = find_outputs(attempt.read_end(folder / self._output_file), self._outputs)
        # The core would refuse these too, but by then the folder would be gone.
        try:
            values, _ = read_outputs(self._outputs, outputs)
        except InputError as error:
            raise SimulationError(str(error)) from None
        if reason := non_finite(self._outputs, values):
            raise SimulationError(reason)
        return outputs


def _texts(option: str, given: Any) -> list[str]:
    if isinstance(given, str | os.PathLike):
        items = str(given).split() if option == "command" else [str(given)]
        raise InputError(f"{option} must be a list, such as {items}.")
    if not isinstance(given, Sequence):
        raise InputError(f"{option} must be a list of texts, not {given!r}.")
    for item in given:
        if not isinstance(item, str | os.PathLike) or "\0" in os.fspath(item):
            raise InputError(f"Each item of {option} must be a text in quotes, not {item!r}.")
        if not item and option != "command":
            raise InputError(f"{option} has an empty name; remove it.")
    return [os.fspath(item) for item in given]


def _output_file(outputs: Any) -> Path:
    path = Path(outputs) if isinstance(outputs, str | os.PathLike) else Path()
    if not path.parts or path.is_absolute() or ".." in path.parts:
        raise InputError(
            f'outputs must be "stdout" or a file inside the attempt\'s folder, not {outputs!r}.'
        )
    return {"stdout": STDOUT, "stderr": STDERR}.get(str(path).lower(), path)


def _find_program(program: str, base: Path, deck: Deck) -> str:
    """How an attempt starts the program: from its own folder, by an absolute path, or on PATH."""
    if "{{" in program:
        return program  # a variable chooses it
    if carried := deck.files.get(Path(program)):
        if carried.content.startswith(b"#!") and b"\r" in carried.content.partition(b"\n")[0]:
            raise InputError(f"{program} has Windows line ends; save it with Unix ones (LF).")
        if carried.executable:
            return f"./{Path(program)}"
    elif "/" not in program and shutil.which(program):
        return program  # looked up again on each node
    elif shutil.which(path := base / Path(program).expanduser()):
        return str(path)
    if (base / program).is_file():
        raise InputError(f"The program {program} is not executable; run `chmod +x` on it.")
    hint = " Give each argument as an item of its own." if " " in program else ""
    raise InputError(
        f"The program {program!r} is neither on PATH nor in {base}. "
        f"Install it, or give its path.{hint}"
    )
