"""A rough repair of hundreds of designs at once, for a search that will try only a few of them."""

import numpy as np

from coneeps_dist._jit import jit
from coneeps_dist.problem.rules.repair import aims
from coneeps_dist.problem.rules.rules import Rules
from coneeps_dist.problem.space import Floats, Mask

_SWEEPS = 8
_NEAR = 3e-3  # of the cube's side


def nearly_allowed(rules: Rules, x: Floats, rng: np.random.Generator) -> Floats:
    """Those designs that a few projections bring near the region, after that move."""
    space, values = rules.space, rules.values(x)
    defined = np.isfinite(values).all(axis=1)
    x, values = x[defined], values[defined]
    kept = np.asarray(rules.met(x, values).all(axis=1))
    if len(rows := np.flatnonzero(~kept)) and rules.movable.any():
        moved, values = x[rows], values[rows]
        scales, slopes = rules.scales(moved) * rules.movable, rules.slopes(moved, values)
        low, high = aims(rules, values, rng)
        bounds = space.lower, space.upper, space.steps
        kept[rows] = _projected(moved, slopes, low - values, high - values, scales, *bounds)
        x[rows] = space.snap(moved)
        if len(rules.names) > rules.n_linear:  # a curve's slope holds only so far
            values = rules.values(x[rows])
            reach = _NEAR * np.sqrt(np.einsum("ikj,ikj,ij->ik", slopes, slopes, scales**2))
            kept[rows] &= ((values >= rules.low - reach) & (values <= rules.high + reach)).all(
                axis=1
            )
    if rules.allowed is not None:
        kept[kept] = list(map(rules.allowed, x[kept]))
    return x[kept]


@jit
def _projected(
    x: Floats,
    slopes: Floats,
    low: Floats,
    high: Floats,
    scales: Floats,
    lower: Floats,
    upper: Floats,
    steps: Floats,
) -> Mask:
    """Move each design until `low <= slopes @ move <= high`, and mark those that come near."""
    near = np.empty(len(x), np.bool_)
    for i in range(len(x)):
        start, scale = x[i].copy(), scales[i].copy()
        lengths = np.empty(len(low[i]))
        for k, slope in enumerate(slopes[i]):
            square = 1e-300
            for j in range(len(scale)):
                square += (slope[j] * scale[j]) ** 2
            lengths[k] = np.sqrt(square)
        _sweep(x[i], start, slopes[i], low[i], high[i], lengths, scale, lower, upper)
        if (steps * scale).any():
            _round(x[i], start, slopes[i], low[i], high[i], lengths, lower, upper, steps)
            scale[steps > 0] = 0
            _sweep(x[i], start, slopes[i], low[i], high[i], lengths, scale, lower, upper)
        rises = slopes[i] @ (x[i] - start)
        near[i] = (np.maximum(low[i] - rises, rises - high[i]) <= _NEAR * lengths).all()
    return near


@jit
def _sweep(
    x: Floats,
    start: Floats,
    slopes: Floats,
    low: Floats,
    high: Floats,
    lengths: Floats,
    scale: Floats,
    lower: Floats,
    upper: Floats,
) -> None:
    """Project on one broken rule after another, with the variables that no bound holds back."""
    for _ in range(_SWEEPS):
        settled = True
        for k, slope in enumerate(slopes):
            rise = 0.0
            for j in range(len(x)):
                rise += slope[j] * (x[j] - start[j])
            wanted = min(max(rise, low[k]), high[k]) - rise
            if abs(wanted) <= 1e-9 * lengths[k]:
                continue
            settled, square = False, 1e-300
            for j in range(len(x)):
                free = x[j] < upper[j] if wanted * slope[j] > 0 else x[j] > lower[j]
                square += free * (slope[j] * scale[j]) ** 2
            pull = wanted / max(square, 1e-12 * lengths[k] ** 2)
            for j in range(len(x)):
                x[j] = min(max(x[j] + pull * slope[j] * scale[j] ** 2, lower[j]), upper[j])
        if settled:
            return


@jit
def _round(
    x: Floats,
    start: Floats,
    slopes: Floats,
    low: Floats,
    high: Floats,
    lengths: Floats,
    lower: Floats,
    upper: Floats,
    steps: Floats,
) -> None:
    """Each stepped variable in turn goes up or down, whichever leaves the rules less broken."""
    rises = slopes @ (x - start)
    for j in range(len(x)):
        if not steps[j]:
            continue
        down = lower[j] + np.floor((x[j] - lower[j]) / steps[j] + 1e-9) * steps[j] - x[j]
        least, best = np.inf, down
        for move in (down, min(down + steps[j], upper[j] - x[j])):
            harm = 1e-20 * abs(move) / steps[j]  # the nearer, if neither does any
            for k in range(len(rises)):
                rise = rises[k] + slopes[k, j] * move
                harm += (max(low[k] - rise, rise - high[k], 0.0) / lengths[k]) ** 2
            if harm < least:
                least, best = harm, move
        x[j] += best
        for k in range(len(rises)):
            rises[k] += slopes[k, j] * best
