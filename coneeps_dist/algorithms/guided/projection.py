"""The shortest step that meets linear constraints without leaving the unit cube."""

import numpy as np

from coneeps_dist._jit import jit
from coneeps_dist.problem.space import Floats

_SWEEPS = 30


@jit
def projected(points: Floats, excesses: Floats, gradients: Floats) -> Floats:
    """For each point i, the nearest with `excesses[k, i] + gradients[k, i] @ step <= 0` for all k.

    It is Hildreth's ascent on one multiplier at a time. Where the constraints contradict each
    other, it ends on some compromise.
    """
    count, n, d = gradients.shape
    nearest, free, multipliers = np.empty((n, d)), np.empty(d), np.empty(count)
    for i in range(n):
        for j in range(d):
            free[j] = points[i, j]
        for k in range(count):
            multipliers[k] = 0
        for _ in range(_SWEEPS):
            moved = 0.0
            for k in range(count):
                excess, inside, whole = excesses[k, i], 0.0, 1e-300
                for j in range(d):
                    slope = gradients[k, i, j]
                    excess += slope * (min(max(free[j], 0.0), 1.0) - points[i, j])
                    inside += slope * slope * (0 <= free[j] <= 1)
                    whole += slope * slope
                change = max(excess / max(inside, 0.05 * whole), -multipliers[k])
                change = min(change, 2 / np.sqrt(whole))
                multipliers[k] += change
                moved += change * change * whole
                for j in range(d):
                    free[j] -= change * gradients[k, i, j]
            if moved < 1e-16:
                break
        for j in range(d):
            nearest[i, j] = min(max(free[j], 0.0), 1.0)
    return nearest
