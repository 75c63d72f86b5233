"""Moving a design to the nearest that meets the rules.

Linear rules take one projection. The others are taken to be linear where the design is, and
projected on again and again, which is Newton's method.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from coneeps_dist.problem.rules.rules import Rules
from coneeps_dist.problem.space import Floats, Mask, Space

# A design is put a little inside a limit, so that the user's own arithmetic finds it there too.
_INSIDE = 1e-10
_INSIDE_A_CURVE = 1e-7
_OVERSHOOT = 0.02  # of the way to a curved limit, which Newton's method would only approach
_ROOM_TO_ROUND = 0.35  # in steps
_SHARES = (1, 0.4, 0.1, 0.01)  # of that way; less, while the slopes promise no way there
_DIGITS = 14


def repaired(rules: Rules, x: Floats, rng: np.random.Generator, rounds: int) -> Floats:
    """The designs, each moved if it breaks a formula's limit. Some may still break one."""
    x, rows = x.copy(), np.arange(len(x))
    for turn in range(rounds if rules.movable.any() else 0):
        values = rules.values(x[rows])
        broken = ~rules.met(x[rows], values).all(axis=1)
        if not broken.any():
            break
        rows, values = rows[broken], values[broken]
        before = x[rows]
        limits = aims(rules, values, None if turn else rng)
        parts = before, values, *limits, rules.slopes(before, values), rules.scales(before)
        for row, *local in zip(rows, *parts, strict=True):
            # Rounding at random gets a design out of a place where plain rounding left it.
            dither = rng.uniform(-0.5, 0.5, x[row].shape) if turn else np.zeros_like(x[row])
            x[row] = _moved(rules, *local, dither=dither)
        x[rows] = rules.space.snap(x[rows])
        if turn and not rules.space.steps[rules.movable].any():
            rows = rows[(x[rows] != before).any(axis=1)]
    return x


def aims(rules: Rules, values: Floats, rng: np.random.Generator | None) -> tuple[Floats, Floats]:
    """For each design, the low and high limits to repair it to; with `rng`, some are narrower.

    Nearly every change carries a design far out of a thin band, such as a clearance. If all came
    back to its edges, the inside would never be tried.
    """
    low, high = np.tile(rules.low, (len(values), 1)), np.tile(rules.high, (len(values), 1))
    if rng is not None and len(bands := rules.bands):
        least, most, now = rules.low[bands], rules.high[bands], values[:, bands]
        depths = (most - least) * rng.uniform(-0.4, 0.95, now.shape).clip(0)
        low[:, bands] += depths * (now < 2 * least - most)
        high[:, bands] -= depths * (now > 2 * most - least)
    return low, high


def tidy(x: Floats) -> Floats:
    """Without the last digits, so that two ways to one corner give one design and not two."""
    with np.errstate(divide="ignore"):
        factors = 10.0 ** np.clip(_DIGITS - np.ceil(np.log10(np.abs(x))), 0, 300)
    rounded: Floats = np.rint(x * factors) / factors
    return rounded


def _moved(
    rules: Rules,
    x: Floats,
    values: Floats,
    low: Floats,
    high: Floats,
    slopes: Floats,
    scale: Floats,
    *,
    dither: Floats,
) -> Floats:
    usable = np.isfinite(values) & (np.isfinite(low) | np.isfinite(high))
    curved = (np.arange(len(values)) >= rules.n_linear)[usable]
    low, high, values, slopes = (
        low[usable],
        high[usable],
        values[usable],
        slopes[usable],
    )
    way = np.where(curved, np.clip(values, low, high) - values, 0)
    margin = np.where(curved, _INSIDE_A_CURVE, _INSIDE) * _lengths(slopes * scale)
    margin += _OVERSHOOT * np.abs(way) + 1e-12 * np.abs(slopes) @ np.abs(x)
    for share in _SHARES if way.any() else (1,):
        offset = slopes @ x - values - (1 - share) * way
        planes = _Planes(rules.space, slopes, low + offset, high + offset, margin, scale)
        if (moved := planes.nearest(x, rules.movable)) is not None:
            return planes.on_steps(moved, rules.movable, dither)
    return x


@dataclass
class _Planes:
    """The designs with `low <= slopes @ x <= high`."""

    space: Space
    slopes: Floats
    low: Floats
    high: Floats
    margin: Floats
    scale: Floats

    def on_steps(self, x: Floats, free: Mask, dither: Floats) -> Floats:
        """Round half of the stepped variables at a time, and let the rest make up for it."""
        lower, steps, free = self.space.lower, self.space.steps, free.copy()
        if (stepped := free & (steps > 0)).any() and (free > stepped).any():
            # Mostly the variables without steps can make up for all the rounding at once.
            moved = self.nearest(
                self.space.snap((x + dither * steps * free)[None])[0], free > stepped
            )
            if moved is not None and self._hold(moved):
                return moved
        while len(loose := np.flatnonzero(free & (steps > 0))):
            position = (x[loose] - lower[loose]) / steps[loose]
            whole = np.rint(position + dither[loose])
            # Coarse steps go first, while the fine ones can still make up for them.
            coarse = _lengths((self.slopes[:, loose] * steps[loose]).T)
            first = np.lexsort((np.abs(whole - position), -coarse))[: max(len(loose) // 2, 1)]
            fixed = loose[first]
            x[fixed] = np.minimum(
                lower[fixed] + whole[first] * steps[fixed], self.space.upper[fixed]
            )
            free[fixed] = False
            if not free.any() or (moved := self.nearest(x, free)) is None:
                break
            x = moved
        return x

    def _hold(self, x: Floats) -> bool:
        now, rounding = self.slopes @ x, 1e-12 * np.abs(self.slopes) @ np.abs(x)
        return bool(((self.low - rounding <= now) & (now <= self.high + rounding)).all())

    def nearest(self, x: Floats, free: Mask) -> Floats | None:
        """The nearest point at which only the free variables differ, if there is one."""
        scale, lower, upper = self.scale[free], self.space.lower[free], self.space.upper[free]
        lengths = _lengths(rows := self.slopes[:, free] * scale)
        live = lengths > 0
        rounding = _ROOM_TO_ROUND * _lengths(self.slopes[:, free] * self.space.steps[free])
        margin = np.minimum(self.margin + rounding, 0.4 * (self.high - self.low))
        rows, sides, now = rows[live] / lengths[live, None], np.eye(len(scale)), self.slopes @ x
        normals = np.vstack([rows, -rows, sides, -sides])
        for inside in (margin, np.minimum(self.margin, margin), 0):
            least = (
                (self.low + inside - now)[live] / lengths[live],
                (now - self.high + inside)[live] / lengths[live],
                (lower - x[free]) / scale,
                (x[free] - upper) / scale,
            )
            if (move := _shortest(normals, np.concatenate(least))) is not None:
                break
        else:
            return None
        values, noise = x[free] + move * scale, 1e-13 * np.abs(move).max() * scale
        values = np.where(move == 0, values, tidy(values))
        moved = x.copy()
        moved[free] = np.where(
            values <= lower + noise, lower, np.where(values >= upper - noise, upper, values)
        )
        return moved


def _shortest(normals: Floats, least: Floats) -> Floats | None:
    """The shortest move with `normals @ move >= least`, for normals of length 1.

    This is least distance programming (Lawson and Hanson, Solving Least Squares Problems, ch. 23).
    """
    unit = least.max()
    if unit <= 0:
        return np.zeros(normals.shape[1])
    if not np.isfinite(unit):
        return None
    near = least > -1e6 * unit
    system = np.vstack([normals[near].T, least[near] / unit])
    target = np.zeros(len(system))
    target[-1] = 1
    try:
        residual = system @ nnls(system, target, maxiter=10 * system.shape[1])[0] - target
    except (RuntimeError, np.linalg.LinAlgError):
        return None
    if residual[-1] > -1e-13:
        return None
    move: Floats = -unit * residual[:-1] / residual[-1]
    return move if (normals @ move >= least - 1e-3 * unit).all() else None


def _lengths(rows: Floats) -> Floats:
    lengths: Floats = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    return lengths
