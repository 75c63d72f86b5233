"""What a point would add to a front, and a greedy choice of points by that measure."""

import numpy as np

from coneeps_dist._jit import jit
from coneeps_dist.problem.space import Floats, Ints


def gains(points: Floats, front: Floats) -> Floats:
    """The additive ε by which the front would have to move to dominate each point.

    It is negative for a point that is dominated already.
    """
    leads = np.full((len(points), len(front)), -np.inf)
    for ours, theirs in zip(points.T, front.T, strict=True):
        np.maximum(leads, theirs - ours[:, None], out=leads)
    least: Floats = leads.min(axis=1, initial=np.inf)
    return least


@jit
def greedy(points: Floats, gain: Floats, chances: Floats, count: int) -> tuple[Ints, Floats]:
    """Points in order of expected gain, each judged as if those before it had joined the front.

    Returns their places and those expectations.
    """
    gain = gain.copy()
    picks = np.empty(min(count, len(points)), np.int64)
    worths = np.empty(len(picks))
    for k in range(len(picks)):
        best, most = 0, -np.inf
        for i in range(len(points)):
            worth = gain[i] * chances[i] if gain[i] > 0 else gain[i] - (1 - chances[i])
            if worth > most:
                best, most = i, worth
        picks[k], worths[k] = best, most
        for i in range(len(points)):
            lead = -np.inf
            for j in range(points.shape[1]):
                lead = max(lead, points[best, j] - points[i, j])
            gain[i] = min(gain[i], lead)
        gain[best] = -np.inf
    return picks, worths
