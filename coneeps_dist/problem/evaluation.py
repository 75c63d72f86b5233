"""Calling the simulator: attempts, failures as text, and `current_trial`."""

import math
import reprlib
import time
import traceback
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np

from coneeps_dist.errors import InputError, SimulationError
from coneeps_dist.problem.outputs import non_finite, read_outputs
from coneeps_dist.problem.problem import Problem
from coneeps_dist.problem.trial import Batch, Event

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


class Timeout(BaseException):
    """Ends an attempt. Not an Exception, so that the simulator's own handlers let it pass."""


_running: ContextVar["Simulator"] = ContextVar("simulator")


def current_trial() -> CurrentTrial:
    """Inside `evaluate`: the trial's id, attempt and seed."""
    simulator = _running.get(None)
    if simulator is None or simulator.problem.vectorized:
        raise InputError(
            "current_trial() works only inside an `evaluate` that `optimize` calls with one "
            "design, and in its own thread: read it there, and pass it on."
        )
    entropy = np.random.SeedSequence(simulator.seed, spawn_key=(simulator.trial_id,))
    seed = int(entropy.generate_state(1)[0])
    return CurrentTrial(simulator.trial_id, simulator.attempt, seed, simulator.run_dir)


class Simulator:
    """Runs a problem's `evaluate` on batches. Whatever that raises becomes a failed trial."""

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

    def run(self, trials: Batch, *, patience: float = math.inf) -> Batch:
        """Results for the trials, or for as many as could be started within `patience` seconds."""
        run = Run(trials, self.worker)
        self.advance(run, patience)
        return run.results(0, len(run.y))

    def advance(self, run: "Run", patience: float = math.inf) -> None:
        """Work through `run`, which another thread may read, or cut short, meanwhile."""
        token = _running.set(self)
        try:
            if not (self.problem.vectorized and self._all_at_once(run)):
                self._one_by_one(run, time.time() + patience)
        finally:
            _running.reset(token)

    def _all_at_once(self, run: "Run") -> bool:
        """False if anything is amiss: one by one, the fault is pinned on its own trial."""
        trials = run.trials
        shape = len(trials), len(self.problem.outputs)
        if len(trials) in (1, shape[1]):  # a square result would not show which way it lies
            return False
        self.trial_id, self.attempt = -1, 1
        try:
            y = self.evaluate(trials.x.copy())
            y = y if type(y) is np.ndarray else np.ma.asarray(y).filled(np.nan)
        except (Exception, SystemExit, Timeout):
            return False
        if y.shape == shape[::-1]:  # `return f1, f2`
            y = y.T
        if y.shape != shape or y.dtype.kind != "f" or not np.isfinite(y).all():
            return False
        run.times = np.linspace(run.times[0], time.time(), len(trials) + 1).tolist()
        run.y = y.tolist()
        return True

    def _one_by_one(self, run: "Run", deadline: float) -> None:
        problem, trials = self.problem, run.trials
        names = problem.outputs
        designs: Any = trials.x.copy()  # the simulator may write to its input
        if problem.vectorized:
            designs = designs[:, None]
        elif not problem.takes_arrays:
            designs = map(problem.space.params, designs)
        for position, design in zip(run.unstarted, designs, strict=False):
            trial_id = self.trial_id = run.ids[position]
            self.attempt = run.attempts.get(trial_id, 1)
            values, extras, error = self._attempt(names, design)
            while error and self.attempt <= self.retries + self.losses.get(trial_id, 0):
                self.attempt = run.attempts[trial_id] = self.attempt + 1
                values, extras, error = self._attempt(names, self._input(trials, position))
            if error:
                run.errors[trial_id] = shorten(error)
            if extras:
                run.extras[trial_id] = extras
            run.times.append(now := time.time())
            run.y.append(values)
            if now > deadline:
                break

    def _input(self, trials: Batch, position: int) -> Any:
        x = trials.x[position].copy()
        if not self.problem.takes_arrays:
            return self.problem.space.params(x)
        return x[None] if self.problem.vectorized else x

    def _attempt(
        self, names: Sequence[str], design: Any
    ) -> tuple[Sequence[float], str | None, str | None]:
        """The outputs, the further outputs, and the error if the attempt failed."""
        try:
            outputs = self.evaluate(design)
        except SimulationError as failure:
            return [math.nan] * len(names), None, str(failure) or "SimulationError"
        except (Exception, SystemExit, Timeout) as failure:
            return [math.nan] * len(names), None, describe(failure)
        try:
            values, extras = read_outputs(names, outputs)
        except (ValueError, TypeError) as failure:
            shown = reprlib.Repr()
            shown.maxdict = shown.maxlist = shown.maxtuple = shown.maxother = 100
            return [math.nan] * len(names), None, f"{failure}\nIt returned {shown.repr(outputs)}"
        return tuple(values), extras, non_finite(names, values)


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
