"""A short evolution on the models, which ends in the few designs worth simulating."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from coneeps_dist.algorithms.guided.gains import gains, greedy
from coneeps_dist.algorithms.guided.operators import Operators
from coneeps_dist.algorithms.guided.surrogate import Surrogate
from coneeps_dist.problem.space import Floats, Ints, Mask

_ROUNDS = (200, 100, 100, 100)  # candidates in each
_SURVIVORS = 12
_OPTIMISM = 0.5


class Candidates(NamedTuple):
    x: Floats
    origins: Ints  # the operator that made each
    f: Floats  # predicted
    gain: Floats
    log_chances: Floats

    def take(self, which: Ints) -> "Candidates":
        return Candidates._make(column[which] for column in self)

    def joined(self, others: "Candidates") -> "Candidates":
        return Candidates._make(map(np.concatenate, zip(self, others, strict=True)))


class Screening:
    def __init__(
        self, surrogate: Surrogate, front: Floats, front_x: Floats, in_flight: Floats
    ) -> None:
        self._surrogate = surrogate
        # Trials in flight count as having turned out as hoped, so that the next go elsewhere.
        likely = in_flight[surrogate.log_chances(in_flight) > np.log(0.3)]
        hoped = surrogate.objectives(np.vstack([front_x, likely]), _OPTIMISM)
        self._front = np.vstack([front, hoped]) if len(front) else front

    def pick(
        self,
        count: int,
        parents: Floats,
        operators: Operators,
        shares: Floats,
        is_new: Callable[[Floats], Mask],
        rng: np.random.Generator,
    ) -> Candidates:
        """Up to `count` designs; fewer if the models see nothing more to gain."""
        mates, best = parents, self._judged(parents[:0], np.empty(0, np.int64))
        for size in _ROUNDS:
            origins = rng.choice(len(shares), size, p=shares)
            x = operators.children(parents[rng.integers(len(parents), size=size)], mates, origins)
            new = is_new(x)
            best = best.joined(self._judged(x[new], origins[new]))
            if not len(best.x):
                return best
            order, worths = self._in_order(best, max(_SURVIVORS, 2 * count))
            best = best.take(order)
            parents = best.x
            mates = np.vstack([mates, parents])
        return best.take(np.flatnonzero(worths > 0)[:count])

    def _judged(self, x: Floats, origins: Ints) -> Candidates:
        f = self._surrogate.objectives(x, _OPTIMISM)
        return Candidates(x, origins, f, gains(f, self._front), self._surrogate.log_chances(x))

    def _in_order(self, candidates: Candidates, count: int) -> tuple[Ints, Floats]:
        if not len(self._front):  # nothing is feasible yet
            order = np.argsort(-candidates.log_chances, kind="stable")[:count]
            return order, (np.arange(len(order)) < 3).astype(float)
        return greedy(candidates.f, candidates.gain, np.exp(2 * candidates.log_chances), count)
