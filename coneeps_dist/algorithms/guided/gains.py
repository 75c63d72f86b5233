"""What a point would add to a front, and a greedy choice of points by that measure."""

import numpy as np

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


def greedy(points: Floats, gain: Floats, chances: Floats, count: int) -> tuple[Ints, Floats]:
    """Points in order of expected gain, each judged as if those before it had joined the front.

    Returns their places and those expectations.
    """
    columns, risks = points.T.copy(), 1 - chances
    picks = np.empty(min(count, len(points)), np.int64)
    worths = np.empty(len(picks))
    for k in range(len(picks)):
        worth = np.where(gain > 0, np.maximum(gain, 0) * chances, gain - risks)
        picks[k] = best = worth.argmax()
        worths[k] = worth[best]
        gain = np.minimum(gain, (columns[:, best, None] - columns).max(axis=0))
        gain[best] = -np.inf
    return picks, worths
