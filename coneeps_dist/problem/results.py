"""What a caller says of one trial, checked and put in the form that algorithms take."""

import math
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from coneeps_dist.problem.evaluation import describe, shorten
from coneeps_dist.problem.outputs import non_finite, read_outputs
from coneeps_dist.problem.problem import Problem
from coneeps_dist.problem.space import Floats
from coneeps_dist.problem.trial import Batch, Event


class Outcome(NamedTuple):
    values: Sequence[float]
    extras: str | None
    error: str | None

    def as_batch(self, event: Event, trial_id: int, x: Floats) -> Batch:
        return Batch(
            event,
            np.array([trial_id]),
            x[None],
            np.array([self.values], dtype=float),
            {trial_id: self.error} if self.error else {},
            {trial_id: self.extras} if self.extras else {},
            {},
            finished=time.time(),
        )


def success(problem: Problem, outputs: Any) -> Outcome:
    """A failure after all, if an output is not finite."""
    values, extras = read_outputs(problem._outputs, outputs)
    return Outcome(values, extras, non_finite(problem._outputs, values))


def failure(problem: Problem, reason: str | BaseException) -> Outcome:
    text = describe(reason) if isinstance(reason, BaseException) else str(reason)
    return Outcome([math.nan] * len(problem._outputs), None, shorten(text) or "failed")


def addition(problem: Problem, params: Any, outputs: Any) -> Batch:
    """It has no id until an algorithm takes it."""
    x = problem._space.encode(params)
    if outputs is None:
        return Batch(Event.QUEUED, np.array([-1]), x[None])
    return success(problem, outputs).as_batch(Event.ADDED, -1, x)
