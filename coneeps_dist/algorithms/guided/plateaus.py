"""Giving a slope to values that have none.

A model of a step or a plateau spends itself on the edge, and stays unsure far beyond it. The
distance to the edge is smooth, and tells the way there.
"""

import numpy as np

from coneeps_dist.algorithms.guided.cube import squared_gaps
from coneeps_dist.problem.space import Floats, Mask

_FEWEST, _LEAST_SHARE = 3, 0.25  # of the results, that make a plateau
_BAD_SIDE = 2.0  # times as steep as the good, which puts the edge on the safe side of the gap


def signed_distances(points: Floats, bad: Mask) -> Floats:
    """From each point to the nearest of the other kind; negative for the good."""
    distances = np.empty(len(points))
    distances[bad] = _BAD_SIDE * _distances(points, bad)
    distances[~bad] = -_distances(points, ~bad)
    return distances


def tilted(points: Floats, values: Floats, level: float) -> Floats:
    """If many rest on `level`, their least or their greatest, they go on past it."""
    flat = values == level
    if flat.all() or flat.sum() < max(_FEWEST, _LEAST_SHARE * len(values)):
        return values
    slope = np.median((level - values[~flat]) / _distances(points, ~flat))
    values = values.copy()
    values[flat] += slope * _distances(points, flat)
    return values


def _distances(points: Floats, some: Mask) -> Floats:
    return np.sqrt(squared_gaps(points[some], points[~some]) + 1e-12)
