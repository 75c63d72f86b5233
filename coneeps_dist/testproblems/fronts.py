"""The true fronts. Each function returns `n` evenly spread points for `m` objectives."""

import math
import warnings

import numpy as np
from numpy import pi

from coneeps_dist.errors import ConeEpsWarning
from coneeps_dist.problem.space import Floats
from coneeps_dist.testproblems import functions
from coneeps_dist.testproblems.sampling import along_curve, farthest_first, simplex_lattice


def _pool_size(n: int) -> int:
    """How many points of a surface to choose `n` from."""
    return max(12 * n, 5000)


def _power_curve(n: int, start: float, power: float) -> Floats:
    def curve(t: Floats) -> Floats:
        f1 = start + (1 - start) * t
        return np.column_stack([f1, 1 - f1**power])

    return along_curve(curve, n)


def _least_f1(frequency: float, power: int) -> float:
    """The minimum of 1 − exp(−4x)·sin(frequency·x)^power, which lies under the first hump."""
    x = math.atan(power * frequency / 4) / frequency
    return 1 - math.exp(-4 * x) * math.sin(frequency * x) ** power


def deb52(n: int, m: int) -> Floats:
    return _power_curve(n, _least_f1(10 * pi, 4), 10)


def pol(n: int, m: int) -> Floats:
    return along_curve(_pol_curve, n, steps=10_000)[::-1]


def _pol_curve(t: Floats) -> Floats:
    """f2 is the squared distance from (−3, −1), so the front is the least f1 on each circle.

    The circle of radius 5 passes through (1, 2), where f1 has its minimum.
    """
    radius = 5 * t[:, None]
    best, width = np.zeros_like(radius), pi
    for count in (121, *[9] * 12):  # the whole circle, then ever closer to its best angle
        angles = best + np.linspace(-width, width, count)
        x = np.stack([radius * np.cos(angles) - 3, radius * np.sin(angles) - 1], axis=-1)
        f1 = functions.pol(x.reshape(-1, 2), 2)[0].reshape(angles.shape)
        f1[(abs(x) > pi).any(axis=-1)] = np.inf
        best = np.take_along_axis(angles, f1.argmin(axis=1)[:, None], axis=1)
        width *= 2 / (count - 1)
    return np.column_stack([f1.min(axis=1), radius**2])


def zdt1(n: int, m: int) -> Floats:
    return along_curve(lambda t: np.column_stack([t**2, 1 - t]), n)


def zdt2(n: int, m: int) -> Floats:
    return _power_curve(n, 0, 2)


def zdt3(n: int, m: int) -> Floats:
    return along_curve(lambda t: np.column_stack([t**2, 1 - t - t**2 * np.sin(10 * pi * t**2)]), n)


def zdt6(n: int, m: int) -> Floats:
    return _power_curve(n, _least_f1(6 * pi, 6), 2)


def dtlz1(n: int, m: int) -> Floats:
    if m == 2:
        return _power_curve(n, 0, 1) / 2
    return farthest_first(simplex_lattice(m, _pool_size(n)) / 2, n)


def dtlz2(n: int, m: int) -> Floats:
    if m == 2:
        return dtlz9(n, m)
    lattice = simplex_lattice(m, _pool_size(n))
    return farthest_first(lattice / np.linalg.norm(lattice, axis=1, keepdims=True), n)


def dtlz5(n: int, m: int) -> Floats:
    if m > 3:
        warnings.warn(
            "With more than three objectives, the fronts of DTLZ5 and DTLZ6 have further parts "
            "beside the curve that true_front returns.",
            ConeEpsWarning,
            stacklevel=3,
        )
    halvings = np.array([m - 2, *range(m - 2, 0, -1), 0])
    front: Floats = dtlz9(n, m) * 0.5 ** (halvings / 2)
    return front


def dtlz7(n: int, m: int) -> Floats:
    # f_m is a sum of one term for each other objective, so the front is a product of curves.
    def term(t: Floats) -> Floats:
        return np.column_stack([t, -t * (1 + np.sin(3 * pi * t))])

    size = _pool_size(n)
    side = n if m == 2 else max(math.ceil(size ** (1 / (m - 1))), 8)
    f, terms = along_curve(term, side).T
    if m == 2 or side ** (m - 1) <= 4 * size:
        cells = np.indices([side] * (m - 1)).reshape(m - 1, -1).T
    else:  # the full grid is too large: its diagonal, which has the extremes, and a sample
        sample = np.random.default_rng(0).integers(side, size=(size, m - 1))
        cells = np.vstack([np.arange(side)[:, None].repeat(m - 1, axis=1), sample])
    pool = np.column_stack([f[cells], 2 * m + terms[cells].sum(axis=1)])
    return pool if m == 2 else farthest_first(pool, n)


def dtlz8(n: int, m: int) -> Floats:
    def line(last: Floats) -> Floats:
        return np.column_stack([*[(1 - last) / 4] * (m - 1), last])

    if m == 2:
        return line(np.linspace(1, 0, n))
    # Below f_m = 1/3 the line fans out into a triangle for each objective that can be the least.
    weights = simplex_lattice(3, _pool_size(n) // (m - 1))
    parts = [line(np.linspace(1 / 3, 1, _pool_size(n) // 10))]
    for least in range(m - 1):
        corners = np.array([[1 / 6] * m, [1 / 2] * m, [3 / 4] * m])
        corners[:, -1] = 1 / 3, 0, 0
        corners[2, least] = 1 / 4
        parts.append(weights @ corners)
    return farthest_first(np.vstack(parts), n)


def dtlz9(n: int, m: int) -> Floats:
    def curve(t: Floats) -> Floats:
        return np.column_stack([*[np.sin(t * pi / 2)] * (m - 1), np.sin((1 - t) * pi / 2)])

    return along_curve(curve, n)
