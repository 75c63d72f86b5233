"""How sure the front of a noisy problem is."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from coneeps_dist.problem.space import Floats, Ints

if TYPE_CHECKING:
    from coneeps_dist.problem.results import Results

CONFIDENCE = 0.95  # of an interval, and the least chance with which a member meets its limits
OBSERVATIONS, CHANCE = "observations", "chance_feasible"

_CONFIRMED = 0.9  # the share of the members that must have been repeated


class Intervals(NamedTuple):
    """A row a design. `low` and `high` have a column for each of `problem.outputs`."""

    low: Floats
    high: Floats
    observations: Ints
    chance_feasible: Floats

    def take(self, which: Any) -> "Intervals":
        return Intervals._make(column[which] for column in self)


def ends_of(name: str) -> tuple[str, str]:
    return f"{name}_low", f"{name}_high"


def column_names(declared: Iterable[str]) -> tuple[str, ...]:
    """What a noisy front's table has besides, given the objectives and constraints."""
    return *(end for name in declared for end in ends_of(name)), OBSERVATIONS, CHANCE


def confirmation(members: "Results", intervals: Intervals) -> str:
    problem, counts = members.problem, intervals.observations
    repeated = np.count_nonzero(counts > 1)
    confirmed = repeated >= _CONFIRMED * len(counts)
    usual = " to ".join(map(str, sorted({counts.min(), counts.max()})))
    text = (
        f"The front is {'confirmed' if confirmed else 'not yet confirmed'}: {repeated} of its "
        f"{len(counts)} designs were simulated more than once, with "
        f"{usual} observation{'s' * (usual != '1')} each."
    )
    reaches = np.median(intervals.high - intervals.low, axis=0) / 2
    if not np.isfinite(reaches).all():
        return f"{text} The size of the noise is not known yet."
    named = zip(problem.objectives, reaches, strict=False)
    if typical := [f"{name} ±{reach:.2g}" for name, reach in named if reach]:
        text += f" Typical {CONFIDENCE:.0%} intervals: {', '.join(typical)}."
    if problem.constraints:
        least = math.floor(100 * intervals.chance_feasible.min())
        text += f" Each design meets its limits with a chance of at least {min(least, 99)}%."
    return text
