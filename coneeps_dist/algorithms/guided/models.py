"""The models of a run, which go on learning from one brood to the next."""

from copy import copy

import numpy as np

from coneeps_dist.algorithms.guided.cube import NO_POLE, Cube
from coneeps_dist.algorithms.guided.model import Model
from coneeps_dist.problem import Problem
from coneeps_dist.problem.space import Floats

# A model of n results takes _EFFORT / n steps of learning for a brood of one, and more when new.
_EFFORT, _MOST_STEPS = 150, 8
_FIRST_EFFORT, _FIRST_STEPS = 800, 10
_FEWEST_JUDGES = 20


class Models:
    """A model for each thing that the search predicts.

    Attributes:
        constraints: one for each column of `Ranking.excess`, then one that several may share.
        edges: likewise, of the distance to where that constraint is just met.
        outputs: one for each output that a formula reads. A formula's own model is never fitted.
        depth: see `Surrogate`.
    """

    saved = ("objectives", "constraints", "edges", "failure", "depth", "outputs")

    def __init__(self, cube: Cube, problem: Problem) -> None:
        objectives, constraints = problem.n_objectives, len(problem.sides.names)
        self.outputs = [Model(cube.offsets) for _ in problem.arithmetic.needs]
        self.objectives = [Model(cube.offsets) for _ in range(objectives)]
        self.constraints = [Model(cube.offsets) for _ in range(constraints + 1)]
        self.edges = [Model(cube.offsets) for _ in range(constraints + 1)]
        self.failure = Model(cube.offsets)
        self.depth = Model(np.append(cube.offsets, np.full(objectives, NO_POLE)))

    def fork(self) -> "Models":
        """A copy that can be fitted without changing these."""
        fork = copy(self)
        fork.objectives = [model.fork() for model in self.objectives]
        fork.constraints = [model.fork() for model in self.constraints]
        fork.edges = [model.fork() for model in self.edges]
        fork.outputs = [model.fork() for model in self.outputs]
        fork.failure, fork.depth = self.failure.fork(), self.depth.fork()
        return fork


def refitted(
    model: Model, points: Floats, values: Floats, brood: int, limit: float | None = None
) -> Model:
    """Results come best first, and the better half chooses the scale."""
    n = len(points)
    usual = min(int(_EFFORT * brood**0.5 / n), _MOST_STEPS)
    first = min(_FIRST_STEPS - model.learning.steps, _FIRST_EFFORT // n)
    judges = max(n // 2, _FEWEST_JUDGES)
    return model.fit(points, values, steps=max(usual, first, 1), limit=limit, judges=judges)
