"""Whether the models' picks have been paying off, and whether anything has."""

import numpy as np

from coneeps_dist.algorithms.fingerprints import fingerprints
from coneeps_dist.algorithms.guided.gains import gains
from coneeps_dist.algorithms.guided.ranking import Ranking
from coneeps_dist.problem.space import Floats

UNSCREENED, SCREENED, INWARD = range(3)  # the kinds of design

_FADING = 0.98  # of the record, with each result
_LEAST_UNSCREENED, _MOST_UNSCREENED = 0.1, 0.8
_LEAST_INWARD, _MOST_INWARD = 0.08, 0.5
_YOUTH = (40, 200)  # results, between which unscreened designs come to have their full share
_PROGRESS, _MOST_GAIN = 0.01, 0.2  # as shares of the front's extent
_PATIENCE = 500  # results without progress, at which the search is as wide as it gets


class Credit:
    """A fading record of what each kind of design has added to the front."""

    saved = ("_awaited", "_tried", "_gained", "_stalled")

    def __init__(self) -> None:
        self._awaited: dict[int, int] = {}  # kinds, by fingerprint
        self._tried, self._gained = np.zeros(3), np.zeros(3)
        self._stalled = 0

    def expect(self, x: Floats, kind: int) -> None:
        keys = fingerprints(np.ascontiguousarray(x)).tolist()
        self._awaited.update(dict.fromkeys(keys, kind))

    def review(self, ranking: Ranking) -> None:
        """Credit the results that have come in since the last review."""
        keys = fingerprints(np.ascontiguousarray(ranking.designs)).tolist()
        kinds = np.array([self._awaited.pop(key, -1) for key in keys])
        new, feasible = kinds >= 0, ranking.violations == 0
        gained = np.zeros(len(keys))
        if (feasible & ~new).any():
            scaled = ranking.scaled(ranking.f[feasible])
            gained[new & feasible] = gains(scaled[new[feasible]], scaled[~new[feasible]])
        else:  # there was no front, so progress is less violation
            gained[ranking.violations < ranking.violations[~new].min(initial=np.inf)] = 1
        for kind, gain in zip(kinds[new], np.clip(gained[new], 0, _MOST_GAIN), strict=True):
            self._tried *= _FADING
            self._gained *= _FADING
            self._tried[kind] += 1
            self._gained[kind] += gain
            self._stalled = 0 if gain > _PROGRESS else self._stalled + 1

    def unscreened_share(self, results: int) -> float:
        """High when the models' picks do no better than plain variation."""
        gained, tried = self._gained[:INWARD], self._tried[:INWARD]
        usual = (gained.sum() + 1e-12) / (tried.sum() + 1)  # stands in while the record is short
        plain, screened = (gained + usual * np.array([1, 2])) / (tried + 2)
        share = np.clip(plain**2 / (plain**2 + screened**2), _LEAST_UNSCREENED, _MOST_UNSCREENED)
        return float(share * np.interp(results, _YOUTH, (0, 1)))

    @property
    def inward_share(self) -> float:
        """Low until a move out of the front's corners has paid: mostly they are right."""
        rates = np.square(self._gained / (self._tried + 2))
        return float(np.clip(rates[INWARD] / (rates.sum() + 1e-24), _LEAST_INWARD, _MOST_INWARD))

    @property
    def wide_share(self) -> float:
        """The share of broods that look away from the front. It grows while the search stalls."""
        return 0.5 * min(self._stalled / _PATIENCE, 1)
