"""Designs as points of the unit cube, where a step means the same for every variable."""

from typing import TYPE_CHECKING

import numpy as np

from coneeps_dist.problem.space import Floats, Ints, Mask, Space

if TYPE_CHECKING:
    from coneeps_dist.problem.rules import Region

NO_POLE = 100.0  # an offset at which a logarithm is as good as a line
_NEAREST_POLE = 0.01
_NEAR_A_BOUND = 0.02
_DRAWS = 4  # for each design of an opening under rules


class Cube:
    """A point has a coordinate for each ordered variable, and a 0 or 1 for each option.

    With a region, it also has one for each thin band of the rules. A clearance may matter more than
    either size, yet is too small a part of them for a model to see.

    Attributes:
        offsets: how far below 0 each coordinate would be if its variable were 0. Masses and
            stresses follow powers of sizes, so models try the logarithm about that pole.
    """

    def __init__(self, space: Space, region: "Region | None" = None) -> None:
        self.space, self.region = space, region
        self.ordered, choices = np.flatnonzero(space.ordered), np.flatnonzero(~space.ordered)
        self._log, self._steps = space.log[self.ordered], space.steps[self.ordered]
        self._low, high = self._straightened(np.array([space.lower, space.upper]))
        self._width = np.where(high > self._low, high - self._low, 1.0)
        # With only a few values, to lie on a bound means nothing.
        self._fine = self._steps < 0.1 * (space.upper - space.lower)[self.ordered]
        counts = space.upper[choices].astype(np.int64) + 1
        self._owners = np.repeat(choices, counts)
        self._options = np.array([option for count in counts for option in range(count)])
        poles = np.clip(self._low / self._width, _NEAREST_POLE, NO_POLE)
        poles[self._log | (self._low < 0)] = NO_POLE
        bands = region.across(space.lower[None]).shape[1] if region else 0
        self.offsets = np.append(poles, np.full(len(self._owners) + bands, NO_POLE))

    def points(self, x: Floats) -> Floats:
        unit = (self._straightened(x) - self._low) / self._width
        bands = [self.region.across(x)] if self.region else []
        return np.hstack([unit, x[:, self._owners] == self._options, *bands])

    def on_bounds(self, x: Floats) -> Mask:
        """For each design, which of its ordered variables lie on or near a bound."""
        near: Mask = abs(self.points(x)[:, : len(self.ordered)] - 0.5) > 0.5 - _NEAR_A_BOUND
        return near & self._fine

    def moved(self, x: Floats, steps: Floats, rng: np.random.Generator) -> Floats:
        """Designs after steps in the cube. Choices stay, and a bound stops a step."""
        ordered, log = self.ordered, self._log
        steps = steps[:, : len(ordered)].clip(-1, 1) * self._width
        if log.any():
            with np.errstate(over="ignore"):
                steps[:, log] = x[:, ordered[log]] * np.expm1(steps[:, log])
        if self._steps.any():  # rounding at random lets a short step move an integer now and then
            steps += self._steps * rng.uniform(-0.499, 0.499, steps.shape)
        moved = x.copy()
        moved[:, ordered] += steps
        return self.space.snap(moved)

    def nudged(self, x: Floats, length: float) -> tuple[Floats, Floats]:
        """Each design once for each ordered variable, with that one moved a little; and how far."""
        ordered, size = self.ordered, len(self.ordered)
        moves = np.maximum(
            length * self._width * np.where(self._log, x[:, ordered], 1), self._steps
        )
        moves[x[:, ordered] + moves > self.space.upper[ordered]] *= -1
        nudged = x[:, None].repeat(size, axis=1)
        nudged[:, np.arange(size), ordered] += moves
        lengths = moves / np.where(self._log, x[:, ordered], 1) / self._width
        return nudged.reshape(-1, x.shape[1]).clip(self.space.lower, self.space.upper), lengths

    def scattered(self, count: int, rng: np.random.Generator) -> Floats:
        """Allowed designs that lie well apart."""
        if self.region is None:
            return self.latin_hypercube(count, rng)
        x = self.region.sample(_DRAWS * count, rng)
        points = self.points(x)
        return x[farthest(points, points[:0], count)]

    def latin_hypercube(self, count: int, rng: np.random.Generator) -> Floats:
        # scipy.stats.qmc would take longer to import than the first dozens of trials to propose.
        strata = rng.permuted(np.tile(np.arange(count), (len(self.space), 1)), axis=1).T
        return self.space.from_unit((strata + rng.random(strata.shape)) / count)

    def _straightened(self, x: Floats) -> Floats:
        values = x[:, self.ordered]
        if self._log.any():
            values[:, self._log] = np.log(values[:, self._log])
        return values


def squared_gaps(points: Floats, others: Floats) -> Floats:
    """From each point to the nearest of the others; infinite if there are none."""
    nearest = (np.square(others).sum(axis=1) - 2 * points @ others.T).min(axis=1, initial=np.inf)
    gaps: Floats = np.maximum(np.square(points).sum(axis=1) + nearest, 0)
    return gaps


def farthest(points: Floats, others: Floats, count: int) -> Ints:
    """The places of `count` points, each as far as can be from the others and the earlier ones."""
    gaps, places = squared_gaps(points, others), np.empty(min(count, len(points)), np.int64)
    for k in range(len(places)):
        places[k] = far = gaps.argmax()
        gaps = np.minimum(gaps, np.square(points - points[far]).sum(axis=1))
        gaps[far] = -np.inf
    return places
