"""Every allowed design of a problem whose variables all have steps."""

import math

import numpy as np

from coneeps_dist.problem.rules.rules import Rules
from coneeps_dist.problem.space import Floats

_MOST_CELLS = 5_000_000
_MOST_VERDICTS = 50_000  # calls of the user's function


def listed(rules: Rules) -> Floats | None:
    """The designs, or None if there are too many to list.

    It sets one variable after another, and drops a design as soon as the rest cannot save it. So
    a few hundred blends can be listed from a grid of billions.
    """
    space, weights = rules.space, rules.weights
    if space.size == math.inf:
        return None
    ends = weights * space.lower, weights * space.upper
    least, most = np.minimum(*ends), np.maximum(*ends)
    rounding = 1e-9 * np.maximum(-least, most).sum(axis=1)
    low = rules.low[: rules.n_linear] - rules.constants - rounding
    high = rules.high[: rules.n_linear] - rules.constants + rounding
    x = np.empty((1, 0))
    for j, variable in enumerate(space.variables.values()):
        if len(x) * variable.count * (len(space) + len(rules.names)) > _MOST_CELLS:
            return None
        values = variable.snap(space.lower[j] + space.steps[j] * np.arange(variable.count))
        x = np.column_stack([np.repeat(x, len(values), axis=0), np.tile(values, len(x))])
        sums = x @ weights[:, : j + 1].T
        within_reach = (sums + least[:, j + 1 :].sum(axis=1) <= high) & (
            sums + most[:, j + 1 :].sum(axis=1) >= low
        )
        x = x[within_reach.all(axis=1)]
    x = x[rules.met(x).all(axis=1)]
    return None if rules.allowed and len(x) > _MOST_VERDICTS else x[rules.allows(x)]
