"""Normalised hypervolume, on one scale a problem for all tools."""

from collections.abc import Iterable
from functools import cache

import moocore
import numpy as np

from benchmarks.sample_efficiency import problems
from benchmarks.sample_efficiency.runs import run
from coneeps_dist.problem.space import Floats

_REFERENCE = 1.1
CLOSE = 0.005  # two scores so near count as level


@cache
def _corners(name: str) -> tuple[Floats, Floats]:
    """The ideal and nadir points of the true front, or else of all of NSGA-II's runs together."""
    if (front := problems.true_front(name)) is None:
        f = np.vstack([run("nsga2", name, 5000, seed).f for seed in range(11)])
        front = moocore.filter_dominated(f[np.isfinite(f).all(axis=1)])
    return front.min(axis=0), front.max(axis=0)


def score(name: str, f: Floats) -> float:
    """The share of the box from the ideal point to 1.1 times the nadir that `f` dominates."""
    ideal, nadir = _corners(name)
    unit = (f - ideal) / (nadir - ideal) / _REFERENCE
    inside = unit[(unit < 1).all(axis=1)]
    if not len(inside):
        return 0.0
    return moocore.hypervolume(moocore.filter_dominated(inside), ref=np.ones(len(ideal)))


def curve(tool: str, name: str, seeds: int, budget: int, counts: Iterable[int]) -> Floats:
    """The scores of all that was evaluated, a row a seed and a column a count of evaluations."""
    found = [run(tool, name, budget, seed).f for seed in range(seeds)]
    return np.array([[score(name, f[:count]) for count in counts] for f in found])
