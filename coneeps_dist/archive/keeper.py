"""A run's front: the cone ε archive, and what else it takes to show it."""

import copy
from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np

from coneeps_dist.archive.advice import Adviser
from coneeps_dist.archive.archive import Archive
from coneeps_dist.problem import Front, Problem
from coneeps_dist.problem.front import FIRST_RESULTS, least_violating
from coneeps_dist.problem.results import Results
from coneeps_dist.problem.space import Floats


class Keeper(Protocol):
    """Takes every result of a run, and knows its front.

    Attributes:
        first: the objectives of the first feasible results.
    """

    first: Floats

    @property
    def archive(self) -> Archive:
        """With every result so far. Only read it."""

    @property
    def members(self) -> Results:
        """Those of the archive, for a search to breed from."""

    def add(self, results: Results, extras: Mapping[int, str], first_pending: float) -> Results:
        """Returns those that the archive has now been offered, for `advise`."""

    def advise(self, offered: Results) -> None:
        """Warn, once, if the results show that a setting does not suit them."""

    def trim(self, wanted: Callable[[], Results | None]) -> None:
        """Now and then, forget the further outputs of all that neither we nor `wanted` hold."""

    def front(self, own: Results | None, *, failed: int) -> Front:
        """The cone ε front, or a strategy's own members as a front."""

    def judged(self, scores: Results) -> Results:
        """The scores of all results, in order, with the values by which the front judges them."""


class FrontKeeper:
    """The `Keeper` of exact results. With `by_id`, the order of their arrival changes nothing."""

    saved = ("_archive", "_adviser", "_waiting", "_nearest", "_extras", "first")

    def __init__(self, problem: Problem, settings: Mapping[str, Any], *, by_id: bool) -> None:
        self._archive = Archive(Results(problem), **settings)
        self._adviser = Adviser(self._archive)
        self._by_id = by_id
        self._waiting = Results(problem)  # for results with lower ids
        self._nearest = Results(problem)  # to being feasible, while none is
        self._extras: dict[int, str] = {}
        self._extras_limit = 0
        self.first = np.empty((0, problem.n_objectives))

    @property
    def archive(self) -> Archive:
        if not len(self._waiting):
            return self._archive
        archive = copy.deepcopy(self._archive, {id(self._waiting.problem): self._waiting.problem})
        archive.offer(self._waiting)
        return archive

    @property
    def members(self) -> Results:
        return self.archive.members

    def add(self, results: Results, extras: Mapping[int, str], first_pending: float) -> Results:
        self._extras.update(extras)
        if len(self.first) < FIRST_RESULTS:
            self.first = np.concatenate([self.first, results.f[results.feasible]])[:FIRST_RESULTS]
            if not len(self.first):
                self._nearest = least_violating(self._nearest.joined([results]))
        if self._by_id:
            results = self._waiting.joined([results])
            results = results[np.argsort(results.ids)]
            ready = np.searchsorted(results.ids, first_pending)
            results, self._waiting = results[:ready], results[ready:]
        self._archive.offer(results)
        return results

    def advise(self, offered: Results) -> None:
        self._adviser.observe(offered)

    def trim(self, wanted: Callable[[], Results | None]) -> None:
        if len(self._extras) > self._extras_limit:
            held = [self._waiting, self._nearest, wanted() or self._waiting[:0]]
            ids = self._archive.remembered().joined(held).ids.tolist()
            self._extras = {i: self._extras[i] for i in ids if i in self._extras}
            self._extras_limit = 2 * len(self._extras) + 1000

    def front(self, own: Results | None, *, failed: int) -> Front:
        members = self.archive.front() if own is None else own
        if len(members):
            return Front(members, self._extras)
        return Front.empty(self._nearest, self._extras, failed=failed)

    def judged(self, scores: Results) -> Results:
        return scores
