"""From what was simulated to whole results, with the formulas' values and the rules' verdict."""

import textwrap
from dataclasses import replace

import numpy as np

from coneeps_dist.errors import InputError
from coneeps_dist.problem.problem import ALLOWED, Problem
from coneeps_dist.problem.space import Floats
from coneeps_dist.problem.trial import Batch, Event


def completed(problem: Problem, batch: Batch) -> Batch:
    """The batch, with `y` widened from `problem.simulated` to `problem.outputs`."""
    if len(problem.simulated) == len(problem.outputs) or not len(batch):
        return batch
    y, errors = problem.complete(batch.x, batch.y), dict(batch.errors)
    if batch.event is Event.ADDED and problem.allowed is not None:  # nobody has asked it yet
        y[:, problem.outputs.index(ALLOWED)] = [problem.verdict(design) for design in batch.x]
    for row, trial_id in enumerate(batch.ids.tolist()):
        if trial_id in batch.errors:
            if np.isnan(batch.y[row]).all():  # so that formulas alone do not make it look good
                y[row] = np.nan
        elif not np.isfinite(y[row]).all():
            values = dict(zip(problem.outputs, y[row].tolist(), strict=True))
            errors[trial_id] = f"Formula not finite: {_first_not_finite(problem, values)}"
    return replace(batch, y=y, errors=errors)


def queued(problem: Problem, design: Floats) -> Batch:
    """A design to try first. Raises InputError if it breaks a rule."""
    if faults := broken_rules(problem, design):
        raise InputError(f"The design breaks a rule, so it is not tried: {faults}.")
    return Batch(Event.QUEUED, np.array([-1]), design[None])


def broken_rules(problem: Problem, design: Floats) -> str:
    """For a message: why a design is forbidden, or nothing."""
    values = problem.arithmetic.known_values(problem.space.params(design))
    faults = [
        limit.unmet(name, values[name])
        for name, limit in problem.arithmetic.rules.items()
        if not limit.low <= values[name] <= limit.high
    ]
    if not np.isfinite(list(values.values())).all():
        faults = [_first_not_finite(problem, values)]
    if not faults and not problem.verdict(design):
        faults = ["`allowed` returns False"]
    return ", ".join(faults)


def _first_not_finite(problem: Problem, values: dict[str, float]) -> str:
    """The formula at fault, and not those that only read it."""
    name = next(name for name in problem.arithmetic.order if not np.isfinite(values.get(name, 0)))
    text = textwrap.shorten(problem.formulas[name], 200, placeholder=" …")
    return f"{name} = {text} is {'NaN' if np.isnan(values[name]) else values[name]}"
