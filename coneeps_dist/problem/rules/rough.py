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
        each = np.array(
            slopes[:1] if not slopes.strides[0] else slopes, order="C"
        )  # or one for all
        kept[rows] = _projected(moved, each, low - values, high - values, scales, *bounds)
        x[rows] = space.snap(moved)
        if len(rules.names) > (first := rules.n_linear):  # a curve's slope holds only so far
            values = rules.values(x[rows])
            with np.errstate(invalid="ignore"):
                past = np.maximum(rules.low - values, values - rules.high)[:, first:]
            squares = np.square(slopes[:, first:]) @ np.square(scales)[..., None]
            kept[rows] &= (past <= _NEAR * np.sqrt(squares[..., 0])).all(axis=1)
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
        if not i or len(slopes) > 1 or (scales[i] != scales[i - 1]).any():
            rows, weights = slopes[i % len(slopes)], scales[i] ** 2
            strides, squares = steps * (weights > 0), np.square(rows)
            lengths = np.sqrt(squares @ weights) + 1e-150
            # There is no use in coming much nearer than rounding will then move a design.
            fine, coarse = 1e-6 * lengths, 1e-6 * lengths + 0.1 * np.sqrt(squares @ strides**2)
        least, most, move = lower - x[i], upper - x[i], np.zeros(x.shape[1])
        _sweep(move, rows, low[i], high[i], lengths, coarse, weights.copy(), least, most)
        if strides.any():
            _round(move, rows, low[i], high[i], lengths, least, most, steps)
            _sweep(move, rows, low[i], high[i], lengths, fine, weights * (steps == 0), least, most)
        rises = rows @ move
        near[i] = (np.maximum(low[i] - rises, rises - high[i]) <= _NEAR * lengths).all()
        x[i] += move
    return near


@jit
def _sweep(
    move: Floats,
    slopes: Floats,
    low: Floats,
    high: Floats,
    lengths: Floats,
    tolerances: Floats,
    weights: Floats,
    least: Floats,
    most: Floats,
) -> None:
    """Project on one broken rule after another. A variable that runs into a bound stays there."""
    direction = np.empty(len(move))
    for _ in range(_SWEEPS):
        settled = True
        for k in range(len(slopes)):
            slope = slopes[k]
            rise = np.dot(slope, move)
            wanted = min(max(rise, low[k]), high[k]) - rise
            if abs(wanted) <= tolerances[k]:
                continue
            settled &= abs(wanted) <= 0.1 * _NEAR * lengths[k]
            for j in range(len(move)):
                direction[j] = slope[j] * weights[j]
            pull = wanted / max(np.dot(slope, direction), 1e-12 * lengths[k] ** 2, 1e-300)
            for j in range(len(move)):
                free = move[j] + pull * direction[j]
                move[j] = held = min(max(free, least[j]), most[j])
                weights[j] *= held == free
        if settled:
            return


@jit
def _round(
    moves: Floats,
    slopes: Floats,
    low: Floats,
    high: Floats,
    lengths: Floats,
    least: Floats,
    most: Floats,
    steps: Floats,
) -> None:
    """Each stepped variable in turn goes up or down, whichever leaves the rules less broken."""
    rises, per_length = slopes @ moves, 1 / lengths
    for j in range(len(moves)):
        if not steps[j]:
            continue
        down = least[j] + np.floor((moves[j] - least[j]) / steps[j] + 1e-9) * steps[j] - moves[j]
        lowest, best = np.inf, down
        for move in (down, min(down + steps[j], most[j] - moves[j])):
            harm = 1e-20 * abs(move) / steps[j]  # the nearer, if neither does any
            for k in range(len(rises)):
                rise = rises[k] + slopes[k, j] * move
                harm += (max(low[k] - rise, rise - high[k], 0.0) * per_length[k]) ** 2
            if harm < lowest:
                lowest, best = harm, move
        moves[j] += best
        for k in range(len(rises)):
            rises[k] += slopes[k, j] * best
