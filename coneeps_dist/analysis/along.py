"""What the front's members have in common: bounds that they sit on, limits, and trends."""

from typing import NamedTuple

import numpy as np

from coneeps_dist.analysis.wild import FAR, tame
from coneeps_dist.problem.limits import Limit
from coneeps_dist.problem.results import Results
from coneeps_dist.problem.space import Floats, Space

_ON_A_BOUND = 0.02  # of the range
_TRIED_NEARER = 10  # designs, none of them a member: so the best lies near the bound, not on it
_ON_A_LIMIT = 0.02  # of the limit's size
_OF_USUAL_SLACK = 0.05  # for a limit of 0, or one far larger than what its output varies by
_ACTIVE = 0.1  # of the members
_FIXED = 0.05  # of the range, for all but a tenth of the members
_IN_STEP = 0.7  # Spearman's ρ
_FEWEST_FOR_A_TREND = 5


class Bound(NamedTuple):
    variable: str
    upper: bool
    members: int


class ActiveLimit(NamedTuple):
    output: str
    side: Limit
    members: int


class Trend(NamedTuple):
    """How a variable changes along the front. With neither field, it follows no one objective."""

    fixed_at: float | None = None  # as in a design
    objective: str | None = None
    rises: bool = False  # as that objective's value does


def pressed_bounds(front: Results, tried: Results) -> list[Bound]:
    """Those that most members sit on. A variable with two values is on one of them anyway."""
    space, found = front.problem.space, []
    places, others = _places(space, front.designs), _places(space, tried.designs)
    for j, (name, variable) in enumerate(space.variables.items()):
        for upper in (False, True) if space.ordered[j] and variable.count > 2 else ():
            gaps, other_gaps = abs(places[:, j] - upper), abs(others[:, j] - upper)
            members = int(np.count_nonzero(gaps <= _ON_A_BOUND))
            inside = np.count_nonzero(other_gaps < gaps.min() / 2) >= _TRIED_NEARER
            if 2 * members > len(front) and not inside:
                found.append(Bound(name, upper, members))
    return found


def active_limits(front: Results, tried: Results) -> list[ActiveLimit]:
    """Those that some part of the front lies on, the most often met first."""
    problem, found = front.problem, []
    for name, text in problem.constraints.items():
        limit, column = Limit.parse(name, text), problem.outputs.index(name)
        values = np.unique(tried.y[~tried.failed, column])[:, None]
        values = values[tame(values, FAR)]
        for sign, bound in () if limit.is_equality else limit.sides:
            near = min(
                _OF_USUAL_SLACK * abs(values - bound).mean(), _ON_A_LIMIT * abs(bound or np.inf)
            )
            members = int(np.count_nonzero(abs(front.y[:, column] - bound) <= near))
            if members >= _ACTIVE * len(front):
                side = Limit(high=bound) if sign > 0 else Limit(low=bound)
                found.append(ActiveLimit(name, side, members))
    return sorted(found, key=lambda active: -active.members)


def trends(front: Results) -> dict[str, Trend]:
    """By variable; none if the front is too small to have any."""
    if len(front) < _FEWEST_FOR_A_TREND:
        return {}
    problem, space = front.problem, front.problem.space
    objectives = np.array([_ranks(values) for values in (front.f * problem.signs).T])
    found = {}
    for j, places in enumerate(_places(space, front.designs).T):
        middle = np.argsort(places)[len(places) // 2]
        reach = _FIXED / 2 if space.ordered[j] else 0
        trend = Trend()
        if np.mean(abs(places - places[middle]) <= reach) >= 0.9:
            trend = Trend(fixed_at=float(front.designs[middle, j]))
        elif space.ordered[j]:
            rho = objectives @ _ranks(places)
            # With two objectives both fit equally well, and rounding must not choose.
            if abs(rho[best := abs(rho).round(6).argmax()]) >= _IN_STEP:
                trend = Trend(objective=list(problem.objectives)[best], rises=bool(rho[best] > 0))
        found[space.names[j]] = trend
    return found


def _places(space: Space, x: Floats) -> Floats:
    """From 0 at each variable's lower bound to 1 at its upper, on the variable's own scale."""
    values = np.vstack([space.lower, space.upper, x])
    values[:, space.log] = np.log(values[:, space.log])
    width = values[1] - values[0]
    places: Floats = (values[2:] - values[0]) / np.where(width > 0, width, 1)
    return places


def _ranks(values: Floats) -> Floats:
    """Centred and of length 1, so that the product of two is Spearman's ρ."""
    ordered = np.sort(values)  # scipy.stats would take `coneeps status` a second to import
    ranks = np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")
    centred = ranks - len(values)
    unit: Floats = centred / (np.linalg.norm(centred) or 1)
    return unit
