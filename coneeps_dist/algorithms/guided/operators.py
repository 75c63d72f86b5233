"""The ways to make candidates from parents."""

from collections.abc import Callable

import numpy as np

from coneeps_dist.algorithms.guided.cube import Cube
from coneeps_dist.algorithms.guided.surrogate import Surrogate
from coneeps_dist.problem.space import Floats, Ints, Mask


class Operators:
    """Each operator makes a child of each parent, with the help of `mates`."""

    def __init__(
        self,
        cube: Cube,
        surrogate: Surrogate,
        breed: Callable[[Floats, Floats], Floats],
        rng: np.random.Generator,
    ) -> None:
        self._cube, self._surrogate, self._breed, self._rng = cube, surrogate, breed, rng

    def children(self, parents: Floats, mates: Floats, operators: Ints) -> Floats:
        children = parents.copy()
        for k, operator in enumerate(OPERATORS):
            if (chosen := operators == k).any():
                children[chosen] = operator(self, parents[chosen], mates)
        return children

    def crossover(self, parents: Floats, mates: Floats) -> Floats:
        """The paper's SBX and polynomial mutation."""
        return self._breed(parents, self._any(mates, len(parents)))[::2]

    def difference(self, parents: Floats, mates: Floats) -> Floats:
        """Differential evolution, which follows a front that runs askew to the axes."""
        cube, rng, n = self._cube, self._rng, len(parents)
        start = np.where(rng.random((n, 1)) < 0.5, parents, self._any(mates, n))
        steps = cube.points(self._any(mates, n)) - cube.points(start)
        return cube.moved(parents, steps * rng.uniform(-0.3, 1, (n, 1)), rng)

    def gaussian(self, parents: Floats, mates: Floats) -> Floats:
        steps = self._rng.normal(size=parents.shape) * self._lengths(len(parents), 0.3)
        return self._cube.moved(parents, steps * self._some(parents), self._rng)

    def descent(self, parents: Floats, mates: Floats) -> Floats:
        """Down the models' slope, which finds in one step what 30 variables hide from chance."""
        steps = self._surrogate.downhill(parents, self._rng) * self._lengths(len(parents), 2)
        return self._cube.moved(parents, steps, self._rng)

    def redraw(self, parents: Floats, mates: Floats) -> Floats:
        """A variable or two anywhere in their ranges: another valley, or another option."""
        anywhere = self._cube.space.from_unit(self._rng.uniform(-0.05, 1.05, parents.shape))
        return np.where(self._some(parents, 0.5 / parents.shape[1]), anywhere, parents)

    def _any(self, designs: Floats, count: int) -> Floats:
        return designs[self._rng.integers(len(designs), size=count)]

    def _lengths(self, count: int, longest: float) -> Floats:
        return longest * 0.01 ** self._rng.random((count, 1))

    def _some(self, parents: Floats, share: float | None = None) -> Mask:
        """At least one variable of each parent; by default anything from one to all."""
        dice = self._rng.random(parents.shape)
        shares = share or parents.shape[1] ** -self._rng.random((len(parents), 1))
        some: Mask = (dice < shares) | (dice == dice.min(axis=1, keepdims=True))
        return some


OPERATORS = (
    Operators.crossover,
    Operators.difference,
    Operators.gaussian,
    Operators.descent,
    Operators.redraw,
)
