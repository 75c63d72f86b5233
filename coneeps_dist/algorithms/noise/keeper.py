"""The front of a noisy problem."""

import json
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from coneeps_dist._checks import is_number
from coneeps_dist.algorithms.noise.choice import Choice
from coneeps_dist.algorithms.noise.estimates import Estimates, Estimator, next_lesson
from coneeps_dist.archive.archive import Archive
from coneeps_dist.problem import Front, Problem
from coneeps_dist.problem.front import FIRST_RESULTS, least_violating
from coneeps_dist.problem.results import Results
from coneeps_dist.problem.space import Floats, Ints

_FAR = 1e300  # infinity would mark a trial as failed


class NoisyKeeper:
    """A `Keeper` that has every observation, and makes the front of estimates when it is asked."""

    saved = ("_rows", "_count", "_extras", "_estimator", "_parents", "_parents_due", "first")

    def __init__(self, problem: Problem, settings: Mapping[str, Any]) -> None:
        self._problem, self._settings = problem, settings
        self._rows, self._count = Results(problem).rows, 0  # with room to grow
        self._extras: dict[int, str] = {}
        self._estimator = Estimator(problem)
        self._choice: Choice | None = None
        self._parents, self._parents_due = Results(problem), 1
        self.first: Floats = np.empty((0, problem.n_objectives))

    @property
    def observations(self) -> Results:
        return Results(self._problem, self._rows[: self._count])

    @property
    def choice(self) -> Choice:
        if self._choice is None:
            self._choice = Choice(self._estimator.estimates(self.observations), self._settings)
        return self._choice

    @property
    def archive(self) -> Archive:
        return self.choice.archive

    @property
    def members(self) -> Results:
        """As they were a few results ago, since a search asks far too often to estimate anew."""
        if self._count >= self._parents_due:
            self._parents, self._parents_due = self.archive.front(), next_lesson(self._count)
        return self._parents

    def add(self, results: Results, extras: Mapping[int, str], first_pending: float) -> Results:
        self._extras.update(extras)
        self.first = np.concatenate([self.first, results.f[results.feasible]])[:FIRST_RESULTS]
        end = self._count + len(results)
        if end > len(self._rows):
            self._rows = np.pad(
                self._rows[: self._count], [(0, end + end // 2 - self._count), (0, 0)]
            )
        self._rows[self._count : end] = results.rows
        self._count, self._choice = end, None
        return results

    def advise(self, offered: Results) -> None:
        """Single observations say nothing of whether ε suits the front."""

    def trim(self, wanted: Callable[[], Results | None]) -> None:
        """Any design may return to the front, so all further outputs are kept."""

    def front(self, own: Results | None, *, failed: int) -> Front:
        """A strategy's `own` front is one of lucky draws, so it is never shown."""
        return self._front_of(self.choice, failed)

    def judged(self, scores: Results) -> Results:
        """Each has its design's estimates. One that was no observation is far from feasible."""
        estimates = self.choice.estimates
        places, judged = estimates.tally.places, scores.joined([])
        counted, means = places >= 0, estimates.results[places[places >= 0]]
        judged.violation[~counted & ~scores.failed] = _FAR
        judged.violation[counted] = means.violation
        judged.f[counted], judged.y[counted] = means.f, means.y
        return judged

    def refiltered(self, settings: Mapping[str, Any], *, failed: int) -> Front:
        return self._front_of(Choice(self.choice.estimates, settings), failed)

    def _front_of(self, choice: Choice, failed: int) -> Front:
        estimates = choice.estimates
        if len(choice.members):
            return self._front_at(estimates, choice.members)
        nearest = choice.places(least_violating(estimates.results))
        return Front.instead_of(self._front_at(estimates, nearest), failed=failed)

    def _front_at(self, estimates: Estimates, places: Ints) -> Front:
        members, ids, extras = estimates.results[places], self.observations.ids, {}
        for place, member in zip(places, members.ids.tolist(), strict=True) if self._extras else ():
            own = ids[estimates.tally.places == place].tolist()
            if texts := [self._extras[i] for i in own if i in self._extras]:
                extras[member] = _averaged(texts)
        return Front(members, extras, estimates.intervals(places))


def _averaged(texts: list[str]) -> str:
    """A design's further outputs: the mean of each that is a number, and else the first."""
    records = [json.loads(text) for text in texts]
    pooled = {}
    for name in dict.fromkeys(name for record in records for name in record):
        values = [record[name] for record in records if name in record]
        varies = all(map(is_number, values)) and len(set(values)) > 1
        pooled[name] = sum(value / len(values) for value in values) if varies else values[0]
    return json.dumps(pooled)
