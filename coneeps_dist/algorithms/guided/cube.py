"""Designs as points of the unit cube, where a step means the same for every variable."""

import numpy as np

from coneeps_dist.problem.space import Floats, Ints, Space

NO_POLE = 100.0  # an offset at which a logarithm is as good as a line
_NEAREST_POLE = 0.01


class Cube:
    """A point has a coordinate for each ordered variable, and a 0 or 1 for each option.

    Attributes:
        offsets: how far below 0 each coordinate would be if its variable were 0. Masses and
            stresses follow powers of sizes, so models try the logarithm about that pole.
    """

    def __init__(self, space: Space) -> None:
        self.space = space
        self.ordered, choices = np.flatnonzero(space.ordered), np.flatnonzero(~space.ordered)
        self._log, self._steps = space.log[self.ordered], space.steps[self.ordered]
        self._low, high = self._straightened(np.array([space.lower, space.upper]))
        self._width = np.where(high > self._low, high - self._low, 1.0)
        counts = space.upper[choices].astype(np.int64) + 1
        self._owners = np.repeat(choices, counts)
        self._options = np.array([option for count in counts for option in range(count)])
        poles = np.clip(self._low / self._width, _NEAREST_POLE, NO_POLE)
        poles[self._log | (self._low < 0)] = NO_POLE
        self.offsets = np.append(poles, np.full(len(self._owners), NO_POLE))

    def points(self, x: Floats) -> Floats:
        unit = (self._straightened(x) - self._low) / self._width
        return np.hstack([unit, x[:, self._owners] == self._options])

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
