"""An external program as a problem's `evaluate`."""

import copy
import json
import os
import shutil
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from coneeps_dist.errors import ConeEpsWarning, InputError, SimulationError
from coneeps_dist.problem import Problem, current_trial
from coneeps_dist.problem.evaluation import CurrentTrial
from coneeps_dist.problem.formulas import Formulas
from coneeps_dist.problem.space import Space
from coneeps_dist.simulators.attempt import PARAMS, Attempt, starting
from coneeps_dist.simulators.deck import Deck, File
from coneeps_dist.simulators.formats import format_faults, sample_values
from coneeps_dist.simulators.reading.patterns import compile_pattern
from coneeps_dist.simulators.reading.reader import Reader
from coneeps_dist.simulators.reading.source import STDERR, STDOUT
from coneeps_dist.simulators.reading.tally import Reading
from coneeps_dist.simulators.steps import (
    Step,
    check_env,
    check_stdin,
    find_programs,
    list_steps,
    short_hash,
    texts,
)
from coneeps_dist.simulators.templates import Placeholder, fill, params_json

PathLike = str | os.PathLike[str]

_BY_HAND = CurrentTrial(id=0, attempt=1, seed=0, run_dir=None)


class Simulation(NamedTuple):
    """A good attempt: each output with the line that it came from, and the folder."""

    readings: dict[str, Reading]
    folder: Path

    @property
    def outputs(self) -> dict[str, Any]:
        return {name: reading.value for name, reading in self.readings.items()}


class _Job(NamedTuple):
    """A command with its placeholders filled."""

    steps: list[Step]
    env: dict[str, str]
    files: dict[Path, File]
    reader: Reader


class Command:
    """Runs a program once a design, each time in a new folder that also gets `params.json`.

    Templates and files are read now and travel with the command, so nodes need not share a file
    system. The folder of a failed attempt is kept, and the trial's error says where.

    Args:
        command: the program and its arguments, which may have placeholders. No shell reads them.
        steps: in place of `command`, several that run in order until one fails.
        templates: files that are copied in with each `{{name}}` filled.
        files: files and folders that are copied in as they are.
        stdin: one of the templates or files, which is fed to the command or to the last step.
        env: further environment variables, whose values may have placeholders.
        fail_on: regular expressions that fail an attempt if it prints them.
        outputs: "stdout", or the file in which the program leaves a JSON object or lines of
            `name = value`.
        read: for outputs that are written in another way, where each stands: a dict with a
            `pattern`, a `column` or a `key`, and optionally `file`, `after` and `take`.
        keep: keep the folders of good attempts too; the further output `folder` has the path.
        base_dir: where relative paths start; by default, the current folder.
    """

    keeps_to_its_folder = True  # so evaluators need not watch the current one for scratch files

    def __init__(
        self,
        command: Sequence[PathLike] | None = None,
        *,
        steps: Sequence[Sequence[PathLike]] | None = None,
        templates: Sequence[PathLike] = (),
        files: Sequence[PathLike] = (),
        stdin: PathLike | None = None,
        env: Mapping[str, str] | None = None,
        fail_on: Sequence[str] = (),
        outputs: PathLike = "stdout",
        read: Mapping[str, Mapping[str, Any]] | None = None,
        keep: bool = False,
        base_dir: PathLike = ".",
    ) -> None:
        listed = list_steps(command, steps)
        if not isinstance(keep, bool):
            raise InputError(f"keep must be true or false, not {keep!r}.")
        base = self._base = Path(base_dir).resolve()
        self._keep = keep
        self._env = check_env({} if env is None else env)
        self._fail_on = [compile_pattern("fail_on", text) for text in texts("fail_on", fail_on)]
        for pattern in self._fail_on:
            if pattern.search(""):
                raise InputError(f"'{pattern.pattern}' of fail_on would match any text.")
        self._reader = Reader.parse(outputs, {} if read is None else read)
        written = dict.fromkeys([PARAMS, STDOUT, STDERR, *self._reader.files])
        self._deck = Deck(base, texts("templates", templates), texts("files", files), written)
        self._stdin = None if stdin is None else check_stdin(stdin, self._deck)
        self._steps = find_programs(listed, base, self._deck, self._env.get("PATH"))
        # Not an error yet: the program may be about to write a file of that name.
        self._left_behind = [
            argument
            for step in self._steps
            for argument in step.arguments[1:]
            if os.path.isfile(base / argument)  # noqa: PTH113 (Path's raises on a long argument)
            and not Path(argument).is_absolute()
            and Path(argument) not in (*written, *self._deck.files)
        ]
        self._space: Space | None = None
        self._formulas: Formulas | None = None
        self._outputs: Sequence[str] = ()
        self._doubted: set[str] = set()  # outputs that the user has been warned about

    def __repr__(self) -> str:
        steps = [step.arguments for step in self._steps]
        return f"Command(steps={steps!r})" if steps[1:] else f"Command({steps[0]!r})"

    def __call__(self, params: Any) -> dict[str, Any]:
        """The outputs for one design. Raises SimulationError if the program gives none."""
        simulation = self.simulate(params)
        outputs = simulation.outputs
        if self._keep:
            return outputs if "folder" in outputs else outputs | {"folder": str(simulation.folder)}
        shutil.rmtree(simulation.folder, ignore_errors=True)
        return outputs

    def simulate(self, params: Any) -> Simulation:
        """Like a call, but it says where each output stood, and always leaves the folder."""
        if self._space is not None and not isinstance(params, Mapping):
            params = self._space.params(self._space.encode(params))
        params = {k: v.item() if isinstance(v, np.generic) else v for k, v in params.items()}
        try:
            trial = current_trial()
        except InputError:
            trial = _BY_HAND
        job = self._job(params, trial)
        attempt = Attempt(trial)
        try:
            readings = self._run(job, attempt)
        except SimulationError as failure:
            hints = [
                f"{name} was not copied in. If the program reads it, list it in files."
                for name in self._left_behind
                if not (attempt.folder / name).exists()
            ]
            raise SimulationError("\n".join([str(failure), *hints, attempt.evidence()])) from None
        except BaseException as interruption:
            interruption.add_note(attempt.evidence())
            raise
        for name, reading in readings.items():
            if reading.doubt and name not in self._doubted:
                self._doubted.add(name)
                # The first line is the same on every worker, so that the user gets it once.
                _warn(
                    f"The output {name!r} may have been read from the wrong line.\n{reading.doubt}",
                    stacklevel=4,
                )
        return Simulation(readings, attempt.folder)

    def bind_problem(self, problem: Problem) -> Self:
        """A copy that knows the problem's names, after a dry run of the placeholders."""
        bound = copy.copy(self)
        bound.learn(problem)
        return bound

    def learn(self, problem: Problem) -> None:
        """As `bind_problem`, in place."""
        space = self._space = problem.space
        formulas = self._formulas = problem.arithmetic
        self._outputs, self._doubted = problem.simulated, set()
        seen: list[Placeholder] = []
        later = dict.fromkeys(set(formulas.order) - set(formulas.known), 0.0)
        self._job(space.params(space.lower) | later, _BY_HAND, seen)
        for placeholder in seen:
            if placeholder.name in later:
                output = min(formulas.reads(placeholder.name) & formulas.needs.keys())
                raise InputError(
                    f"{placeholder} is not known before simulating: {output!r} in "
                    f"{formulas.mention(output)} is no variable."
                )
        used = {placeholder.name for placeholder in seen}
        used = used.union(*map(formulas.reads, used & set(formulas.known)))
        unused = [name for name in space.names if name not in used]
        if unused and self._deck.templates:
            _warn(
                f"No template or argument has {', '.join('{{' + name + '}}' for name in unused)}, "
                f"so the program can learn the value only from {PARAMS}."
            )
        samples = {"trial.seed": [2**32 - 1]} | sample_values(space, formulas)
        for fault in format_faults(seen, samples):
            _warn(fault)

    def fingerprint(self) -> dict[str, str]:
        """A short hash of each part that bears on the results, by a name fit for a message.

        It does not depend on where the problem's folder lies.
        """
        settings = {
            "the command": [step.arguments for step in self._steps],
            "stdin": self._stdin and str(self._stdin),
            "env": self._env,
            "fail_on": sorted(pattern.pattern for pattern in self._fail_on),
            "outputs": str(self._reader.file),
            "read": {entry.name: entry.describe() for entry in self._reader.entries},
        }
        here = json.dumps(f"{self._base}/").strip('"')
        parts: dict[str, bytes | Path] = {
            name: json.dumps(value, sort_keys=True).replace(here, "./").encode()
            for name, value in settings.items()
        }
        for path, file in self._deck.files.items():
            kind = "template" if path in self._deck.templates else "file"
            parts[f"the {kind} {path}"] = file.content
        for step in self._steps:
            for path in step.own_files(self._base):
                parts[f"the program {self._deck.place(str(path))}"] = path
        return {name: short_hash(content) for name, content in parts.items()}

    def _job(
        self, params: Mapping[str, Any], trial: CurrentTrial, seen: list[Placeholder] | None = None
    ) -> _Job:
        about = {"trial.id": trial.id, "trial.attempt": trial.attempt, "trial.seed": trial.seed}
        known = self._formulas.known_values(params) if self._formulas else {}
        filled = partial(fill, values={**about, **params, **known}, seen=seen)
        steps = [step.filled(filled) for step in self._steps]
        env = {name: filled(value, f"env.{name}") for name, value in self._env.items()}
        files, reader = self._deck.filled(filled), self._reader.filled(filled)
        for path in reader.files:  # left by an earlier run, under a name that has a placeholder
            files.pop(path, None)
        files[PARAMS] = File(params_json(params).encode(), executable=False)
        return _Job(steps, env, files, reader)

    def _run(self, job: _Job, attempt: Attempt) -> dict[str, Reading]:
        with starting:
            self._deck.write(attempt.folder, job.files)
        for step in job.steps:
            program = Path(step.program).name
            attempt.run(
                step.command_in(attempt.folder),
                f"{program} ({step.option})" if job.steps[1:] else program,
                stdin=self._stdin if step is job.steps[-1] else None,
                env=job.env,
                fail_on=self._fail_on,
            )
        try:
            return job.reader.read(attempt.folder, self._outputs, program)
        except SimulationError as failure:
            raise SimulationError(attempt.with_complaint(str(failure))) from None


def _warn(message: str, stacklevel: int = 6) -> None:
    warnings.warn(message, ConeEpsWarning, stacklevel=stacklevel)
