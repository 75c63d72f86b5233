"""Which ways of making a design have been paying off, and whether any has."""

import numpy as np

from coneeps_dist.algorithms.fingerprints import fingerprints
from coneeps_dist.algorithms.guided.gains import gains
from coneeps_dist.algorithms.guided.operators import OPERATORS
from coneeps_dist.algorithms.guided.ranking import Ranking
from coneeps_dist.problem.space import Floats, Ints

UNSCREENED = len(OPERATORS)  # the origin of a design that no model picked

_FADING = 0.98  # of the record, with each result
_LEAST_UNSCREENED, _MOST_UNSCREENED = 0.1, 0.8
_PROGRESS, _MOST_GAIN = 0.01, 0.2  # as shares of the front's extent
_PATIENCE = 500  # results without progress, at which the search is as wide as it gets


class Credit:
    """As in the Borg MOEA, an operator is credited with the members that it adds to the front.

    Here each counts for what it gained, since timid steps get in most easily.
    """

    saved = ("_origins", "_tried", "_gained", "_stalled")

    def __init__(self) -> None:
        self._origins: dict[int, int] = {}  # by fingerprint, for designs that await a result
        self._tried = np.zeros(UNSCREENED + 1)
        self._gained = np.zeros(UNSCREENED + 1)
        self._stalled = 0

    def expect(self, x: Floats, origins: Ints) -> None:
        self._origins.update(zip(fingerprints(x).tolist(), origins.tolist(), strict=True))

    def review(self, ranking: Ranking) -> None:
        """Credit the results that have come in since the last review."""
        keys = fingerprints(np.ascontiguousarray(ranking.designs)).tolist()
        origins = np.array([self._origins.pop(key, -1) for key in keys])
        new, feasible = origins >= 0, ranking.violations == 0
        gained = np.zeros(len(keys))
        if (feasible & ~new).any():
            scaled = ranking.scaled(ranking.f[feasible])
            gained[new & feasible] = gains(scaled[new[feasible]], scaled[~new[feasible]])
        else:  # there was no front, so progress is less violation
            gained[ranking.violations < ranking.violations[~new].min(initial=np.inf)] = 1
        for origin, gain in zip(origins[new], np.clip(gained[new], 0, _MOST_GAIN), strict=True):
            self._tried *= _FADING
            self._gained *= _FADING
            self._tried[origin] += 1
            self._gained[origin] += gain
            self._stalled = 0 if gain > _PROGRESS else self._stalled + 1

    @property
    def operator_shares(self) -> Floats:
        """None falls below about a tenth, so that it can come back."""
        credit = self._gained[:UNSCREENED] + self._gained.sum() / 7 + 1e-12
        shares: Floats = credit / credit.sum()
        return shares

    @property
    def unscreened_share(self) -> float:
        """High when the models' picks do no better than plain variation."""
        gained, tried = self._gained, self._tried
        usual = (gained.sum() + 1e-12) / (tried.sum() + 1)  # stands in while the record is short
        screened = (gained[:UNSCREENED].sum() + 2 * usual) / (tried[:UNSCREENED].sum() + 2)
        plain = (gained[UNSCREENED] + usual) / (tried[UNSCREENED] + 2)
        share = plain**2 / (plain**2 + screened**2)
        return float(np.clip(share, _LEAST_UNSCREENED, _MOST_UNSCREENED))

    @property
    def wide_share(self) -> float:
        """The share of broods that look away from the front. It grows while the search stalls."""
        return 0.5 * min(self._stalled / _PATIENCE, 1)
