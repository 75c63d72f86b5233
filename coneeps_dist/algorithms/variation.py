"""Crossover and mutation, suited to each variable's axis."""

import numpy as np

from coneeps_dist._jit import jit
from coneeps_dist.problem.space import Floats, Mask, Space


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
    children = _breed(
        np.ascontiguousarray(mothers),
        np.ascontiguousarray(fathers),
        rng.random((len(mothers), len(space), 4)),
        space.lower,
        space.upper,
        space.steps,
        space.log,
        space.ordered,
        eta_crossover,
        eta_mutation,
    )
    return children if space.sums_are_exact else space.snap(children)


@jit
def _breed(
    mothers: Floats,
    fathers: Floats,
    dice: Floats,
    lower: Floats,
    upper: Floats,
    steps: Floats,
    log: Mask,
    ordered: Mask,
    eta_crossover: float,
    eta_mutation: float,
) -> Floats:
    pairs, n = mothers.shape
    children = np.empty((2 * pairs, n))
    for pair in range(pairs):
        for j in range(n):
            low, high, step = lower[j], upper[j], steps[j]
            a, b = mothers[pair, j], fathers[pair, j]
            die = dice[pair, j, 0]
            if die < 0.5 and a != b:
                if not ordered[j]:  # nothing lies between two options
                    a, b = b, a
                else:
                    a, b = _cross(a, b, step, log[j], dice[pair, j, 1], eta_crossover)
                    if die < 0.25:
                        a, b = b, a
            for k, value in enumerate((a, b)):
                value = min(max(value, low), high)
                die = dice[pair, j, 2 + k] * n  # below 1 with probability 1/n, and then uniform
                if die < 1 and ordered[j]:
                    value = _mutate(value, low, high, step, log[j], die, eta_mutation)
                elif die < 1:  # any other option
                    value = (value + 1 + np.floor(die * high)) % (high + 1)
                children[2 * pair + k, j] = min(max(value, low), high)
    return children


@jit
def _cross(a: float, b: float, step: float, log: bool, u: float, eta: float) -> tuple[float, float]:
    """SBX in its original form, whose spread ignores the bounds; Table 4 depends on that."""
    beta = (2 * u if u <= 0.5 else 0.5 / (1 - u)) ** (1 / (eta + 1))
    if log:
        factor = (b / a) ** ((1 - beta) / 2)
        return a * factor, b / factor
    move = (b - a) * (1 - beta) / 2
    if step:
        move = np.rint(move / step) * step
    return a + move, b - move


@jit
def _mutate(
    value: float, low: float, high: float, step: float, log: bool, u: float, eta: float
) -> float:
    power = 1 / (eta + 1)
    delta = (2 * u) ** power - 1 if u < 0.5 else 1 - (2 - 2 * u) ** power
    if not step:
        return float(value * (high / low) ** delta if log else value + delta * (high - low))
    distance = abs(value * (high / low) ** delta - value) if log else abs(delta) * (high - low)
    move = max(np.rint(distance / step), 1.0) * step  # or a short range would never move
    upward = value < low + step / 2 or (delta > 0 and value < high - step / 2)
    return float(value + move if upward else value - move)
