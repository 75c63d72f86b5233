"""Who holds which trial, what the budget allows, and when a run is over."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from coneeps_dist.algorithms.base import Algorithm
from coneeps_dist.problem.trial import Batch, Event
from coneeps_dist.study.progress import Progress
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


class Dispatcher:
    """Leases an algorithm's trials to workers. `commit` makes what has happened durable."""

    def __init__(self, algorithm: Algorithm, limits: Limits, commit: Callable[[], None]) -> None:
        self._algorithm = algorithm
        self._ledger = algorithm._ledger
        self._limits = limits
        self._commit = commit
        self.leases: dict[str, list[int]] = {}
        self._attempts: dict[int, int] = {}  # the next one, for trials whose evaluator died
        self.losses: Counter[int] = Counter()
        self._streaks = Streaks()
        self._failing = False  # the latest result is a failure
        self._leased_at: dict[str, float] = {}
        self._dry = False  # the algorithm had nothing to offer

    @property
    def too_many_failures(self) -> str | None:
        streak = self._streaks.longest
        if streak.length < self._limits.max_failures:
            return None
        return (
            f"Stopped after {streak.length} failed trials in a row. Mend the simulator, or raise "
            "max_failures, and run again to resume. The first of them:\n"
            f"Trial {streak.first}: {streak.first_error}"
        )

    @property
    def over(self) -> bool:
        return (
            self._ledger.finished >= self._limits.budget
            or self.too_many_failures is not None
            or (self._dry and not self._ledger.pending)
        )

    def exchange(
        self, worker: str, results: Batch | None, wanted: int, keep: Iterable[int] = ()
    ) -> Batch | None:
        """Take a worker's results, and lease it up to `wanted` trials.

        Whatever else it held, except `keep`, is offered again; so a repeated call loses nothing.
        """
        if results:
            self._record(results)
        held = self.leases.get(worker, [])
        self.leases[worker] = kept = [i for i in keep if i in self._ledger.pending]
        self._algorithm._offer_again(set(held).difference(kept) if kept else held)
        trials = self._lease(worker, wanted) if wanted else None
        self._commit()
        if trials and len(self.leases) > 1:
            self._algorithm._look_ahead(len(self.leases))
        return trials

    def lose(
        self, worker: str, running: int | None, reached: int, reason: str, *, by_fault: bool
    ) -> None:
        """A worker is dead. It was on attempt `reached` of trial `running`, if anybody knows.

        A fault of the simulator uses up a retry. Any other death may be nothing to do with the
        trial, which therefore runs again, up to a limit.
        """
        held = self.leases.pop(worker, [])
        by_fault = by_fault and (running is not None or len(held) == 1)
        for trial_id in list(held) if running is None else [running]:
            if trial_id not in self._ledger.pending:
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
                held.append(trial_id)
        self._algorithm._offer_again(held)
        self._commit()

    def progress(self) -> Progress:
        algorithm = self._algorithm
        return Progress(
            done=self._ledger.finished,
            budget=None if self._limits.budget == math.inf else int(self._limits.budget),
            failed=self._ledger.failed,
            front=algorithm._cone_archive().front()[:, : algorithm.problem.n_objectives],
            opening=algorithm._opening,
            busy=sum(map(bool, self.leases.values())),
            workers=len(self.leases),
        )

    def _lease(self, worker: str, wanted: int) -> Batch | None:
        algorithm, ledger = self._algorithm, self._ledger
        out = len(ledger.pending) - len(algorithm._returned)
        room = self._limits.budget - ledger.finished - out
        if room <= 0 or self.too_many_failures:
            return None
        workers = len(self.leases)
        n = min(wanted, room, 1 + ledger.finished // (_FINISHED_PER_TRIAL_OUT * workers))
        if self._failing or self._attempts:  # a suspect runs alone, so that blame is exact
            n = 1
        elif workers > 1:  # leave some for the others
            idle = sum(not held for held in self.leases.values())
            n = min(n, min(room, algorithm._room() + len(algorithm._returned)) / idle)
        trials = algorithm._ask(max(math.ceil(n), 1), one_brood=workers == 1)
        self._dry = not trials
        if self._dry:
            return None
        ids = self.leases[worker] = trials.ids.tolist()
        self._leased_at[worker] = time.time()
        if self._attempts:
            trials.attempts = {i: self._attempts[i] for i in ids if i in self._attempts}
        return trials

    def _record(self, results: Batch) -> None:
        ids, pending = results.ids.tolist(), self._ledger.pending
        if not all(map(pending.__contains__, ids)):  # a repeated call, or a worker given up on
            results = results[[trial_id in pending for trial_id in ids]]
            if not (ids := results.ids.tolist()):
                return
        self._algorithm._tell(results)
        self._dry = False
        if self._attempts:
            for trial_id in ids:
                self._attempts.pop(trial_id, None)
                self.losses.pop(trial_id, None)
        self._failing = ids[-1] in results.errors
        if results.errors:
            self._streaks.extend(
                results.errors, lambda i: i in pending or i >= self._ledger.next_id
            )

    def _fail(self, trial_id: int, reason: str, attempt: int, worker: str) -> None:
        x = self._ledger.pending[trial_id][None]
        y = np.full((1, len(self._algorithm.problem.outputs)), np.nan)
        failure = Batch(Event.TOLD, np.array([trial_id]), x, y, {trial_id: reason})
        failure.attempts, failure.worker = {trial_id: attempt}, worker
        failure.started, failure.finished = self._leased_at.get(worker, math.nan), time.time()
        self._record(failure)
