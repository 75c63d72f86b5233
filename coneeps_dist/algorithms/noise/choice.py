"""The cone ε front of some estimates."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import moocore
import numpy as np

from coneeps_dist.algorithms.noise.estimates import Estimates
from coneeps_dist.archive.archive import Archive
from coneeps_dist.archive.tuning import core_of
from coneeps_dist.problem.results import Results
from coneeps_dist.problem.space import Floats, Ints, Mask

_RESOLUTION = 1.5  # standard deviations of an estimate: the least ε that is chosen
_RESULTS_PER_MEMBER = 8  # more members could not be confirmed
_FEWEST, _FEWER = 8, 0.8
_STAND_IN = 1.5  # standard deviations within which a repeated design stands in for another
_MOST_SLACK = 0.1  # but never further than this share of the range of all designs
_FAIR_CHANCE = 0.6


class Choice:
    """The archive is filled afresh each time, so members leave and return as estimates move.

    Designs are named by their places among the estimates.

    Attributes:
        span: the front's extent in each objective.
        blur: for each design, the largest standard deviation of an objective, as a share of `span`.
    """

    def __init__(self, estimates: Estimates, settings: Mapping[str, Any]) -> None:
        self.estimates = estimates
        results = estimates.results
        self._leaders = _nondominated(results.f, results.feasible)
        basis = self._leaders if len(self._leaders) else np.arange(len(results))
        self.span = core_of(results.f[basis])[0] if len(basis) else np.ones(results.f.shape[1])
        self.blur: Floats = (estimates.doubts / self.span).max(axis=1)
        self._settings = dict(settings)
        self._finest = np.zeros(len(self.span))
        if settings["epsilon"] is None and len(self._leaders):
            self._finest = np.median(estimates.doubts[self._leaders], axis=0)
            self._settings["front_size"] = min(settings["front_size"], self._most_members())

    @cached_property
    def archive(self) -> Archive:
        """A design with one observation enters only where no repeated one is about as good."""
        results, repeated = self.estimates.results, self.estimates.tally.counts > 1
        proven = _nondominated(results.f, results.feasible & repeated)
        eligible = np.zeros(len(results), bool)
        eligible[proven] = True
        for place in self._leaders[~repeated[self._leaders]]:
            blur = self.blur[place]
            slack = _STAND_IN * blur * self.span if blur < 1 else self.estimates.doubts[place]
            slack = np.minimum(slack, _MOST_SLACK * np.ptp(results.f, axis=0))
            eligible[place] = not (results.f[proven] <= results.f[place] + slack).all(axis=1).any()
        return self._archive_of(results[_nondominated(results.f, eligible)])

    @cached_property
    def members(self) -> Ints:
        return self.places(self.archive.front())

    def rivals(self) -> Ints:
        """The designs that more observations might well bring onto the front."""
        results, estimates = self.estimates.results, self.estimates
        hopeful = results.joined([])  # a copy
        hopeful.f[:] -= np.where(np.isfinite(estimates.doubts), estimates.doubts, 0)
        hopeful.violation[:] = 0
        best = _nondominated(hopeful.f, estimates.chances >= _FAIR_CHANCE)
        fronts = self._archive_of(results[self._leaders]), self._archive_of(hopeful[best])
        return np.union1d(*(self.places(archive.front()) for archive in fronts))

    def places(self, some: Results) -> Ints:
        ids = self.estimates.results.ids
        order = np.argsort(ids)
        places: Ints = order[np.searchsorted(ids, some.ids, sorter=order)]
        return places

    def _archive_of(self, some: Results) -> Archive:
        settings = dict(self._settings)
        while True:
            archive = Archive(some, **settings)
            archive.offer(some)
            # Where designs lie in clumps, even a few members can take too fine a grid.
            size = min(settings["front_size"], len(some) - 1)
            if size <= _FEWEST or (archive.epsilon >= self._finest).all():
                return archive
            settings["front_size"] = max(int(_FEWER * size), _FEWEST)

    def _most_members(self) -> float:
        """As many as the estimates can tell apart, and the results can confirm."""
        estimates, leaders = self.estimates, self._leaders
        noise = np.median((estimates.noise[leaders] / self.span).max(axis=1))
        apart = _size_at(_RESOLUTION * np.median(self.blur[leaders]), len(self.span))
        affordable = max(
            estimates.tally.counts.sum() / _RESULTS_PER_MEMBER, _size_at(noise, len(self.span))
        )
        return int(max(min(apart, affordable), _FEWEST))


def _size_at(share: float, objectives: int) -> float:
    """Eq. 15: the size of a front whose ε is this share of its span."""
    share, m = float(np.clip(share, 1e-6, 1)), max(objectives, 2)
    return min(1 + m * (1 - share) * (1 / share) ** min(m - 1, 20), 1e9)


def _nondominated(f: Floats, among: Mask) -> Ints:
    places = np.flatnonzero(among)
    if not len(places):
        return places
    best: Ints = places[moocore.is_nondominated(f[places])]
    return best
