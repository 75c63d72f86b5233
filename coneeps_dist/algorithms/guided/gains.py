"""What a point would add to a front, and a greedy choice of points by that measure."""

import numpy as np

from coneeps_dist._jit import jit
from coneeps_dist.problem.space import Floats, Ints


@jit
def gains(points: Floats, front: Floats) -> Floats:
    """The additive ε by which the front would have to move to dominate each point.

    It is negative for a point that is dominated already.
    """
    columns = np.ascontiguousarray(points.T)
    least = np.full(len(points), np.inf)
    lead = np.empty(len(points))
    for member in front:
        lead[:] = -np.inf
        for j in range(len(member)):
            value, column = member[j], columns[j]
            for i in range(len(lead)):
                lead[i] = max(lead[i], value - column[i])
        for i in range(len(lead)):
            least[i] = min(least[i], lead[i])
    return least


@jit
def greedy(points: Floats, gain: Floats, chances: Floats, count: int) -> tuple[Ints, Floats]:
    """Points in order of expected gain, each judged as if those before it had joined the front."""
    gain = gain.copy()
    picks = np.empty(min(count, len(points)), np.int64)
    worths = np.empty(len(picks))
    for k in range(len(picks)):
        worth = np.where(gain > 0, gain * chances, gain - (1 - chances))
        picks[k] = best = np.argmax(worth)
        worths[k] = worth[best]
        gain = np.minimum(gain, gains(points, points[best : best + 1]))
        gain[best] = -np.inf
    return picks, worths
