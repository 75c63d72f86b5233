"""The ways to make candidates from parents."""

from collections.abc import Callable

import numpy as np

from coneeps_dist.algorithms.guided.cube import Cube
from coneeps_dist.algorithms.guided.surrogate import Surrogate
from coneeps_dist.problem.space import Floats, Mask, Space


class Operators:
    """Each operator makes a child of each parent, some with the help of `mates`.

    `donors` is the front once it is grown, and empty before.
    """

    def __init__(
        self,
        cube: Cube,
        surrogate: Surrogate,
        breed: Callable[[Floats, Floats], Floats],
        donors: Floats,
        rng: np.random.Generator,
    ) -> None:
        self._cube, self._surrogate, self._breed, self._rng = cube, surrogate, breed, rng
        self._donors = donors

    def children(self, parents: Floats, mates: Floats, count: int) -> Floats:
        drawn = [
            (operator, parents[self._rng.integers(len(parents), size=round(share * count))])
            for operator, share in (_LATE_SHARES if len(self._donors) else _SHARES).items()
        ]
        return np.vstack([operator(self, some, mates) for operator, some in drawn])

    def crossover(self, parents: Floats, mates: Floats) -> Floats:
        """The paper's SBX and polynomial mutation."""
        return self._breed(parents, self._rng.choice(mates, len(parents)))

    def splice(self, parents: Floats, mates: Floats) -> Floats:
        """One-point crossover. It passes a gain in neighbouring variables along the front whole."""
        rng, (count, n) = self._rng, parents.shape
        head = np.arange(n) < rng.integers(1, max(n, 2), (count, 1))
        from_donor = head ^ (rng.random((count, 1)) < 0.5)
        return np.where(from_donor, rng.choice(self._donors, count), parents)

    def difference(self, parents: Floats, mates: Floats) -> Floats:
        return along(self._cube, parents, mates, self._rng)

    def gaussian(self, parents: Floats, mates: Floats) -> Floats:
        """In anything from one variable to all."""
        rng, (count, n) = self._rng, parents.shape
        steps = rng.normal(size=parents.shape) * self._lengths(count, 0.3)
        moving = _some(parents, n ** -rng.random((count, 1)), rng)
        return self._cube.moved(parents, (steps * moving)[:, self._cube.ordered], rng)

    def descent(self, parents: Floats, mates: Floats) -> Floats:
        """Down the models' slope, which finds in one step what 30 variables hide from chance."""
        steps = self._surrogate.downhill(parents, self._rng) * self._lengths(len(parents), 2)
        return self._cube.moved(parents, steps, self._rng)

    def redraw(self, parents: Floats, mates: Floats) -> Floats:
        return redrawn(self._cube.space, parents, self._rng)

    def anywhere(self, parents: Floats, mates: Floats) -> Floats:
        """With many of its variables redrawn, or all: the way to another piece of the front."""
        rng = self._rng
        return redrawn(self._cube.space, parents, rng, rng.uniform(0, 2, (len(parents), 1)))

    def _lengths(self, count: int, longest: float) -> Floats:
        return longest * 0.01 ** self._rng.random((count, 1))


_SHARES = {
    Operators.crossover: 0.15,
    Operators.difference: 0.2,
    Operators.gaussian: 0.2,
    Operators.descent: 0.25,
    Operators.redraw: 0.1,
    Operators.anywhere: 0.1,
}
_LATE_SHARES = _SHARES | {Operators.splice: 0.25}


def along(cube: Cube, x: Floats, mates: Floats, rng: np.random.Generator) -> Floats:
    """Along the line to a near mate, or between any two: a front may run askew to the axes."""
    n = len(x)
    lines = rng.choice(cube.points(mates), (n, 8)) - cube.points(x)[:, None]
    shortest = lines[np.arange(n), np.square(lines).sum(axis=2).argmin(axis=1)]
    steps = np.where(rng.random((n, 1)) < 0.6, shortest, lines[:, 0] - lines[:, 1])
    return cube.moved(x, steps * rng.uniform(-1, 1, (n, 1)), rng)


def redrawn(
    space: Space, x: Floats, rng: np.random.Generator, shares: Floats | None = None
) -> Floats:
    """With a variable or two anywhere in their ranges: another valley, a bound, another option."""
    anywhere = space.from_unit(np.clip(rng.uniform(-0.08, 1.08, x.shape), 0, 1))
    return np.where(_some(x, 0.5 / len(space) if shares is None else shares, rng), anywhere, x)


def nudged(cube: Cube, x: Floats, rng: np.random.Generator) -> Floats:
    """With one variable moved by anything from a hair to half its range."""
    steps = rng.normal(size=(len(x), 1)) * 0.3 * 0.01 ** rng.random((len(x), 1))
    return cube.moved(x, (steps * _some(x, 0, rng))[:, cube.ordered], rng)


def inward(cube: Cube, x: Floats, rng: np.random.Generator) -> Floats:
    """With all variables that lie on a bound moved to one place within their ranges.

    Models favour corners, and then know nothing of the inside. Centre points serve a factorial
    design in the same way; these lie anywhere on the diagonal, lest the centre be favoured in turn.
    """
    steps = rng.uniform(0.1, 0.9, (len(x), 1)) - cube.points(x)[:, : len(cube.ordered)]
    return cube.moved(x, steps * cube.on_bounds(x), rng)


def _some(x: Floats, shares: Floats | float, rng: np.random.Generator) -> Mask:
    """About that share of each design's variables, and at least one."""
    dice = rng.random(x.shape)
    some: Mask = (dice < shares) | (dice == dice.min(axis=1, keepdims=True))
    return some
