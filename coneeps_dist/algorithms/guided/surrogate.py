"""Predictions of the objectives."""

import numpy as np

from coneeps_dist.algorithms.guided.cube import Cube
from coneeps_dist.algorithms.guided.formulas import Formulas
from coneeps_dist.algorithms.guided.models import Models, refitted
from coneeps_dist.algorithms.guided.plateaus import tilted
from coneeps_dist.algorithms.guided.ranking import FAR, LARGEST, Ranking
from coneeps_dist.problem.space import Floats, Ints

_FEWEST_FOR_DEPTH = 40  # results
_CEILING = 1.5  # of the scaled objectives that matter


class Surrogate:
    """Models of the results in `sample`.

    Objectives vary far more along a front than across it, so errors along it drown the small
    differences in depth that convergence is about. Depth, the mean of the scaled objectives, has
    therefore a model of its own, which is told where along the front each result lies. It corrects
    the objectives' models as far as it is surer than they are.

    An objective that is a formula is computed, and so has no model, and no part in one of depth.
    """

    def __init__(
        self,
        cube: Cube,
        models: Models,
        ranking: Ranking,
        sample: Ints,
        brood: int,
        formulas: Formulas,
    ) -> None:
        self._cube, self._ranking = cube, ranking
        problem = ranking.results.problem
        computed = self._computed = np.array([n in problem.formulas for n in problem.objectives])
        self._formulas, self._signs = formulas, problem.signs[computed]
        self._names = [name for name in problem.objectives if name in problem.formulas]
        sample = sample[~ranking.failed[sample]]
        points, f = cube.points(ranking.designs[sample]), ranking.f[sample]
        self._objectives = [
            refitted(model, points, tilted(points, values, values.max()), brood)
            for model, values, skip in zip(models.objectives, f.T, computed, strict=True)
            if not skip
        ]
        self._depth = None
        if len(sample) >= _FEWEST_FOR_DEPTH and f.shape[1] > 1 and not self._names:
            scaled = ranking.scaled(f)
            sides = _sides(scaled)
            self._least_sides, self._side_ranges = sides.min(axis=0), np.ptp(sides, axis=0) + 1e-12
            placed = self._placed(points, scaled)
            self._depth = refitted(models.depth, placed, scaled.mean(axis=1), brood)

    def objectives(self, x: Floats) -> tuple[Floats, Floats]:
        """Means and standard deviations, on the ranking's scale."""
        points = self._cube.points(x)
        means, deviations = self._separately(x, points)
        if self._depth is None:
            return means, deviations
        placed = self._placed(points, means)
        depths, own_doubts = np.clip(self._depth.outlook(placed, _CEILING), -FAR, FAR)
        doubts = deviations.mean(axis=1) + 1e-100
        trust = doubts**2 / (doubts**2 + own_doubts**2)
        shifts = trust * (depths - means.mean(axis=1)) / doubts  # the less sure, the more it moves
        return means + shifts[:, None] * deviations, deviations * np.sqrt(1 - trust)[:, None]

    def downhill(self, x: Floats, rng: np.random.Generator) -> Floats:
        """Directions in the cube that lessen depth, or else a random blend of the objectives."""
        points = self._cube.points(x)
        slopes = [model.kriging.gradients(points) for model in self._objectives]
        if self._names:
            slopes += list(self._signs[:, None, None] * self._formulas.gradients(self._names, x))
        blends = rng.dirichlet(np.ones(len(slopes)), len(points))
        gradients = np.sum(
            [blend[:, None] * _unit(slope) for blend, slope in zip(blends.T, slopes, strict=True)],
            axis=0,
        )
        if self._depth is not None:
            placed = self._placed(points[::2], self._separately(x[::2], points[::2])[0])
            gradients[::2] = self._depth.kriging.gradients(placed)[:, : points.shape[1]]
        # Furthest along the variables in which every objective is smooth.
        weights = np.array([m.kriging.kernel.weights for m in self._objectives] or [np.ones(1)])
        bends = (weights / weights.max(axis=1, keepdims=True)).max(axis=0)
        blocked = np.where(gradients > 0, points <= 0, points >= 1)
        return _unit(np.where(blocked, 0, -gradients / bends ** rng.random((len(x), 1))))

    def _separately(self, x: Floats, points: Floats) -> tuple[Floats, Floats]:
        means, deviations = np.empty((2, len(x), len(self._computed)))
        tops = self._ranking.unscaled(_CEILING)
        for j, model in zip(np.flatnonzero(~self._computed), self._objectives, strict=True):
            means[:, j], deviations[:, j] = model.outlook(points, tops[j])
        if self._names:
            values, deviations[:, self._computed] = self._formulas.predict(self._names, x)
            means[:, self._computed] = np.nan_to_num(values * self._signs, nan=LARGEST)
        return self._ranking.scaled(means), self._ranking.scaled_deviations(deviations)

    def _placed(self, points: Floats, scaled: Floats) -> Floats:
        """Points with further coordinates, for their places along the front."""
        places = (_sides(scaled) - self._least_sides) / self._side_ranges
        return np.hstack([points, np.clip(places, 0, 1)])


def _sides(scaled: Floats) -> Floats:
    """Places along the front, as seen from a point beyond it."""
    across = scaled - scaled.mean(axis=1, keepdims=True)
    sides: Floats = across / (1 + abs(scaled).mean(axis=1, keepdims=True))
    return sides


def _unit(vectors: Floats) -> Floats:
    unit: Floats = vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-300)
    return unit
