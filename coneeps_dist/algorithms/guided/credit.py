"""Which ways of making a design have been paying off."""

import numpy as np

from coneeps_dist.algorithms.fingerprints import fingerprints
from coneeps_dist.algorithms.guided.operators import OPERATORS
from coneeps_dist.problem.space import Floats, Ints, Mask

UNSCREENED = len(OPERATORS)  # the origin of a design that no model picked

_FADING = 0.98  # of the record, with each result
_LEAST_UNSCREENED, _MOST_UNSCREENED = 0.1, 0.8


class Credit:
    _saved = ("_origins", "_tried", "_entered")

    def __init__(self) -> None:
        self._origins: dict[int, int] = {}  # by fingerprint, for designs that await a result
        self._tried = np.zeros(UNSCREENED + 1)
        self._entered = np.zeros(UNSCREENED + 1)

    def expect(self, x: Floats, origins: Ints) -> None:
        self._origins.update(zip(fingerprints(x).tolist(), origins.tolist(), strict=True))

    def settle(self, x: Floats, entered: Mask) -> None:
        """Note which designs got into the archive."""
        keys = fingerprints(np.ascontiguousarray(x)).tolist()
        for key, success in zip(keys, entered.tolist(), strict=True):
            if (origin := self._origins.pop(key, None)) is not None:
                self._tried *= _FADING
                self._entered *= _FADING
                self._tried[origin] += 1
                self._entered[origin] += success

    @property
    def operator_shares(self) -> Floats:
        """In proportion to the members that each has put into the archive, as in the Borg MOEA."""
        members = self._entered[:UNSCREENED] + 1 + self._entered.sum() / 10
        shares: Floats = members / members.sum()
        return shares

    @property
    def unscreened_share(self) -> float:
        """High when the models' picks do no better than plain variation."""
        screened = (self._entered[:UNSCREENED].sum() + 1) / (self._tried[:UNSCREENED].sum() + 2)
        plain = (self._entered[UNSCREENED] + 0.2) / (self._tried[UNSCREENED] + 2)
        share = plain**2 / (plain**2 + screened**2)
        return float(np.clip(share, _LEAST_UNSCREENED, _MOST_UNSCREENED))
