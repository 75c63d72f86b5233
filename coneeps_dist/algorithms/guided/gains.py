"""How far a result lies beyond a front."""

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
def spread_first(front: Floats) -> Ints:
    """An order of which every beginning covers the whole front: the largest gain first."""
    order, gain = np.empty(len(front), np.int64), np.empty(len(front))
    for i in range(len(front)):
        gain[i] = 1e12 - front[i, 0]
    for k in range(len(front)):
        order[k] = best = gain.argmax()
        for i in range(len(front)):
            lead = -np.inf
            for j in range(front.shape[1]):
                lead = max(lead, front[best, j] - front[i, j])
            gain[i] = min(gain[i], lead)
        gain[best] = -np.inf
    return order
