"""Each variable's share in each output: Sobol indices of the models."""

import math
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.spatial.distance import cdist

from coneeps_dist.analysis.emulator import Emulator
from coneeps_dist.problem.space import Floats, Space

TRUSTED = 0.6  # the least quality at which shares are given
_PREDICTIONS = 100_000  # of one model; shared among them all
_FEWEST, _MOST = 8, 12  # powers of 2: designs in each of Sobol's matrices


class Importance(NamedTuple):
    """By output, and then by variable. The shares are NaN where the model predicts badly."""

    total: Floats  # the share of the variance in which a variable has a part
    alone: Floats  # the share that it causes by itself
    quality: Floats  # the cross-validated R²


def importance(emulator: Emulator) -> Importance:
    """Over the ranges and the options that the good results span."""
    problem, known = emulator.problem, emulator.known
    d = len(problem.space)
    room = _PREDICTIONS / (d + 2) / max(len(problem.simulated), 1)
    unit = stats.qmc.Sobol(2 * d, scramble=False).random_base2(
        int(np.clip(math.log2(room), _FEWEST, _MOST))
    )
    rng = np.random.default_rng(0)
    unit = (unit + rng.random(2 * d)) % 1  # SciPy's releases differ in how they take a seed
    a, b = (_explored(problem.space, known.designs, half) for half in np.hsplit(unit, 2))
    blends = [np.where(np.arange(d) == j, b, a) for j in range(d)]
    values = np.array([emulator.likely(x).T for x in (a, b, *blends)])
    total, alone = np.stack([_indices(values[:, j]) for j in range(values.shape[1])], axis=1)

    quality = _quality(emulator, a)
    exact = np.isin(problem.outputs, problem.arithmetic.known)
    quality[exact] = 1
    enough = exact | (len(known) >= min(d + 5, 20))  # a few results fit anything by chance
    trusted = ((quality >= TRUSTED) & enough)[:, None]
    return Importance(np.where(trusted, total, np.nan), np.where(trusted, alone, np.nan), quality)


def _explored(space: Space, known: Floats, unit: Floats) -> Floats:
    x = np.empty(unit.shape)
    for j, (values, shares) in enumerate(zip(known.T, unit.T, strict=True)):
        low, high, step = values.min(), values.max(), space.steps[j]
        if not space.ordered[j]:
            options = np.unique(values)
            x[:, j] = options[(shares * len(options)).astype(np.int64)]
        elif space.log[j]:
            x[:, j] = low ** (1 - shares) * high**shares
        else:
            x[:, j] = (low - step / 2) * (1 - shares) + (high + step / 2) * shares
    return space.snap(x)


def _indices(values: Floats) -> Floats:
    """Total and first-order, from an output at the designs A, B, and A with each variable of B."""
    d = len(values) - 2
    values = values[:, np.isfinite(values).all(axis=0)]  # a formula may have no value somewhere
    if not values.size or not np.ptp(values[:2]):
        return np.zeros((2, d))
    values = (values - values[0, 0]) / np.ptp(values[:2])
    count = 2 ** int(math.log2(values.shape[1]))
    # SciPy drops each axis of length 1, and then trips over that: so all goes in twice.
    twice = np.stack([values[:, :count]] * 2, axis=1)
    samples = {"f_A": twice[0], "f_B": twice[1], "f_AB": np.vstack([twice[2:], twice[2:3]])}
    found = stats.sobol_indices(func=samples, n=count)
    total = found.total_order[0, :d].clip(0, 1)
    return np.array([total, found.first_order[0, :d].clip(0, total)])


def _quality(emulator: Emulator, region: Floats) -> Floats:
    """Results crowd at the front, so half of each one's weight is the room that it has."""
    known, points = emulator.known, emulator.cube.points
    nearest = cdist(points(region), points(known.designs)).argmin(axis=1)
    weights = (np.bincount(nearest, minlength=len(known)) / len(region) + 1 / len(known)) / 2
    span = np.ptp(known.y, axis=0)
    y, guesses = (
        (v - known.y[0]) / np.where(span > 0, span, 1) for v in (known.y, emulator.guesses)
    )
    errors = weights @ np.nan_to_num(guesses - y, nan=1) ** 2
    variances = weights @ (y - weights @ y) ** 2
    return np.where(span > 0, 1 - errors / np.where(span > 0, variances, 1), 1)
