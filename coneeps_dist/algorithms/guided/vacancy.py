"""The part of objective space that no result dominates, and what a candidate may take of it."""

import math

import numpy as np

from coneeps_dist._jit import jit
from coneeps_dist.problem.space import Floats

_MOST_BOXES = 1000


class Vacancy:
    """Disjoint boxes, as an array of (lower or upper, objective, box).

    They lie between `floor` and `reference`, on a scale on which the front begins at about 0.
    With many objectives there are too many, and the smallest are left out.
    """

    def __init__(self, front: Floats, floor: Floats, reference: Floats) -> None:
        self._boxes = np.array([floor, reference])[:, :, None].copy()
        for point in front[np.argsort(front[:, 0])]:
            self.take(point)

    def take(self, point: Floats) -> None:
        """Leave out what `point` dominates."""
        self._boxes = boxes = _without(self._boxes, point)
        if boxes.shape[2] > 1.2 * _MOST_BOXES:
            volumes = (boxes[1] - np.maximum(boxes[0], np.minimum(boxes[1], 0) - 0.1)).prod(axis=0)
            kept = np.argpartition(-volumes, _MOST_BOXES)[:_MOST_BOXES]
            self._boxes = np.ascontiguousarray(boxes[:, :, kept])

    def log_gains(self, means: Floats, deviations: Floats) -> Floats:
        """The logarithm of the hypervolume that each prediction can be expected to add."""
        gains: Floats = np.log(_expected_gains(self._boxes, means, deviations) + 1e-300)
        return gains


@jit
def _without(boxes: Floats, point: Floats) -> Floats:
    _, m, count = boxes.shape
    hit = np.empty(count, np.bool_)
    total = count
    for b in range(count):
        hit[b] = True
        for j in range(m):
            hit[b] &= point[j] < boxes[1, j, b]
        if hit[b]:
            total -= 1
            for j in range(m):
                total += point[j] > boxes[0, j, b]
    pieces, end = np.empty((2, m, total)), 0
    for b in range(count):
        # The piece for a cut lies below the point in that objective, and above it in the earlier.
        for cut in range(m if hit[b] else 1):
            if not hit[b] or point[cut] > boxes[0, cut, b]:
                for j in range(m):
                    low, high = boxes[0, j, b], boxes[1, j, b]
                    pieces[0, j, end] = max(low, point[j]) if j < cut else low
                    pieces[1, j, end] = point[j] if hit[b] and j == cut else high
                end += 1
    return pieces


@jit
def _expected_gains(boxes: Floats, means: Floats, deviations: Floats) -> Floats:
    """Errors follow Student's t with 4 degrees of freedom.

    Its integrals need only a square root, and its tails still rank candidates that a normal
    distribution would all round to no gain.
    """
    _, m, count = boxes.shape
    gains, volumes = np.empty(len(means)), np.empty(count)

    def shortfall(z: float) -> float:  # the mean of max(z − t, 0)
        root = math.sqrt(z * z + 4)
        return max(z, 0.0) + 2 / (root * (z * z + 2 + abs(z) * root))

    for i in range(len(means)):
        for b in range(count):
            volumes[b] = 1
        for j in range(m):
            mean, unit = means[i, j], 0.8 * deviations[i, j] + 1e-9
            lower, upper, per_unit = boxes[0, j], boxes[1, j], 1 / unit
            for b in range(count):
                side = shortfall((upper[b] - mean) * per_unit) - shortfall(
                    (lower[b] - mean) * per_unit
                )
                volumes[b] *= unit * max(side, 0.0)
        gains[i] = 0
        for b in range(count):
            gains[i] += volumes[b]
    return gains
