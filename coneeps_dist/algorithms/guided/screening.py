"""A short evolution on the models, which ends in the few designs worth simulating."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from coneeps_dist.algorithms.guided.gains import gains, greedy
from coneeps_dist.algorithms.guided.operators import Operators
from coneeps_dist.algorithms.guided.ranking import Ranking
from coneeps_dist.algorithms.guided.surrogate import Surrogate
from coneeps_dist.problem.space import Floats, Ints, Mask

_ROUNDS = (200, 100, 100, 100)  # candidates in each
_SURVIVORS = 12
_MOST_PREDICTED = 200  # of the front's members, and of the trials in flight
_LIKELY = np.log(0.3)
_PICKS_WITHOUT_FRONT = 3  # they are much alike, having only feasibility to aim for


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
    """Judges a candidate by what it would gain if it were `optimism` deviations better."""

    def __init__(
        self, surrogate: Surrogate, ranking: Ranking, in_flight: Floats, optimism: float
    ) -> None:
        self._surrogate, self._optimism = surrogate, optimism
        self._front = ranking.scaled(ranking.f[ranking.front])
        if len(self._front):
            # Trials in flight count as having turned out as hoped, so that the next go elsewhere.
            # So do the members, or a model that smooths would see gain in trying them again.
            in_flight = in_flight[-_MOST_PREDICTED:]
            likely = in_flight[surrogate.log_chances(in_flight) > _LIKELY]
            taken = np.vstack([ranking.designs[ranking.front[:_MOST_PREDICTED]], likely])
            self._front = np.vstack([self._front, surrogate.objectives(taken, optimism)])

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
        mates, best = parents, None
        for size in _ROUNDS:
            origins = rng.choice(len(shares), size, p=shares)
            x = operators.children(rng.choice(parents, size), mates, origins)
            new = is_new(x)
            judged = self._judged(x[new], origins[new])
            judged = judged if best is None else best.joined(judged)
            order, worths = self._in_order(judged, max(_SURVIVORS, 2 * count))
            best = judged.take(order)
            parents = best.x if len(best.x) else parents
            mates = np.vstack([mates, best.x])
        return judged.take(order[worths > 0][:count])

    def _judged(self, x: Floats, origins: Ints) -> Candidates:
        f = self._surrogate.objectives(x, self._optimism)
        return Candidates(x, origins, f, gains(f, self._front), self._surrogate.log_chances(x))

    def _in_order(self, candidates: Candidates, count: int) -> tuple[Ints, Floats]:
        if not len(self._front):
            order = np.argsort(-candidates.log_chances, kind="stable")[:count]
            return order, (np.arange(len(order)) < _PICKS_WITHOUT_FRONT).astype(float)
        # Squared, since the best of many candidates is the one whose chance is most overrated.
        return greedy(candidates.f, candidates.gain, np.exp(2 * candidates.log_chances), count)
