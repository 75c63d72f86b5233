"""Designs as points of the unit cube, where a step means the same for every variable."""

import numpy as np

from coneeps_dist.problem.space import CHOICE, INTEGER, LOG, Floats, Space


class Cube:
    """A point has a coordinate for each ordered variable, and a 0 or 1 for each option."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.choices = np.flatnonzero(space.kinds == CHOICE)
        self.ordered = np.flatnonzero(space.kinds != CHOICE)
        self._log = space.kinds[self.ordered] == LOG
        self._whole = space.kinds[self.ordered] == INTEGER
        self._low, high = self._straightened(np.array([space.lower, space.upper]))
        self._width = np.where(high > self._low, high - self._low, 1.0)
        counts = space.upper[self.choices].astype(np.int64) + 1
        self._owners = np.repeat(self.choices, counts)
        self._options = np.array([option for count in counts for option in range(count)])
        self.dimensions = len(self.ordered) + len(self._owners)

    def points(self, x: Floats) -> Floats:
        unit = (self._straightened(x) - self._low) / self._width
        return np.hstack([unit, x[:, self._owners] == self._options])

    def moved(self, x: Floats, steps: Floats, rng: np.random.Generator) -> Floats:
        """Designs after steps in the cube. Choices stay, and a bound stops a step."""
        ordered, log, whole = self.ordered, self._log, self._whole
        steps = np.clip(steps[:, : len(ordered)], -1, 1) * self._width
        # Rounding at random lets steps shorter than 1 move an integer now and then.
        steps[:, whole] = np.floor(steps[:, whole] + rng.random((len(x), whole.sum())))
        with np.errstate(over="ignore"):
            steps[:, log] = x[:, ordered[log]] * np.expm1(steps[:, log])
        moved = x.copy()
        moved[:, ordered] += steps
        return np.clip(moved, self.space.lower, self.space.upper)

    def latin_hypercube(self, count: int, rng: np.random.Generator) -> Floats:
        # scipy.stats.qmc would take longer to import than the first hundred trials to propose.
        strata = rng.permuted(np.tile(np.arange(count), (len(self.space), 1)), axis=1).T
        return self.space.from_unit((strata + rng.random(strata.shape)) / count)

    def _straightened(self, x: Floats) -> Floats:
        values = x[:, self.ordered]
        values[:, self._log] = np.log(values[:, self._log])
        return values
