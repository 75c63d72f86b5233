"""Crossover and mutation, suited to each type of variable."""

import numpy as np

from coneeps_dist._jit import jit
from coneeps_dist.problem.space import CHOICE, INTEGER, LOG, Floats, Ints, Space


def breed(
    space: Space,
    mothers: Floats,
    fathers: Floats,
    rng: np.random.Generator,
    *,
    eta_crossover: float,
    eta_mutation: float,
) -> Floats:
    """Two children for each pair of designs, by SBX and polynomial mutation."""
    return _breed(
        np.ascontiguousarray(mothers),
        np.ascontiguousarray(fathers),
        rng.random((len(mothers), len(space), 4)),
        space.kinds,
        space.lower,
        space.upper,
        eta_crossover,
        eta_mutation,
    )


@jit
def _breed(
    mothers: Floats,
    fathers: Floats,
    dice: Floats,
    kinds: Ints,
    lower: Floats,
    upper: Floats,
    eta_crossover: float,
    eta_mutation: float,
) -> Floats:
    pairs, n = mothers.shape
    children = np.empty((2 * pairs, n))
    for pair in range(pairs):
        for j in range(n):
            kind, low, high = kinds[j], lower[j], upper[j]
            a, b = mothers[pair, j], fathers[pair, j]
            die = dice[pair, j, 0]
            if die < 0.5 and a != b:
                if kind == CHOICE:  # no order, so nothing lies between two options
                    a, b = b, a
                else:
                    a, b = _cross(a, b, kind, dice[pair, j, 1], eta_crossover)
                    if die < 0.25:
                        a, b = b, a
            for k, value in enumerate((a, b)):
                value = min(max(value, low), high)
                die = dice[pair, j, 2 + k] * n  # below 1 with probability 1/n, and then uniform
                if die < 1:
                    value = _mutate(value, kind, low, high, die, eta_mutation)
                children[2 * pair + k, j] = min(max(value, low), high)
    return children


@jit
def _cross(a: float, b: float, kind: int, u: float, eta: float) -> tuple[float, float]:
    """SBX in its original form, whose spread ignores the bounds; Table 4 depends on that."""
    beta = (2 * u if u <= 0.5 else 0.5 / (1 - u)) ** (1 / (eta + 1))
    if kind == LOG:
        factor = (b / a) ** ((1 - beta) / 2)
        return a * factor, b / factor
    step = (b - a) * (1 - beta) / 2
    if kind == INTEGER:
        step = np.rint(step)
    return a + step, b - step


@jit
def _mutate(value: float, kind: int, low: float, high: float, u: float, eta: float) -> float:
    if kind == CHOICE:  # any other option
        return float((value + 1 + np.floor(u * high)) % (high + 1))
    power = 1 / (eta + 1)
    delta = (2 * u) ** power - 1 if u < 0.5 else 1 - (2 - 2 * u) ** power
    if kind == LOG:
        return float(value * (high / low) ** delta)
    if kind == INTEGER:  # at least one step, or a short range would never move
        step = max(np.rint(abs(delta) * (high - low)), 1.0)
        upward = value == low or (delta > 0 and value < high)
        return float(value + step if upward else value - step)
    return float(value + delta * (high - low))
