"""Predictions for a whole problem: objectives, and the chance of a feasible result."""

import numpy as np
from scipy.special import log_ndtr

from coneeps_dist.algorithms.guided.cube import Cube
from coneeps_dist.algorithms.guided.kriging import Shapes
from coneeps_dist.algorithms.guided.ranking import LARGEST, Ranking
from coneeps_dist.algorithms.guided.response import Response
from coneeps_dist.problem import Problem
from coneeps_dist.problem.results import Results
from coneeps_dist.problem.space import Floats, Ints

_BEST, _REMOTE = 170, 30  # results in a model; its cost grows with the cube of their sum
_MOST_CONSTRAINTS = 8  # with a model each; the others share one
_FAILED = 3.0  # against −1 for a result, which puts the edge on the safe side of the gap
_SHARED, _FAILURE = -2, -1  # the places of two shapes, after those of the outputs


class Modeller:
    """What lasts from one surrogate to the next: the shapes of its kernels."""

    saved = ("outputs", "depth")

    def __init__(self, problem: Problem, cube: Cube) -> None:
        self.outputs = Shapes(len(problem.outputs) + 2, cube.dimensions)
        self.depth = Shapes(1, cube.dimensions + problem.n_objectives)


class Surrogate:
    """Models of the results so far.

    Objectives vary far more along a front than across it, so errors along it drown the small
    differences in depth that convergence is about. Depth, the mean of the scaled objectives, has
    therefore a model of its own, which is told where along the front each result lies. It corrects
    the objectives' models as far as it is surer than they are.
    """

    def __init__(self, problem: Problem, cube: Cube, modeller: Modeller, ranking: Ranking) -> None:
        shapes = modeller.outputs
        self._cube, self._ranking = cube, ranking
        points = self._cube.points(ranking.designs)
        sample = _with_remote(ranking.sample(_BEST), points)
        failed = ranking.violations[sample] == np.inf
        self._limits = []
        if failed.any():
            signs = np.where(failed, _FAILED, -1.0)
            self._limits.append(Response(points[sample], signs, shapes, _FAILURE, is_limit=True))
        sample = sample[~failed]
        points, f = points[sample], ranking.f[sample]
        for which, excess in _broken(problem, ranking.results[sample]).items():
            self._limits.append(Response(points, excess, shapes, which, is_limit=True))
        self._objectives = [Response(points, values, shapes, j) for j, values in enumerate(f.T)]
        scaled = ranking.scaled(f)
        sides = _sides(scaled)
        self._least_sides, self._side_ranges = sides.min(axis=0), np.ptp(sides, axis=0) + 1e-12
        self._depth = Response(self._placed(points, scaled), scaled.mean(axis=1), modeller.depth, 0)

    def objectives(self, x: Floats, optimism: float) -> Floats:
        """On the ranking's scale."""
        points = self._cube.points(x)
        scaled, doubts = self._separately(points, optimism)
        depths, own_doubts = self._depth.hope(self._placed(points, scaled), optimism)
        trust = doubts**2 / (doubts**2 + own_doubts**2 + 1e-300)
        corrected: Floats = scaled + (trust * (depths - scaled.mean(axis=1)))[:, None]
        return corrected

    def log_chances(self, x: Floats) -> Floats:
        """Of neither failing nor breaking a constraint."""
        points = self._cube.points(x)
        return sum((log_ndtr(model.margin(points)) for model in self._limits), np.zeros(len(x)))

    def downhill(self, x: Floats, rng: np.random.Generator) -> Floats:
        """Directions in the cube that lessen depth, or else a random blend of the objectives."""
        points = self._cube.points(x)
        placed = self._placed(points, self._separately(points, 0)[0])
        gradients = self._depth.kriging.gradients(placed)[:, : points.shape[1]]
        blends = rng.dirichlet(np.ones(len(self._objectives)), len(points[::2]))
        gradients[::2] = sum(
            blend[:, None] * _unit(model.kriging.gradients(points[::2]))
            for blend, model in zip(blends.T, self._objectives, strict=True)
        )
        # Furthest along the variables in which every objective is smooth.
        weights = np.array([model.kriging.kernel.weights for model in self._objectives])
        bends = (weights / weights.max(axis=1, keepdims=True)).max(axis=0)
        blocked = np.where(gradients > 0, points <= 0, points >= 1)
        return _unit(np.where(blocked, 0, -gradients / bends ** rng.random((len(x), 1))))

    def _separately(self, points: Floats, optimism: float) -> tuple[Floats, Floats]:
        """Scaled objectives by their own models, and the standard deviation of their depth."""
        hopes, deviations = np.stack([m.hope(points, optimism) for m in self._objectives], axis=2)
        scaled = self._ranking.scaled(hopes)
        return scaled, (self._ranking.scaled(hopes + deviations) - scaled).mean(axis=1)

    def _placed(self, points: Floats, scaled: Floats) -> Floats:
        """Points with further coordinates, for their places along the front."""
        places = (_sides(scaled) - self._least_sides) / self._side_ranges
        return np.hstack([points, np.clip(places, 0, 1)])


def _with_remote(sample: Ints, points: Floats) -> Ints:
    """Adds the results furthest from the sample, lest a model forget what is bad."""
    squares = np.square(points).sum(axis=1)
    gaps = squares + (squares[sample] - 2 * points @ points[sample].T).min(axis=1)
    for _ in range(min(_REMOTE, len(points) - len(sample))):
        gaps[sample] = -np.inf
        sample = np.append(sample, far := gaps.argmax())
        gaps = np.minimum(gaps, squares + squares[far] - 2 * points @ points[far])
    return sample


def _broken(problem: Problem, results: Results) -> dict[int, Floats]:
    """The excesses of the constraints that some row breaks, by the place of their shape."""
    excess = np.clip(problem.excess(results.y), -LARGEST, LARGEST)
    breaches = (excess > 0).sum(axis=0)
    broken = np.argsort(-breaches, kind="stable")[: np.count_nonzero(breaches)]
    columns = {problem.n_objectives + j: excess[:, j] for j in broken[:_MOST_CONSTRAINTS]}
    if len(broken) > _MOST_CONSTRAINTS:
        columns[_SHARED] = excess[:, broken[_MOST_CONSTRAINTS:]].max(axis=1)
    return columns


def _sides(scaled: Floats) -> Floats:
    """Places along the front, as seen from a point beyond it."""
    across = scaled - scaled.mean(axis=1, keepdims=True)
    sides: Floats = across / (1 + abs(scaled).mean(axis=1, keepdims=True))
    return sides


def _unit(vectors: Floats) -> Floats:
    unit: Floats = vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-300)
    return unit
