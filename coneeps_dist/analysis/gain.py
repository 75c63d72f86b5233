"""When a run last made a real gain.

The front has stood still since the results that came by then already held, for each of today's
members, one that is as good to within a part of ε. So small gains count once they add up, and
the answer follows from the results alone: a resume and a loaded run get the same.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from coneeps_dist.analysis.wild import ABSURD, tame
from coneeps_dist.problem.front import FIRST_RESULTS
from coneeps_dist.problem.results import Results
from coneeps_dist.problem.space import Floats, Ints

_PART_OF_EPSILON = 1 / 3
_PART_OF_VIOLATION = 0.01  # while nothing is feasible
_LONE_EPSILON = 0.01  # of its size, for an objective in which the front has no extent
_LEAST_SPAN = 1e-4  # of the way that an objective has come, or one that nears 0 would gain forever
_EARLIEST = 20  # results, from which that way is measured
_ROUNDING = 1e-12
_CELLS = 200_000  # comparisons at a time


def gains(results: Results, front: Floats, epsilon: Floats, archive: Mapping[str, Any]) -> Ints:
    """For each member, how many of these results had come when it was first within reach.

    The largest is the last real gain. While nothing is feasible, to come nearer is one.
    """
    if len(front):
        return _reached_at(results, front, least_gain(results, front, epsilon, archive))
    if results.failed.all():
        return np.zeros(1, np.int64)
    nearest = results.violation.min() * (1 + _PART_OF_VIOLATION)
    return np.flatnonzero(results.violation <= nearest)[:1] + 1


def least_gain(
    results: Results, front: Floats, epsilon: Floats, archive: Mapping[str, Any]
) -> Floats:
    """In each objective, the least gain that counts. `archive` has the settings of the front's.

    An automatic ε follows the front's span, which a wild member inflates and a lone one lacks.
    """
    if archive["epsilon"] is None:
        first_results = results.f[np.flatnonzero(results.feasible)[:FIRST_RESULTS]]
        front = front[tame(front, ABSURD, beside=first_results)]
        best, span = front.min(axis=0), np.ptp(front, axis=0)
        way = np.array(
            [_way(*pair) for pair in zip(first_results[:_EARLIEST].T, best, strict=True)]
        )
        least = np.maximum(_LEAST_SPAN * way, _ROUNDING * abs(best))
        unit = 2 / archive["front_size"] ** (1 / max(len(span) - 1, 1))  # a little above Eq. 15
        usual = np.maximum(np.minimum(epsilon, unit * span), unit * least)
        lone = _LONE_EPSILON * np.maximum(np.minimum(abs(best), way), least)
        epsilon = np.where(span > 0, usual, lone)
    return _PART_OF_EPSILON * epsilon


def _reached_at(results: Results, front: Floats, least: Floats) -> Ints:
    """For each member, how many results it took until one was as good to within `least`."""
    with np.errstate(over="ignore"):
        targets = front + least
    counts, left = np.full(len(front), len(results)), np.arange(len(front))
    start = 0
    while len(left) and start < len(results):
        part = results[start : start + max(_CELLS // len(left), 1)]
        good = np.tile(part.feasible, (len(left), 1))
        for values, target in zip(part.f.T, targets[left].T, strict=True):
            good &= values <= target[:, None]
        found = good.any(axis=1)
        counts[left[found]] = start + good[found].argmax(axis=1) + 1
        left, start = left[~found], start + len(part)
    return counts


def _way(first_results: Floats, best: float) -> float:
    """From a good one of the first values to the best; 0 if there is only that."""
    worse = np.unique(first_results[first_results > best])
    return float(worse[len(worse) // 4] - best) if len(worse) else 0.0
