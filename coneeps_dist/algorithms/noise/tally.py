"""Observations gathered by design."""

from typing import NamedTuple

import numpy as np

from coneeps_dist.algorithms.fingerprints import Keys, fingerprints
from coneeps_dist.algorithms.guided.penalties import penalised
from coneeps_dist.problem.results import Results
from coneeps_dist.problem.space import Floats, Ints

_LARGEST = 1e140  # a sum of its squares is still a float


class Sample(NamedTuple):
    """What the observations of one output say of each design, by themselves."""

    counts: Ints
    means: Floats
    squares: Floats  # the sum of the squared deviations from the mean

    def take(self, which: Ints) -> "Sample":
        return Sample._make(column[which] for column in self)


class Tally:
    """The designs that work, in the order in which they first did.

    A failure is no observation, nor is a penalty such as 1e30. A design works if at least half of
    its trials did.

    Attributes:
        first: each design's first observation.
        keys: their fingerprints.
        counts: how many observations each has, and `tries` how many results.
        places: for each result the place of its design, or −1 if it is no observation of one.
        broken: a result of each design that does not work, marked as failed.
    """

    def __init__(self, results: Results) -> None:
        good = ~results.failed
        good[good] = ~penalised(results[good])
        keys, firsts, designs = np.unique(
            fingerprints(results.designs), return_index=True, return_inverse=True
        )
        tries, counts = np.bincount(designs), np.bincount(designs[good], minlength=len(keys))
        works = 2 * counts >= tries
        self.broken = results[np.sort(firsts[~works])]
        self.broken.violation[:] = np.inf
        rows = np.flatnonzero(good & works[designs])
        starts = np.sort(rows[np.unique(designs[rows], return_index=True)[1]])
        order = designs[starts]
        self.first = results[starts]
        self.keys: Keys = keys[order]
        self.counts: Ints = counts[order]
        self.tries: Ints = tries[order]
        place_of = np.zeros(len(keys), np.int64)
        place_of[order] = np.arange(len(order))
        self.places = np.full(len(results), -1)
        self.places[rows] = self._owners = place_of[designs[rows]]
        self._y = results.y[rows].clip(-_LARGEST, _LARGEST)

    def __len__(self) -> int:
        return len(self.first)

    def sample(self, output: int) -> Sample:
        # Taken from the first value, so that equal values have that very mean and no spread.
        first = self.first.y[:, output].clip(-_LARGEST, _LARGEST)
        offsets = self._y[:, output] - first[self._owners]
        shifts = self._sums(offsets) / self.counts
        return Sample(
            self.counts, first + shifts, self._sums((offsets - shifts[self._owners]) ** 2)
        )

    def _sums(self, values: Floats) -> Floats:
        return np.bincount(self._owners, values, len(self)).astype(float)
