"""The population of the steady-state algorithms."""

import numpy as np

from coneeps_dist._jit import jit
from coneeps_dist.problem import Problem
from coneeps_dist.problem.space import Floats, Ints


class Population:
    _saved = ("_rows", "size")

    def __init__(self, problem: Problem, capacity: int) -> None:
        self._m = problem.n_objectives
        self._rows = np.zeros((capacity, problem._width))
        self.size = 0

    @property
    def rows(self) -> Floats:
        return self._rows[: self.size]

    def offer(self, rows: Floats, rng: np.random.Generator) -> None:
        self.size = _update(self._rows, self.size, self._m, rows, rng.random(len(rows)))

    def tournament(self, n: int, rng: np.random.Generator) -> Floats:
        """The winners of `n` binary dominance tournaments."""
        return self._rows[_winners(self._rows, self.size, self._m, rng.random((n, 2)))]


@jit
def _compare(a: Floats, i: int, b: Floats, k: int, m: int) -> int:
    """1 if `a[i]` dominates `b[k]`, −1 if the reverse, else 0. Less violation always wins."""
    if a[i, m] != b[k, m]:
        return 1 if a[i, m] < b[k, m] else -1
    better = worse = False
    for j in range(m):
        better |= a[i, j] < b[k, j]
        worse |= a[i, j] > b[k, j]
    return int(better) - int(worse)


@jit
def _winners(rows: Floats, size: int, m: int, dice: Floats) -> Ints:
    winners = np.empty(len(dice), np.int64)
    for n in range(len(dice)):
        a, b = int(dice[n, 0] * size), int(dice[n, 1] * size)
        winners[n] = b if _compare(rows, a, rows, b, m) < 0 else a
    return winners


@jit
def _update(rows: Floats, size: int, m: int, children: Floats, dice: Floats) -> int:
    """A child replaces a random member that it dominates; else, unless dominated, any member."""
    beaten = np.empty(len(rows) + 1, np.int64)
    for n in range(len(children)):
        if children[n, m] == np.inf:  # a failed trial
            continue
        if size < len(rows):
            place = size
            size += 1
        else:
            count, dominated = 0, False
            for i in range(size):
                outcome = _compare(children, n, rows, i, m)
                beaten[count] = i
                count += outcome > 0
                dominated |= outcome < 0
            if dominated and not count:
                continue
            place = beaten[int(dice[n] * count)] if count else int(dice[n] * size)
        for j in range(rows.shape[1]):
            rows[place, j] = children[n, j]
    return size
