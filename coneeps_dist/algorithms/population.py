"""The population of the steady-state algorithms."""

import numpy as np

from coneeps_dist._jit import jit
from coneeps_dist.problem import Problem
from coneeps_dist.problem.results import Results
from coneeps_dist.problem.space import Floats, Ints


class Population:
    saved = ("_rows", "_scores", "size")

    def __init__(self, problem: Problem, capacity: int) -> None:
        self._problem = problem
        self._rows = np.zeros((capacity, Results(problem).rows.shape[1]))
        # Objectives, then violation. The spare last line is for a child that is being judged.
        self._scores = np.zeros((capacity + 1, problem.n_objectives + 1))
        self.size = 0

    def offer(self, results: Results, rng: np.random.Generator) -> None:
        f, violation = np.ascontiguousarray(results.f), np.ascontiguousarray(results.violation)
        dice = rng.random(len(f))
        self.size = _update(self._rows, self._scores, self.size, results.rows, f, violation, dice)

    def tournament(self, n: int, rng: np.random.Generator) -> Results:
        """The winners of `n` binary dominance tournaments."""
        winners = _winners(self._scores, self.size, rng.random((n, 2)))
        return Results(self._problem, self._rows.take(winners, axis=0))


@jit
def _compare(scores: Floats, a: int, b: int) -> int:
    """1 if `a` dominates `b`, −1 if the reverse, else 0. Less violation always wins."""
    m = scores.shape[1] - 1
    if scores[a, m] != scores[b, m]:
        return 1 if scores[a, m] < scores[b, m] else -1
    better = worse = False
    for j in range(m):
        better |= scores[a, j] < scores[b, j]
        worse |= scores[a, j] > scores[b, j]
    return int(better) - int(worse)


@jit
def _winners(scores: Floats, size: int, dice: Floats) -> Ints:
    winners = np.empty(len(dice), np.int64)
    for n in range(len(dice)):
        a, b = int(dice[n, 0] * size), int(dice[n, 1] * size)
        winners[n] = b if _compare(scores, a, b) < 0 else a
    return winners


@jit
def _update(
    rows: Floats,
    scores: Floats,
    size: int,
    children: Floats,
    f: Floats,
    violation: Floats,
    dice: Floats,
) -> int:
    """A child replaces a random member that it dominates; else, unless dominated, any member."""
    child, m = len(rows), f.shape[1]
    beaten = np.empty(len(rows) + 1, np.int64)
    for n in range(len(children)):
        if violation[n] == np.inf:  # a failed trial
            continue
        for j in range(m):
            scores[child, j] = f[n, j]
        scores[child, m] = violation[n]
        if size < len(rows):
            place = size
            size += 1
        else:
            count, dominated = 0, False
            for i in range(size):
                outcome = _compare(scores, child, i)
                beaten[count] = i
                count += outcome > 0
                dominated |= outcome < 0
            if dominated and not count:
                continue
            place = beaten[int(dice[n] * count)] if count else int(dice[n] * size)
        for j in range(m + 1):
            scores[place, j] = scores[child, j]
        for j in range(rows.shape[1]):
            rows[place, j] = children[n, j]
    return size
