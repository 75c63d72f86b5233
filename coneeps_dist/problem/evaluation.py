"""Calling the simulator: attempts, failures as text, and `current_trial`."""

import contextlib
import functools
import itertools
import json
import math
import reprlib
import shutil
import socket
import tempfile
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np

from coneeps_dist.errors import InputError, SimulationError
from coneeps_dist.problem.outputs import are_plain, non_finite
from coneeps_dist.problem.problem import Problem
from coneeps_dist.problem.seeding import borrowed_generators, seed_generators
from coneeps_dist.problem.trial import Batch, Event

LONGEST_TIMER = 1e8  # seconds, or three years. Timers refuse much more, so that counts as never
_LONGEST_ERROR = 20_000  # characters
_OURS = f"{Path(__file__).parent.parent}/"  # frames that would only clutter the user's traceback


@dataclass(frozen=True)
class CurrentTrial:
    """What `evaluate` may know of the trial that it runs.

    Attributes:
        attempt: counts from 1.
        seed: this trial's own, below 2**32; the same for each attempt, and after a resume.
        run_dir: the run folder, if any. A remote node may not see it.
    """

    id: int
    attempt: int
    seed: int
    run_dir: Path | None

    @functools.cached_property
    def folder(self) -> Path:
        """An empty folder of this attempt's own, made on first use.

        It is removed afterwards, unless the attempt fails or a further output names it.
        """
        return new_folder(self)


def new_folder(trial: CurrentTrial) -> Path:
    """An empty folder: in the run folder if this node sees that, else a temporary one."""
    name = f"{trial.id:06}-{trial.attempt}"
    if trial.run_dir is not None and trial.run_dir.is_dir():
        with contextlib.suppress(OSError):  # a node may have the run folder read-only
            for repeat in itertools.count():  # an attempt that a crash cut short comes again
                folder = trial.run_dir / "attempts" / (f"{name}.{repeat}" if repeat else name)
                with contextlib.suppress(FileExistsError):
                    folder.mkdir(parents=True)
                    return folder
    return Path(tempfile.mkdtemp(prefix=f"coneeps-{name}-"))


class Timeout(BaseException):
    """Ends an attempt. Not an Exception, so that the simulator's own handlers let it pass."""


# The outputs, the further outputs, and the error if the attempt failed.
_Outcome = tuple[Sequence[float], str | None, str | None]

_running: ContextVar["Simulator"] = ContextVar("simulator")


def current_trial() -> CurrentTrial:
    """Inside `evaluate`: the trial's id, attempt, seed and folder."""
    simulator = _running.get(None)
    if simulator is None or simulator.problem.vectorized:
        raise InputError(
            "current_trial() works only inside an `evaluate` that `optimize` calls with one "
            "design, and in its own thread: read it there, and pass it on."
        )
    return simulator.current()


class Simulator:
    """Runs a problem's `evaluate` on batches. Whatever that raises becomes a failed trial.

    Its results have the columns of `problem.simulated`; whoever records them adds the formulas.
    """

    def __init__(
        self, problem: Problem, *, seed: int = 0, retries: int = 0, run_dir: Path | None = None
    ) -> None:
        self.problem = problem
        self.seed = seed
        self.retries = retries
        self.run_dir = run_dir
        self.worker = "local"
        self.trial_id = self.attempt = 0
        self.losses: dict[int, int] = {}  # by id: attempts lost with an evaluator, which are free
        self.evaluate = cast(Callable[[Any], Any], problem.evaluate)  # its owner may add a guard
        self._vectorized, self._noisy = problem.vectorized, problem.noisy
        self._current: CurrentTrial | None = None  # once the attempt has asked for it

    def current(self) -> CurrentTrial:
        """The attempt that is under way."""
        if self._current is None:
            seed = self._seed_of(self.trial_id)
            self._current = CurrentTrial(self.trial_id, self.attempt, seed, self.run_dir)
        return self._current

    def run(self, trials: Batch, *, patience: float = math.inf) -> Batch:
        """Results for the trials, or for as many as could be started within `patience` seconds."""
        run = Run(trials, self.worker)
        self.advance(run, patience)
        return run.results(0, len(run.y))

    def advance(self, run: "Run", patience: float = math.inf) -> None:
        """Work through `run`, which another thread may read, or cut short, meanwhile."""
        token = _running.set(self)
        try:
            with borrowed_generators() if self._noisy else contextlib.nullcontext():
                if not (self.problem.vectorized and self._all_at_once(run)):
                    self._one_by_one(run, time.time() + patience)
        finally:
            _running.reset(token)
            if self._current:  # the run was stopped in the midst of an attempt
                self._tidy(None, None)

    def _seed_of(self, *key: int) -> int:
        return int(np.random.SeedSequence(self.seed, spawn_key=key).generate_state(1)[0])

    def _all_at_once(self, run: "Run") -> bool:
        """False if the call gave no row for each trial: one by one, the fault is pinned down."""
        trials, names = run.trials, self.problem.simulated
        if len(trials) in (1, len(names)):  # a square result would not show which way it lies
            return False
        self.trial_id, self.attempt = -1, 1
        if self._noisy:
            seed_generators(self._seed_of(*run.ids))
        try:
            rows = _rows(self.evaluate(trials.x.copy()), len(trials), names)
        except (Exception, SystemExit, Timeout):
            return False
        if rows is None:
            return False
        if type(rows) is np.ndarray and rows.dtype.kind == "f" and np.isfinite(rows).all():
            y = rows.tolist()
        else:
            y = [
                self._settle(run, position, _read(self.problem, row))
                for position, row in enumerate(rows)
            ]
        run.times = np.linspace(run.times[0], time.time(), len(trials) + 1).tolist()
        run.y = y
        return True

    def _one_by_one(self, run: "Run", deadline: float) -> None:
        problem, trials = self.problem, run.trials
        names = problem.simulated
        designs: Any = trials.x.copy()  # the simulator may write to its input
        if problem.vectorized:
            designs = designs[:, None]
        elif not problem.takes_arrays:
            designs = map(problem.space.params, designs)
        for position, design in zip(run.unstarted, designs, strict=False):
            trial_id = self.trial_id = run.ids[position]
            self.attempt = run.attempts.get(trial_id, 1)
            values, extras, error = outcome = self._attempt(names, design)
            if error or extras:
                values = self._settle(run, position, outcome)
            run.times.append(now := time.time())
            run.y.append(values)
            if now > deadline:
                break

    def _settle(self, run: "Run", position: int, first: _Outcome) -> Sequence[float]:
        """Retry a failed attempt, and note what the last one says beside its values."""
        values, extras, error = first
        trial_id = self.trial_id = run.ids[position]
        self.attempt = run.attempts.get(trial_id, 1)
        while error and self.attempt <= self.retries + self.losses.get(trial_id, 0):
            self.attempt = run.attempts[trial_id] = self.attempt + 1
            design = self._input(run.trials, position)
            values, extras, error = self._attempt(self.problem.simulated, design)
        if error:
            run.errors[trial_id] = shorten(error)
        if extras:
            run.extras[trial_id] = extras
        return values

    def _input(self, trials: Batch, position: int) -> Any:
        x = trials.x[position].copy()
        if not self.problem.takes_arrays:
            return self.problem.space.params(x)
        return x[None] if self.problem.vectorized else x

    def _attempt(self, names: Sequence[str], design: Any) -> _Outcome:
        if self._noisy:  # with the attempt, or a retry would repeat an unlucky failure
            seed_generators(self._seed_of(self.trial_id, self.attempt))
        try:
            outputs = self.evaluate(design)
        except SimulationError as failure:
            outcome = _failed(names, str(failure) or "SimulationError")
        except (Exception, SystemExit, Timeout) as failure:
            outcome = _failed(names, describe(failure))
        else:
            if self._vectorized and (rows := _rows(outputs, 1, names)) is not None:
                outputs = rows[0]
            plain = are_plain(outputs, len(names))
            outcome = (outputs, None, None) if plain else _read(self.problem, outputs)
        return (*outcome[:2], self._tidy(*outcome[1:])) if self._current else outcome

    def _tidy(self, extras: str | None, error: str | None) -> str | None:
        """Remove the attempt's folder unless it is wanted. Returns the error, which names it."""
        folder, self._current = vars(self._current).get("folder"), None
        if folder and error:
            return f"{error.rstrip()}\nIts folder is kept on {socket.gethostname()}: {folder}"
        if folder and json.dumps(str(folder)).strip('"') not in (extras or ""):
            shutil.rmtree(folder, ignore_errors=True)
        return error


def _read(problem: Problem, outputs: Any) -> _Outcome:
    names = problem.simulated
    try:
        values, extras = problem.read(outputs)
    except (ValueError, TypeError) as failure:
        shown = reprlib.Repr()
        shown.maxdict = shown.maxlist = shown.maxtuple = shown.maxother = 100
        return _failed(names, f"{failure}\nIt returned {shown.repr(outputs)}")
    return tuple(values), extras, non_finite(names, values)


def _failed(names: Sequence[str], error: str) -> _Outcome:
    return [math.nan] * len(names), None, error


def _rows(outputs: Any, n: int, names: Sequence[str]) -> Any:
    """What a vectorised call returned, as one item for each of its `n` designs; else None."""
    try:
        if isinstance(outputs, Mapping) or set(names) <= set(getattr(outputs, "columns", ())):
            keys = list(outputs.keys())
            rows = list(zip(*(outputs[key] for key in keys), strict=True))
            return [dict(zip(keys, row, strict=True)) for row in rows] if len(rows) == n else None
        table = outputs if type(outputs) is np.ndarray else np.ma.asarray(outputs)
    except (TypeError, ValueError):  # ragged
        return None
    if table.dtype.kind in "iuf":
        table = np.ma.filled(table.astype(float, copy=False), np.nan)
    if table.shape == (n, len(names)) or (table.shape == (n,) and table.dtype == object):
        return table
    columns = np.atleast_2d(table)  # `return f1, f2`
    return columns.T if columns.shape == (len(names), n) else None


class Run:
    """A batch under way. `y` grows last, so a reader may trust all else up to its length."""

    def __init__(self, trials: Batch, worker: str) -> None:
        self.trials = trials
        self.worker = worker
        self.ids: list[int] = trials.ids.tolist()
        self.unstarted = iter(range(len(trials)))  # whoever draws a position owns that trial
        self.times = [time.time()]
        self.y: list[Sequence[float]] = []
        self.errors: dict[int, str] = {}
        self.extras: dict[int, str] = {}
        self.attempts = dict(trials.attempts)

    def results(self, start: int, stop: int) -> Batch:
        times = np.array(self.times[start : stop + 1])
        ids = self.ids[start:stop]

        def among(notes: dict[int, Any]) -> dict[int, Any]:
            return {i: notes[i] for i in ids if i in notes} if notes else {}

        return Batch(
            Event.TOLD,
            self.trials.ids[start:stop],
            self.trials.x[start:stop],
            np.array(self.y[start:stop]),
            among(self.errors),
            among(self.extras),
            among(self.attempts),
            times[:-1],
            times[1:],
            self.worker,
        )


class BatchSizer:
    """How many trials to take at once: enough to hide the cost of fetching them, and no more."""

    _SECONDS = 0.04
    _MOST = 400
    patience = 3 * _SECONDS  # after this a batch was misjudged, and its rest goes back

    def __init__(self) -> None:
        self._duration = 0.0

    def after(self, results: Batch) -> int:
        if not results:
            return 1
        times: Any = results.started, results.finished
        mean = float(times[1][-1] - times[0][0]) / len(results)
        # Quick to rise and slow to fall: one short job among long ones starts no batch.
        self._duration = max(mean, 0.8 * self._duration + 0.2 * mean, self._SECONDS / self._MOST)
        return max(int(self._SECONDS / self._duration), 1)


def timeout_message(timeout: float) -> str:
    return f"no result within the timeout of {timeout:g} s"


def describe(failure: BaseException) -> str:
    """Type and message on the first line, then the traceback: text, which always travels."""
    report = traceback.TracebackException.from_exception(failure)
    report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith(_OURS)]
    return f"{type(failure).__name__}: {report}".rstrip(": ") + "\n" + "".join(report.format())


def shorten(error: str) -> str:
    if len(error) <= _LONGEST_ERROR:
        return error
    return f"{error[: _LONGEST_ERROR // 2]}\n[…]\n{error[-_LONGEST_ERROR // 2 :]}"
