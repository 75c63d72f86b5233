"""From fronts to indicators."""

import math
from collections.abc import Iterable, Mapping, Sequence

import moocore
import numpy as np
import pyarrow as pa

from coneeps_dist import indicators
from coneeps_dist.experiments.cases import Case
from coneeps_dist.experiments.runner import Run
from coneeps_dist.experiments.settings import WITHOUT_HYPERVOLUME, front_density
from coneeps_dist.experiments.store import Key
from coneeps_dist.problem.space import Floats
from coneeps_dist.testproblems import TestProblem

SYMBOLS = {
    "convergence": "γ",
    "diversity": "Δ",
    "hypervolume": "HV",
    "coverage": "CS",
    "igd_plus": "IGD+",
    "size": "size",
}
HIGHER_IS_BETTER = ("hypervolume", "coverage")

_BEYOND = 1.1  # the hypervolume's reference point, as a multiple of the front's upper bounds
_MOST_EXACT = 500  # points, in more than four objectives


class Yardstick:
    """What one problem's fronts are measured against.

    A test problem is measured in its own units, as in the paper. Any other is scaled so that its
    true front spans 0 to 1; if that is unknown, the best of all that was found stands in for it.
    """

    def __init__(self, case: Case, found: Iterable[Floats]) -> None:
        problem, m = case.problem, case.problem.n_objectives
        self._origin, self._unit = np.zeros(m), problem.signs
        self._has_volume = True
        if isinstance(problem, TestProblem) and case.true_front is None:
            self.true_front = problem.true_front(front_density(problem.name, m))
            self._corner = _BEYOND * self.true_front.max(axis=0)
            self._has_volume = problem.name not in WITHOUT_HYPERVOLUME
        else:
            points = np.vstack([self._scaled(front) for front in found])
            if case.true_front is not None:
                best = self._scaled(case.true_front)
            else:
                best = points[moocore.is_nondominated(points)] if len(points) else np.zeros((1, m))
            self.true_front = best * problem.signs
            spans = np.ptp(best, axis=0), np.ptp(np.vstack([best, points]), axis=0)
            self._origin = best.min(axis=0) * problem.signs
            self._unit = np.select([span > 0 for span in spans], spans, 1.0) * problem.signs
            self._corner = np.full(m, _BEYOND)
        self._truth = self._scaled(self.true_front)

    def measure(self, front: Floats, name: str) -> float:
        """An empty front has no distances: they are NaN."""
        f = self._scaled(front)
        if name == "size":
            return len(f)
        if name == "hypervolume":
            inside = f[(f < self._corner).all(axis=1)]
            return indicators.hypervolume(inside, self._corner)
        return float(getattr(indicators, name)(f, self._truth)) if len(f) else math.nan

    def true_volume(self) -> float:
        """The true front's hypervolume, or NaN where that would take too long."""
        if len(self._unit) > 4 and len(self._truth) > _MOST_EXACT:
            return math.nan
        return self.measure(self.true_front, "hypervolume")

    def score(self, fronts: Sequence[Sequence[Floats]], names: Iterable[str]) -> dict[str, Floats]:
        """Each indicator that applies, with a row an algorithm and a column a seed."""
        scores = {}
        for name in names:
            if name == "coverage":  # among the runs that share a seed
                rivals = zip(*fronts, strict=True)
                scores[name] = np.array(
                    [indicators.coverage(map(self._scaled, r)) for r in rivals]
                ).T
            elif name != "hypervolume" or self._has_volume:
                scores[name] = np.array([[self.measure(f, name) for f in row] for row in fronts])
        return scores

    def _scaled(self, front: Floats) -> Floats:
        scaled: Floats = (front.reshape(-1, len(self._unit)) - self._origin) / self._unit
        return scaled


class Scores:
    """The indicators of an experiment's runs.

    Attributes:
        fronts: by problem, then an algorithm, then a seed.
        values: by problem and indicator, with a row an algorithm and a column a seed.
    """

    def __init__(
        self, cases: Sequence[Case], runs: Mapping[Key, Run], names: Iterable[str]
    ) -> None:
        self.algorithms = list(dict.fromkeys(algorithm for _, algorithm, _ in runs))
        self.seeds = sorted({seed for _, _, seed in runs})
        self.cpu_seconds = sum(run.cpu_seconds for run in runs.values())
        self._runs = runs
        self.fronts: dict[str, list[list[Floats]]] = {}
        self.true_fronts: dict[str, Floats] = {}
        self.yardsticks: dict[str, Yardstick] = {}
        self.values: dict[str, dict[str, Floats]] = {}
        for case in cases:
            fronts = self.fronts[case.name] = [
                [
                    runs[case.name, a, seed].front.reshape(-1, case.problem.n_objectives)
                    for seed in self.seeds
                ]
                for a in self.algorithms
            ]
            yardstick = Yardstick(case, (front for row in fronts for front in row))
            self.yardsticks[case.name] = yardstick
            self.true_fronts[case.name] = yardstick.true_front
            self.values[case.name] = yardstick.score(fronts, names)

    def to_arrow(self) -> pa.Table:
        """A row a run, with nulls where an indicator does not apply."""
        blank = dict.fromkeys(name for values in self.values.values() for name in values)
        return pa.Table.from_pylist(
            [
                {"problem": problem, "algorithm": algorithm, "seed": seed}
                | blank
                | {name: table[i, j].item() for name, table in values.items()}
                | {"cpu_seconds": self._runs[problem, algorithm, seed].cpu_seconds}
                for problem, values in self.values.items()
                for i, algorithm in enumerate(self.algorithms)
                for j, seed in enumerate(self.seeds)
            ]
        )


def rescaled(values: Floats, name: str) -> Floats:
    """One problem's values as shares of the largest, so that problems can be pooled.

    Coverage is a share already.
    """
    values = filled(values)
    return values if name == "coverage" else values / (values.max() or 1)


def filled(values: Floats) -> Floats:
    """A run that found nothing feasible counts as far off as the farthest that found something."""
    return np.where(np.isnan(values), np.nan_to_num(values).max() or 1, values)
