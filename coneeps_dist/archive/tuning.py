"""Automatic ε: the grid follows the front's span, at the scale that gives the wanted size.

Eq. 15 holds only for a connected front of full dimension, so it is just the first guess. The scale
is then searched for on a reserve of non-dominated results, from which a finer grid also recovers
the points that a coarser one dropped.
"""

import math

import moocore
import numpy as np

from coneeps_dist.archive.epsilon import calculated_epsilon
from coneeps_dist.archive.stores import Grid, ParetoSet
from coneeps_dist.problem.space import Floats, Mask

_SLACK = 0.07  # the size may drift this far before the grid is fitted again
_AIM = 0.025  # and a fit tries to come this near
_SPAN_DRIFT = 1.3  # likewise for the span of one objective, as a factor
_RESERVE = 12  # front sizes; a full reserve is thinned to half
_STEEPEST_TRADE_OFF = 100.0
# In spans. Uncapped, a far point's distance in one objective would drown its lead in another, and a
# front's sparse end would pass for an outlier, round after round, until the span is nothing.
_FARTHEST = 10.0
_FARTHEST_WITH_ALPHA = 40.0  # by which the user asks for outliers to go
_FINEST = 1e-9  # ε as a share of the span


class Tuner:
    """Keeps a grid at `front_size` members. All its decisions fall at fixed counts of offers."""

    saved = (
        "reserve",
        "_span",
        "_scale",
        "_fine_scale",
        "_fitted",
        "_offers",
        "_due",
        "_span_due",
    )

    def __init__(self, grid: Grid, front_size: int) -> None:
        self._grid = grid
        self._target = front_size
        self._farthest = _FARTHEST_WITH_ALPHA if grid.alpha else _FARTHEST
        m = self._m = len(grid.epsilon)
        self.reserve = ParetoSet(m, grid.rows.shape[1])
        self._span = np.ones(m)
        self._scale = float(calculated_epsilon(self._span, front_size, grid.kappa)[0])
        self._fine_scale = self._scale / 3
        self._fitted = 0  # the size after the last fit; 0 while the whole reserve is small enough
        self._offers = 0
        self._due = self._span_due = 1

    @property
    def rows(self) -> Floats:
        return self._grid.rows if self._fitted else self.reserve.rows

    @property
    def epsilon(self) -> Floats:
        if self._fitted:
            return self._grid.epsilon
        f = self.reserve.f
        return self._scale * (core_of(f, self._farthest)[0] if len(f) else self._span)

    def with_extremes(self) -> Floats:
        """The rows of the members, and of the best result in each objective.

        A box's corner may have outdone those. With α they must hold their own like any point.
        """
        grid, reserve = self._grid, self.reserve
        if not self._fitted:
            return reserve.rows
        ends = self._extremes()
        f, rows = np.vstack([grid.f, reserve.f[ends]]), np.vstack([grid.rows, reserve.rows[ends]])
        kept = moocore.is_nondominated(f)
        if grid.alpha:
            kept[grid.size :] &= _bounded(f, grid.epsilon, grid.alpha)[grid.size :]
        front: Floats = rows[kept]
        return front

    def offer(self, f: Floats, rows: Floats, which: Mask) -> Mask:
        """As `Grid.offer`; `which` is changed and returned."""
        start = 0
        while start < len(rows):
            part = slice(start, start := min(start + self._due - self._offers, len(rows)))
            offered = np.ascontiguousarray(f[part]), rows[part], which[part]
            self.reserve.offer(*offered)
            if self._fitted:
                self._grid.offer(*offered)
            self._offers += start - part.start
            if self._offers == self._due:
                self._due += min(1 + self._offers // 50, self._target)
                self._review()
        return which

    def _review(self) -> None:
        target, size = self._target, self._grid.size
        if self.reserve.size <= target * (1 + _SLACK) and not (
            self._grid.alpha and self.reserve.size
        ):
            self._fitted = 0
            return
        # A fit that missed the target would miss it again, so drift counts from there too.
        stale = not self._fitted or (
            abs(size - target) > _SLACK * target and abs(size - self._fitted) > _AIM * target
        )
        if stale or self._offers >= self._span_due:
            self._span_due = self._offers + min(1 + self._offers // 10, 20 * target)
            span, inliers = core_of(self.reserve.f, self._farthest)
            drift = np.abs(np.log(span) - np.log(self._span)).max()
            if stale or drift > math.log(_SPAN_DRIFT) or abs(size - target) > _SLACK * target:
                self._fit(span, inliers)
        if self.reserve.size > _RESERVE * target:
            self._thin()

    def _fit(self, span: Floats, inliers: Mask) -> None:
        f, rows, grid = self.reserve.f, self.reserve.rows, self._grid
        if inliers.sum() >= self._target * (1 - _SLACK):
            f, rows = f[inliers], rows[inliers]
        self._span = span
        self._scale, kept = self._search(f, self._target, _AIM, self._scale)
        grid.epsilon, grid.size = self._scale * span, 0
        grid.offer(f[kept], rows[kept])
        self._fitted = grid.size

    def _thin(self) -> None:
        f, wanted = self.reserve.f, _RESERVE * self._target // 2
        self._fine_scale, kept = self._search(f, wanted, 0.25, self._fine_scale)
        kept[self._extremes()] = True
        members = {point.tobytes() for point in self._grid.f}
        kept |= [point.tobytes() in members for point in f]
        self.reserve.keep(kept)

    def _search(self, f: Floats, wanted: int, aim: float, scale: float) -> tuple[float, Mask]:
        """The scale at which about `wanted` of the points stay on the grid, and those points."""
        f, places = np.ascontiguousarray(f), np.arange(len(f), dtype=float)[:, None]
        m = self._m
        too_fine, too_coarse = 0.0, math.inf
        tried = []
        for step in range(12):
            grid = Grid(scale * self._span, self._grid.kappa, self._grid.alpha, 1)
            grid.offer(f, places)
            tried.append((abs(grid.size - wanted), step, scale, grid.rows.ravel().astype(int)))
            if abs(grid.size - wanted) <= aim * wanted or grid.size == len(f) < wanted:
                break
            too_fine, too_coarse = (scale, too_coarse) if grid.size > wanted else (too_fine, scale)
            if too_fine and too_coarse < math.inf:
                scale = math.sqrt(too_fine * too_coarse)
            else:  # size ∝ scale^−(m − 1) at most; stride out until the answer is bracketed
                change = (grid.size / wanted) ** (1.5**step / max(m - 1, 1))
                scale = max(scale * min(max(change, 0.1), 10), _FINEST)
        _, _, scale, members = min(tried)
        kept = np.zeros(len(f), bool)
        kept[members] = True
        return scale, kept

    def _extremes(self) -> list[int]:
        f = self.reserve.f
        overall = ((f - f.min(axis=0)) / self._span).sum(axis=1)
        ties = (np.flatnonzero(column == column.min()) for column in f.T)
        return [int(tied[overall[tied].argmin()]) for tied in ties]


def _bounded(f: Floats, unit: Floats, alpha: float) -> Mask:
    """Marks the points that no other α-dominates, with objectives measured in `unit`."""
    with np.errstate(over="ignore"):
        u = np.minimum((f - f.min(axis=0)) / unit, 1e300)
    mask: Mask = moocore.is_nondominated((1 - alpha) * u + alpha * u.sum(axis=1, keepdims=True))
    return mask


def core_of(f: Floats, farthest: float = _FARTHEST) -> tuple[Floats, Mask]:
    """The span of a front without its dominance-resistant outliers, and the points in or near it.

    An outlier buys a trifle in one objective with a huge loss in another, so a cone wider than
    Pareto's removes it. That cone depends on the span, hence the rounds.
    """
    f = np.clip(f, -1e300, 1e300)
    low, high = f.min(axis=0), f.max(axis=0)
    # Never below the spacing of floats, and any positive value serves a constant objective.
    floor = np.maximum(1e-14 * np.abs(np.median(f, axis=0)), 1e-290)
    ordered = np.sort(f, axis=0)
    middle = ordered[3 * (len(f) - 1) // 4] - ordered[(len(f) - 1) // 4]
    span = np.maximum(np.where(middle > 0, 2 * middle, high - low), floor)
    for _ in range(3):
        with np.errstate(over="ignore"):
            u = np.minimum((f - low) / span, farthest)
        core = f[moocore.is_nondominated(u + u.sum(axis=1, keepdims=True) / _STEEPEST_TRADE_OFF)]
        high = core.max(axis=0)
        extent = high - core.min(axis=0)
        previous, span = span, np.maximum(np.where(extent > 0, extent, span), floor)
        if (span < 2 * previous).all() and (previous < 2 * span).all():
            break
    return span, (f <= high + span).all(axis=1)
