"""Predictions of formulas, which are exact on the variables and on the outputs' predictions."""

from collections.abc import Sequence

import numpy as np

from coneeps_dist.algorithms.guided.cube import Cube
from coneeps_dist.algorithms.guided.models import Models, refitted
from coneeps_dist.algorithms.guided.ranking import Ranking
from coneeps_dist.problem.space import Floats, Ints

_NUDGE = 1e-4  # of the cube's side, or of a deviation


class Formulas:
    """Fits a model to each output that an objective or a limit reads through a formula."""

    def __init__(
        self, cube: Cube, models: Models, ranking: Ranking, sample: Ints, brood: int
    ) -> None:
        results = ranking.results[sample[~ranking.failed[sample]]]
        problem = results.problem
        self._cube, self._arithmetic = cube, problem.arithmetic
        judged = {*problem.objectives, *problem.constraints}.intersection(problem.formulas)
        read = set().union(*map(problem.arithmetic.reads, judged))
        self._models = {
            name: refitted(
                model,
                cube.points(results.designs),
                results.y[:, problem.outputs.index(name)],
                brood,
            )
            for name, model in zip(problem.arithmetic.needs, models.outputs, strict=True)
            if name in read
        }

    def predict(self, names: Sequence[str], x: Floats) -> tuple[Floats, Floats]:
        """Values and deviations, a column a formula; NaN where one is not defined.

        Each output in turn is moved by half a deviation either way, and their effects add up as
        independent errors do.
        """
        outputs = self._outputs(names, x, 0.5)
        likely = {name: values[1] for name, values in outputs.items()}
        means = self._arithmetic.raw(names, x, likely)
        deviations = np.zeros(means.shape)
        for name, (low, _, high) in outputs.items():
            ends = [self._arithmetic.raw(names, x, likely | {name: end}) for end in (low, high)]
            with np.errstate(all="ignore"):
                deviations = np.hypot(deviations, _finite(ends[1] - ends[0]))
        return np.where(np.isfinite(means), means, np.nan), deviations

    def gradients(self, names: Sequence[str], x: Floats) -> Floats:
        """In the cube, by the chain rule: an array of (formula, design, coordinate)."""
        cube, raw = self._cube, self._arithmetic.raw
        points, outputs = cube.points(x), self._outputs(names, x, _NUDGE)
        likely = {name: values[1] for name, values in outputs.items()}
        here = raw(names, x, likely)
        gradients = np.zeros((len(names), *points.shape))
        nudged, lengths = cube.nudged(x, _NUDGE)
        size = lengths.shape[1]
        held = {name: values.repeat(size) for name, values in likely.items()}
        with np.errstate(all="ignore"):
            beside = raw(names, nudged, held).reshape(len(x), size, len(names))
            gradients[..., :size] = _finite((beside - here[:, None]).transpose(2, 0, 1) / lengths)
            for name, (_, _, high) in outputs.items():
                kriging = self._models[name].kriging
                rises = (raw(names, x, likely | {name: high}) - here).T
                rates = _finite(rises / (_NUDGE * kriging.predict(points)[1]))
                gradients += rates[..., None] * kriging.gradients(points)
        return _finite(gradients)

    def _outputs(self, names: Sequence[str], x: Floats, spread: float) -> dict[str, Floats]:
        """For each output that these formulas read: a low, its likely and a high value."""
        outputs = {}
        for name, model in self._models.items():
            if any(name in self._arithmetic.reads(formula) for formula in names):
                means, deviations = model.kriging.predict(self._cube.points(x))
                outputs[name] = model.scale.back(means + np.outer([-spread, 0, spread], deviations))
        return outputs


def _finite(values: Floats) -> Floats:
    bounded: Floats = np.nan_to_num(values, posinf=0, neginf=0).clip(-1e100, 1e100)
    return bounded
