"""What a caller says of one trial, checked and put in the form that algorithms take."""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from coneeps_dist.errors import UnknownTrialError
from coneeps_dist.problem.completion import completed, queued
from coneeps_dist.problem.evaluation import describe, shorten
from coneeps_dist.problem.outputs import non_finite
from coneeps_dist.problem.problem import Problem
from coneeps_dist.problem.space import Floats
from coneeps_dist.problem.trial import Batch, Event, Trial


class Outcome(NamedTuple):
    values: Sequence[float]
    extras: str | None
    error: str | None
    time: float


def trial_id_of(trial: Any) -> int:
    if isinstance(trial, Trial):
        return trial.id
    if not isinstance(trial, Integral) or isinstance(trial, bool):
        raise UnknownTrialError(f"Expected a trial from ask(), or its id, not {trial!r}.")
    return int(trial)


def trial_ids(given: Any) -> list[int]:
    """Of one trial or id, or of any collection of them, such as an Arrow column."""
    given = given.to_pylist() if hasattr(given, "to_pylist") else given
    several = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    return [trial_id_of(trial) for trial in (given if several else [given])]


def as_batch(event: Event, outcomes: Mapping[int, Outcome], x: Floats) -> Batch:
    values, extras, errors, times = zip(*outcomes.values(), strict=True)
    return Batch(
        event,
        np.array(list(outcomes)),
        x,
        np.array(values, dtype=float),
        {i: text for i, text in zip(outcomes, errors, strict=True) if text},
        {i: text for i, text in zip(outcomes, extras, strict=True) if text},
        finished=np.array(times),
    )


def success(problem: Problem, outputs: Any) -> Outcome:
    """A failure after all, if an output is not finite."""
    values, extras = problem.read(outputs)
    return Outcome(tuple(values), extras, non_finite(problem.simulated, values), time.time())


def failure(problem: Problem, reason: str | BaseException) -> Outcome:
    text = describe(reason) if isinstance(reason, BaseException) else str(reason)
    return Outcome(
        [math.nan] * len(problem.simulated), None, shorten(text) or "failed", time.time()
    )


def addition(problem: Problem, params: Any, outputs: Any) -> Batch:
    """It has no id until an algorithm takes it."""
    x = problem.space.encode(params)
    if outputs is None:
        return queued(problem, x)
    return completed(problem, as_batch(Event.ADDED, {-1: success(problem, outputs)}, x[None]))
