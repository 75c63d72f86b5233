"""Where a design will neither fail nor break a constraint."""

import numpy as np
from scipy.special import log_ndtr

from coneeps_dist.algorithms.guided.cube import Cube
from coneeps_dist.algorithms.guided.formulas import Formulas
from coneeps_dist.algorithms.guided.model import Model
from coneeps_dist.algorithms.guided.models import Models, refitted
from coneeps_dist.algorithms.guided.plateaus import signed_distances, tilted
from coneeps_dist.algorithms.guided.projection import projected
from coneeps_dist.algorithms.guided.ranking import Ranking
from coneeps_dist.problem.space import Floats, Ints

# With n results, _EFFORT / n constraints have a model each. The others share one.
_EFFORT, _FEWEST_MODELS = 2400, 8
_FAILURE_MARGIN = 0.5  # in deviations, as distances to an edge are known only roughly
_FEWEST_EACH_SIDE = 8  # of a limit, to judge a model by the results that it puts on the wrong one
_MISLEADING, _BETTER = 0.1, 0.8  # such a share of them; and the factor by which a rival must win
_ENOUGH_TO_TRUST = 40  # results that all meet a constraint, for it to go without a model


class Feasibility:
    """Models of the results in `sample`, each of something that must not rise above 0.

    A limit on a formula has no model, as it is computed; and candidates meet the rules already.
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
        self._cube = cube
        points, failed = cube.points(ranking.designs[sample]), ranking.failed[sample]
        good = points[~failed]
        problem = ranking.results.problem
        names, known = problem.sides.names, problem.arithmetic.known
        modelled = [k for k, name in enumerate(names) if name in problem.simulated]
        computed = [k for k, name in enumerate(names) if name in problem.formulas.keys() - known]
        self._formulas, self._names = formulas, [names[k] for k in computed]
        self._bounds, self._weights = (
            problem.sides.bounds[computed],
            problem.sides.weights[computed],
        )
        excesses = ranking.excess[sample[~failed]][:, modelled]
        self._models = [
            _constraint_model(models, which, good, excess, brood)
            for which, excess in _worth_a_model(excesses).items()
        ]
        self._fails = bool(failed.any())
        if self._fails:
            distances = signed_distances(points, failed)
            self._models.append(refitted(models.failure, points, distances, brood, 0.0))

    def log_chances(self, x: Floats, doubt: float = 1) -> Floats:
        """Of being feasible, with the constraints' deviations taken `doubt` times."""
        excesses, deviations = self._excesses(x, self._cube.points(x))
        deviations[: len(deviations) - self._fails] *= doubt  # a failure teaches too little
        total: Floats = log_ndtr(-excesses / deviations).sum(axis=0)
        return total

    def repaired(self, x: Floats, margins: tuple[float, float], rng: np.random.Generator) -> Floats:
        """Each design after one Newton step to the nearest place that is predicted to be feasible.

        The best designs lie where several constraints meet, and chance does not land there.
        """
        points = self._cube.points(x)
        excesses, deviations = self._excesses(x, points)
        excesses += rng.uniform(*margins, len(x)) * deviations
        if not (broken := (excesses > 0).any(axis=0)).any():
            return x
        points, movable = points[broken], len(self._cube.ordered)
        slopes = [model.kriging.gradients(points) for model in self._models]
        if self._names:
            rises = self._formulas.gradients(self._names, x[broken])
            slopes[:0] = self._weights[:, None, None] * rises
        gradients = np.array([slope[:, :movable] for slope in slopes])
        points = points[:, :movable].copy()
        steps = projected(points, excesses[:, broken].copy(), gradients) - points
        x = x.copy()
        x[broken] = self._cube.moved(x[broken], steps, rng)
        return x

    def _excesses(self, x: Floats, points: Floats) -> tuple[Floats, Floats]:
        """Means and deviations on the models' own scales: a row a formula, then a row a model."""
        means, deviations = np.empty((2, len(self._models), len(points)))
        for k, model in enumerate(self._models):
            means[k], deviations[k] = model.kriging.predict(points)
            means[k] -= model.scale.forward(0.0)
        if self._fails:
            means[-1] += _FAILURE_MARGIN * deviations[-1]
        if self._names:
            values, doubts = self._formulas.predict(self._names, x)
            past = np.nan_to_num((values - self._bounds) * self._weights, nan=1).clip(-1e30, 1e30)
            means = np.vstack([past.T, means])
            deviations = np.vstack([(doubts * abs(self._weights)).T + 1e-9, deviations])
        return means, deviations


def _worth_a_model(excess: Floats) -> dict[int, Floats]:
    """Columns by the place of their model, the most often broken first."""
    breaches = (excess > 0).sum(axis=0)
    order = np.argsort(-breaches, kind="stable")
    if len(excess) > _ENOUGH_TO_TRUST:
        order = order[: np.count_nonzero(breaches)]
    most = max(_EFFORT // max(len(excess), _ENOUGH_TO_TRUST), _FEWEST_MODELS)
    columns = {j: excess[:, j] for j in order[:most]}
    if len(order) > most:
        columns[-1] = excess[:, order[most:]].max(axis=1)
    return {j: values for j, values in columns.items() if np.ptp(values) > 0}


def _constraint_model(
    models: Models, which: int, points: Floats, excess: Floats, brood: int
) -> Model:
    """Of the values; or, if they are too wild to tell where the limit is met, of its edge."""
    model = refitted(models.constraints[which], points, _sloped(points, excess), brood, 0.0)
    broken = excess > 0
    if min(broken.sum(), (~broken).sum()) < _FEWEST_EACH_SIDE:
        return model
    if (errors := np.mean((model.left_out()[0] > 0) != broken)) < _MISLEADING:
        return model
    edge = refitted(models.edges[which], points, signed_distances(points, broken), brood, 0.0)
    return edge if np.mean((edge.left_out()[0] > 0) != broken) < _BETTER * errors else model


def _sloped(points: Floats, excess: Floats) -> Floats:
    """Some constraints are only met or not, and some are 0 wherever they are met."""
    broken = excess > 0
    if len(np.unique(excess)) == 2 and broken.any() and not broken.all():
        return signed_distances(points, broken)
    return tilted(points, excess, 0) if excess.min() == 0 else excess
