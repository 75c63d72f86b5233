"""Which worker gets which trials, what the budget allows, and when a run is over."""

import math
import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from coneeps_dist.algorithms.base import Algorithm
from coneeps_dist.errors import TooManyFailuresError
from coneeps_dist.problem.completion import completed
from coneeps_dist.problem.trial import Batch, Event
from coneeps_dist.study.progress import Progress
from coneeps_dist.study.stall import Stall
from coneeps_dist.study.streaks import Streaks

_MOST_LOSSES = 3  # evaluators that a trial may take with it
# Trials in flight are few beside those finished, which bounds both how stale the search's view is
# and what a crash can cost.
_FINISHED_PER_TRIAL_OUT = 25


@dataclass(frozen=True)
class Limits:
    budget: float = math.inf
    retries: int = 0
    max_failures: float = math.inf
    stall: int | None = None
    followed: bool = False  # by a callback, which wants the whole front, and soon after each trial


class Dispatcher:
    """Leases an algorithm's trials to workers, and takes their results."""

    def __init__(self, algorithm: Algorithm, limits: Limits) -> None:
        self._recorder = recorder = algorithm.recorder
        self._book, self._search, self._leases = recorder.book, recorder.search, recorder.leases
        self._limits = limits
        if limits.budget < math.inf:
            algorithm.budget = int(limits.budget)
        self._leased_at: dict[str, float] = {}  # for each worker that is alive
        self._attempts: dict[int, int] = {}  # the next one, for trials whose evaluator died
        self.losses: Counter[int] = Counter()
        self._streaks = Streaks()
        self._stall = None if limits.stall is None else Stall(algorithm, limits.stall)
        self._failing = False  # the latest result is a failure
        self._dry = False  # the algorithm had nothing to offer

    @property
    def too_many_failures(self) -> TooManyFailuresError | None:
        streak = self._streaks.longest
        if streak.length < self._limits.max_failures:
            return None
        first = f"Trial {streak.first}: {streak.first_error}"
        return TooManyFailuresError(
            f"Stopped after {streak.length} failed trials in a row. Mend the simulator, or raise "
            "max_failures, and run again to resume; `coneeps retract RUN_DIR --failed` first gives "
            f"their budget back. The first of them:\n{first}",
            first,
        )

    @property
    def over(self) -> bool:
        return (
            self._book.finished >= self._limits.budget
            or self._streaks.longest.length >= self._limits.max_failures
            or (self._dry and not self._book.pending)
            or (self._stalled() and not self._busy())  # a trial that is under way may yet gain
        )

    def hand_in(self, worker: str, results: Batch | None, keep: Iterable[int] = ()) -> None:
        """Take a worker's results.

        Whatever else it held, except `keep`, is offered again; so a repeated call loses nothing.
        """
        self._leased_at.setdefault(worker, math.nan)
        if results:
            self._record(results)
        self._leases.give_back(worker, keep)

    def lease(self, worker: str, wanted: int) -> Batch | None:
        """Up to `wanted` trials for a worker that has handed in."""
        book, leases, search = self._book, self._leases, self._search
        room = self._limits.budget - book.finished - len(book.pending) + len(leases.free)
        if self._stall:
            room = min(room, self._stall.room)
        if room <= 0 or self._streaks.longest.length >= self._limits.max_failures:
            return None
        workers = len(self._leased_at) or 1
        n = min(wanted, room, 1 + book.finished // (_FINISHED_PER_TRIAL_OUT * workers))
        if self._failing or self._attempts:  # a suspect runs alone, so that blame is exact
            n = 1
        elif workers > 1 and n > 1:  # leave some for the others
            if search.strategy.generational:
                search.next_designs(1)
                room = min(room, len(search.brood) + len(leases.free))
            n = min(n, room / max(workers - self._busy(), 1))
        trials = self._recorder.hand_out(max(math.ceil(n), 1), worker, one_proposal=workers == 1)
        self._dry = not trials
        if self._dry:
            return None
        leases.grant(worker, ids := trials.ids.tolist())
        self._leased_at[worker] = time.time()
        if self._attempts:
            trials.attempts = {i: self._attempts[i] for i in ids if i in self._attempts}
        if workers > 1:  # whose order is chance anyway
            search.informed().prepare(len(search.brood), workers, search.run)
        return trials

    def lose(
        self, worker: str, running: int | None, reached: int, reason: str, *, by_fault: bool
    ) -> None:
        """A worker is dead. It was on attempt `reached` of trial `running`, if anybody knows.

        A fault of the simulator uses up a retry. Any other death may be nothing to do with the
        trial, which therefore runs again, up to a limit.
        """
        held = list(self._leases.held.get(worker, ()))
        by_fault = by_fault and (running is not None or len(held) == 1)
        for trial_id in held if running is None else [running]:
            if trial_id not in self._book.pending:
                continue
            attempt = max(self._attempts.get(trial_id, 1), reached)
            self.losses[trial_id] += not by_fault
            if by_fault and attempt > self._limits.retries + self.losses[trial_id]:
                self._fail(trial_id, reason, attempt, worker)
            elif self.losses[trial_id] >= _MOST_LOSSES:
                text = f"Killed {_MOST_LOSSES} evaluators: {reason}"
                self._fail(trial_id, text, attempt, worker)
            else:
                self._attempts[trial_id] = attempt + 1
                self._leases.offer_again([trial_id])
        self._leases.remove(worker)
        self._leased_at.pop(worker, None)

    def progress(self) -> Progress:
        keeper = self._search.keeper
        return Progress(
            done=self._book.finished,
            budget=None if self._limits.budget == math.inf else int(self._limits.budget),
            failed=self._book.failed,
            pending=len(self._book.pending),
            front=keeper.archive.front().f,
            first_results=keeper.first,
            signs=self._search.problem.signs,
            busy=self._busy(),
            workers=len(self._leased_at),
            stalled=self._stalled(),
            designs=self._search.front() if self._limits.followed else None,
        )

    def _stalled(self) -> bool:
        return self._stall is not None and self._stall.room <= 0

    def _busy(self) -> int:
        return sum(bool(self._leases.held.get(worker)) for worker in self._leased_at)

    def _record(self, results: Batch) -> None:
        ids, book = results.ids.tolist(), self._book
        if not all(map(book.pending.__contains__, ids)):  # a repeated call, or a worker given up on
            results = results[[trial_id in book.pending for trial_id in ids]]
            if not (ids := results.ids.tolist()):
                return
        self._recorder.record(results := completed(self._search.problem, results))
        if self._stall:
            self._stall.add(results)
        self._dry = False
        if self._attempts or self.losses:
            for trial_id in ids:
                self._attempts.pop(trial_id, None)
                self.losses.pop(trial_id, None)
        self._failing = ids[-1] in results.errors
        if results.errors:
            self._streaks.extend(results.errors, lambda i: i in book.pending or i >= book.next_id)

    def _fail(self, trial_id: int, reason: str, attempt: int, worker: str) -> None:
        x = self._book.pending[trial_id][None]
        y = np.full((1, len(self._search.problem.simulated)), np.nan)
        failure = Batch(Event.TOLD, np.array([trial_id]), x, y, {trial_id: reason})
        failure.attempts, failure.worker = {trial_id: attempt}, worker
        failure.started, failure.finished = self._leased_at.get(worker, math.nan), time.time()
        self._record(failure)
