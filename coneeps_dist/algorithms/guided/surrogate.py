"""Predictions for a whole problem: objectives, and the chance of a feasible result."""

import numpy as np
from scipy.special import log_ndtr

from coneeps_dist.algorithms.guided.cube import Cube
from coneeps_dist.algorithms.guided.kriging import Shapes
from coneeps_dist.algorithms.guided.memory import Ranking
from coneeps_dist.algorithms.guided.response import Response
from coneeps_dist.problem import Problem
from coneeps_dist.problem.space import Floats

_SAMPLE = 200  # results in a model; its cost grows with the cube of this
_MOST_CONSTRAINTS = 8  # with a model each; the others share one
_FIRST_STEPS = 10


def new_shapes(problem: Problem, cube: Cube) -> Shapes:
    """One for each objective and constraint, one for the constraints that share, one for failure."""
    return Shapes(len(problem._outputs) + 2, cube.dimensions)


class Surrogate:
    """Making one also takes `shapes` a step further."""

    def __init__(self, problem: Problem, cube: Cube, ranking: Ranking, shapes: Shapes) -> None:
        self._cube, self._ranking, self._shapes = cube, ranking, shapes
        m = problem._m
        sample = ranking.sample(_SAMPLE)
        points = cube.points(ranking.rows[sample, problem._x])
        good = np.isfinite(ranking.rows[sample, m])
        self._objectives = [
            self._fit(j, points[good], f, f.min()) for j, f in enumerate(ranking.f[sample[good]].T)
        ]
        excess = np.clip(problem._excess(ranking.rows[sample[good], problem._c]), -1e150, 1e150)
        breaches = (excess > 0).sum(axis=0)
        broken = np.argsort(-breaches, kind="stable")[: np.count_nonzero(breaches)]
        limits = {m + j: excess[:, j] for j in broken[:_MOST_CONSTRAINTS]}
        if len(broken) > _MOST_CONSTRAINTS:
            limits[-2] = excess[:, broken[_MOST_CONSTRAINTS:]].max(axis=1)
        self._limits = [self._fit(j, points[good], values, 0) for j, values in limits.items()]
        if not good.all():
            self._limits.append(self._fit(-1, points, np.where(good, -1.0, 1.0), 0))

    def objectives(self, x: Floats, optimism: float) -> Floats:
        """On the ranking's scale."""
        points = self._cube.points(x)
        hopes = [model.hope(points, optimism) for model in self._objectives]
        return self._ranking.scaled(np.column_stack(hopes))

    def log_chances(self, x: Floats) -> Floats:
        """Of neither failing nor breaking a constraint."""
        points = self._cube.points(x)
        return sum((log_ndtr(model.margin(points)) for model in self._limits), np.zeros(len(x)))

    def downhill(self, x: Floats, rng: np.random.Generator) -> Floats:
        """Directions in the cube that improve a random blend of the objectives."""
        points = self._cube.points(x)
        blends = rng.dirichlet(np.ones(len(self._objectives)), len(x))
        gradients = np.zeros_like(points)
        for blend, model in zip(blends.T, self._objectives, strict=True):
            gradients += blend[:, None] * _unit(model.kriging.gradients(points))
        # Furthest along the variables in which every objective is smooth.
        bends = np.max([m.kriging.weights / m.kriging.weights.max() for m in self._objectives], 0)
        blocked = np.where(gradients > 0, points <= 0, points >= 1)
        return _unit(np.where(blocked, 0, -gradients / bends ** rng.random((len(x), 1))))

    def _fit(self, which: int, points: Floats, values: Floats, origin: float) -> Response:
        shapes = self._shapes
        for _ in range(max(_FIRST_STEPS - shapes.ages[which], 1) if len(points) < 100 else 1):
            response = Response(points, values, origin, shapes.values[which])
            shapes.improve(which, response.kriging)
        return response


def _unit(vectors: Floats) -> Floats:
    unit: Floats = vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-300)
    return unit
