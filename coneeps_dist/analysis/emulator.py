"""The guided search's models, fitted to a finished run and held to their own errors."""

from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from coneeps_dist.algorithms.guided.cube import Cube, farthest
from coneeps_dist.algorithms.guided.model import Model
from coneeps_dist.algorithms.guided.penalties import penalised
from coneeps_dist.errors import InputError
from coneeps_dist.problem.front import spread
from coneeps_dist.problem.results import Results
from coneeps_dist.problem.space import Floats, Ints, Mask

_FEWEST = 5  # good results
_MOST_FITTED = 400  # the cost grows with their cube
_MOST_CHECKED = 800  # further results, which only test the models
_STEPS, _STEPS_IN_ALL, _FEWEST_STEPS = 30, 150, 10  # of learning
_NORMAL_95 = 1.96
# A search puts its results where they are easy to predict, so their errors are smaller than a fresh
# design's: by a factor, and most of all where a model is all but exact.
_MARGIN, _LEAST_WIDTH = 1.2, 1e-3  # the latter of an output's range
_NEIGHBOURS = 30  # whose errors set the width of an interval
_DRAWS = 32  # of the simulated outputs, for the interval of a formula
_AT_ONCE = 2000  # points


class Emulator:
    """Predicts a run's outputs. Only what the simulator returns has a model; formulas are exact.

    Attributes:
        known: the results that were fitted, then those that only check the models.
        guesses: for each of those, its outputs as predicted without it.
    """

    def __init__(self, results: Results, front: Ints) -> None:
        """`front` has the ids of the results that matter most."""
        self.problem = problem = results.problem
        self.cube = cube = Cube(problem.space)
        results = results[~results.failed]
        results = results[~penalised(results)]
        if len(results) < _FEWEST:
            raise InputError(
                f"Models need at least {_FEWEST} good results, and this run has {len(results)}. "
                "Let it go on first."
            )
        fitted = _worth_fitting(cube.points(results.designs), np.isin(results.ids, front))
        others = results[~fitted]
        self.known = results[fitted].joined([others[spread(len(others), _MOST_CHECKED)]])
        points, count = cube.points(self.known.designs), int(fitted.sum())
        self._points = points[:count]
        values = self.known.y[:, [problem.outputs.index(name) for name in problem.simulated]]
        self._least, self._most = values.min(axis=0), values.max(axis=0)
        self._bulk = np.quantile(values, [0.05, 0.95], axis=0)
        self._values = values[:count]
        self._models = self._fitted(slice(None))

        gaps = cdist(self._points, points)
        neighbours = np.argsort(gaps, axis=1)[:, :_NEIGHBOURS]
        self._reach = _reach(gaps)
        guesses, self._widths = np.empty(values.shape), []
        for j, model in enumerate(self._models):
            means, deviations = _tested(model, values[:count, j], points[count:])
            guesses[:, j] = model.scale.back(means)
            errors = abs(model.scale.forward(values[:, j]) - means) / deviations
            self._widths.append(_widths(errors, neighbours))
        self.guesses = self._completed(self.known.designs, guesses)

    def likely(self, x: Floats) -> Floats:
        """Rows of `outputs`, each simulated one within the range that it has had."""
        values = np.empty((len(x), len(self._models)))
        for part in _parts(len(x)):
            points = self.cube.points(x[part])
            for j, model in enumerate(self._models):
                values[part, j] = model.scale.back(model.kriging.predict(points)[0])
        return self._completed(x, values)

    def predict(self, x: Floats) -> Floats:
        """Three sets of rows of `outputs`: the likely values, and the ends of 95% intervals."""
        found = np.empty((3, len(x), len(self.problem.outputs)))
        for part in _parts(len(x)):
            found[:, part] = self._with_formulas(x[part], *self._simulated(x[part]))
        return found

    @cached_property
    def _rivals(self) -> list[list[Model]]:
        """Models of each half of the results.

        Good results often lie on a sheet, such as a limit's edge, where any model passes
        cross-validation. That it only guesses beside the sheet shows in others' disagreeing.
        """
        return [self._fitted(slice(first, None, 2)) for first in (0, 1)]

    def _fitted(self, rows: slice) -> list[Model]:
        points, outputs = self._points[rows], self._values[rows].T
        steps = int(np.clip(_STEPS_IN_ALL // max(len(outputs), 1), _FEWEST_STEPS, _STEPS))
        return [Model(self.cube.offsets).fit(points, values, steps=steps) for values in outputs]

    def _simulated(self, x: Floats) -> Floats:
        points = self.cube.points(x)
        gaps = cdist(points, self._points)
        # Cross-validation vouches only for designs as near to a result as results are to others.
        strangeness = np.clip(gaps.min(axis=1) / self._reach - 1, 0, 2) ** 2 / 4
        found, nearest = np.empty((3, len(x), len(self._models))), gaps.argmin(axis=1)
        for j, (model, widths) in enumerate(zip(self._models, self._widths, strict=True)):
            means, deviations = model.kriging.predict(points)
            half = _MARGIN * widths[nearest] * np.hypot(deviations, model.kriging.noise)
            half += _LEAST_WIDTH * np.ptp(model.scale.forward(self._bulk[:, j]))
            found[:, :, j] = model.scale.back(np.array([means, means - half, means + half]))
            others = np.array([rivals[j].predict(points)[0] for rivals in self._rivals])
            span, dispute = self._most[j] - self._least[j], abs(others - found[0, :, j]).max(axis=0)
            doubt = np.fmin(dispute + strangeness * span, span)
            found[1:, :, j] += -doubt, doubt
        return found

    def _with_formulas(self, x: Floats, likely: Floats, low: Floats, high: Floats) -> Floats:
        """A formula's interval holds its values wherever its inputs lie within theirs."""
        complete = self.problem.complete
        values = least = most = complete(x, likely)
        draws = np.random.default_rng(0).choice([0, 0, 0.5, 1, 1], (_DRAWS, low.shape[1]))
        for share in 0, 1, *(draws if self.problem.formulas else ()):
            drawn = complete(x, low * (1 - share) + high * share)
            least, most = np.fmin(least, drawn), np.fmax(most, drawn)
        return np.array([values, least, most])

    def _completed(self, x: Floats, values: Floats) -> Floats:
        return self.problem.complete(x, np.clip(values, self._least, self._most))


def _worth_fitting(points: Floats, on_front: Mask) -> Mask:
    """The front, results that are far apart, and a fair sample of where the run has worked."""
    if len(points) <= _MOST_FITTED:
        return np.ones(len(points), bool)
    chosen, members = np.zeros(len(points), bool), np.flatnonzero(on_front)
    chosen[members[spread(len(members), _MOST_FITTED // 4)]] = True
    chosen[farthest(points, points[chosen], _MOST_FITTED // 2)] = True
    rest = np.flatnonzero(~chosen)
    chosen[rest[spread(len(rest), _MOST_FITTED - int(chosen.sum()))]] = True
    return chosen


def _tested(model: Model, fitted: Floats, others: Floats) -> Floats:
    """On the model's scale, the means and deviations for results that it has not seen."""
    kriging = model.kriging
    means = kriging.left_out(model.scale.forward(fitted)[:, None])[:, 0]
    tested = np.array([means, kriging.left_out_deviations])
    if not len(others):
        return tested
    means, deviations = kriging.predict(others)
    return np.hstack([tested, [means, np.hypot(deviations, kriging.noise)]])


def _widths(errors: Floats, neighbours: Ints) -> Floats:
    """In deviations, about each fitted result: what holds 95% of all errors, and of those near."""
    overall = np.quantile(errors, min(0.95 * (1 + 1 / len(errors)), 1))
    widths: Floats = np.quantile(errors[neighbours], 0.97, axis=1).clip(max(overall, _NORMAL_95))
    return widths


def _reach(gaps: Floats) -> float:
    """How far from the next other design all but the loneliest results lie."""
    nearest = np.where(gaps > 1e-6, gaps, np.inf).min(axis=1)
    return float(np.quantile(np.where(nearest < np.inf, nearest, 1e-6), 0.95))


def _parts(count: int) -> list[slice]:
    return [slice(start, start + _AT_ONCE) for start in range(0, count, _AT_ONCE)]
