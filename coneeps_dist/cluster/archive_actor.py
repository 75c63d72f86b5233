"""The archive actor: the one writer of a run. It holds the Study, and everybody calls it.

Its methods run on one event loop and never yield while the Study is half changed. Ray may run any
call twice, so each is safe to repeat.
"""

from __future__ import annotations

import asyncio
import contextlib
import math
import pickle
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import ray

from coneeps_dist.errors import (
    ClusterError,
    ConeEpsError,
    ConeEpsWarning,
    ConflictingResultError,
    RunFolderError,
)
from coneeps_dist.problem.evaluation import describe
from coneeps_dist.problem.outcomes import as_batch
from coneeps_dist.problem.trial import Event

if TYPE_CHECKING:
    from coneeps_dist.algorithms.leases import Leases
    from coneeps_dist.algorithms.recorder import Recorder
    from coneeps_dist.problem import Trial
    from coneeps_dist.problem.outcomes import Outcome
    from coneeps_dist.problem.trial import Batch
    from coneeps_dist.study.dispatch import Limits
    from coneeps_dist.study.progress import Progress

_TICK = 0.25
# Seconds for which a search's thread may keep the interpreter from an evaluator's call. That call
# gives it up many times, to Arrow and the disk, and by default waits up to 5 ms after each.
_SWITCH = 2e-4
_REPLIES_KEPT = 1000
# After a restart nobody knows which caller holds what; this long they have to tell it.
_GRACE = 60.0
_UNKNOWN = "whoever held it before the restart"
_FAREWELL = 2.0  # seconds; a caller that is out of reach must not hold up the close


class ArchiveActor:
    def __init__(self, blank: Path, run_dir: Path, limits: Limits, lease: float) -> None:
        # Here, as every process that holds a handle imports this module.
        from coneeps_dist.study.dispatch import Dispatcher
        from coneeps_dist.study.study import Study

        sys.setswitchinterval(_SWITCH)
        self._warnings: list[str] = []
        warnings.simplefilter("always", ConeEpsWarning)
        warnings.showwarning = self._keep_warning
        self._error: Exception | None = None  # ends the run; every later call raises it
        self._lease = lease
        self._news, self._closed = asyncio.Event(), asyncio.Event()
        self._calls: dict[str, int] = {}  # by evaluator
        self._lost: set[str] = set()
        self._callers: dict[str, asyncio.Future[None]] = {}  # each one's watch
        self._replies: dict[str, Any] = {}
        try:
            algorithm = pickle.loads(blank.read_bytes()).unpack()
            self._study = Study(algorithm, run_dir)
        except Exception as error:
            self._error = _as_ours(error)
            return
        self._dispatcher = Dispatcher(algorithm, limits)
        if ray.get_runtime_context().was_current_actor_reconstructed:
            # Their holders are probably still at work on them.
            self._leases.grant(_UNKNOWN, self._leases.take_free(len(self._leases.free)))
        self._unknown_until = time.monotonic() + min(lease, _GRACE)
        self._warnings.clear()  # the driver has opened the folder too, and shown these
        self._ticker = asyncio.ensure_future(self._tick())

    @property
    def _recorder(self) -> Recorder:
        return self._study.algorithm.recorder

    @property
    def _leases(self) -> Leases:
        return self._study.algorithm.recorder.leases

    # For evaluators and their supervisor.

    async def exchange(self, request: bytes) -> bytes:
        """`_exchange`, pickled: Ray passes bytes as they are, which saves a worker milliseconds."""
        return pickle.dumps(await self._exchange(*pickle.loads(request)))

    async def _exchange(
        self, worker: str, results: Batch | None, wanted: int, keep: list[int]
    ) -> tuple[Batch, dict[int, int]] | None:
        """Take results, and wait until there are trials to give. None means that it is over."""
        call = self._calls[worker] = self._calls.get(worker, 0) + 1
        with contextlib.suppress(ConeEpsError):  # the supervisor reports it
            while self._calls[worker] == call and worker not in self._lost:
                with self._guarded():
                    # Even once the run has failed, a result that comes is kept.
                    if hasattr(self, "_study") and not self._closed.is_set():
                        self._dispatcher.hand_in(worker, results, keep)
                    self._check()
                    trials = self._dispatcher.lease(worker, wanted) if wanted else None
                if results or not wanted:
                    self._announce()
                if trials:
                    return trials, dict(self._dispatcher.losses)
                if not wanted or self._dispatcher.over:
                    break
                results = None
                await self._news.wait()
        return None

    async def lose(
        self, worker: str, trial_id: int | None, attempt: int, reason: str, by_fault: bool
    ) -> None:
        if worker not in self._lost:
            self._lost.add(worker)
            with contextlib.suppress(ConeEpsError), self._guarded():
                self._check()
                self._dispatcher.lose(worker, trial_id, attempt, reason, by_fault=by_fault)
            self._announce()

    async def supervise(self, workers: list[str]) -> tuple[Progress, bool, Any, list[str]]:
        """Progress, whether the run is over, the failures that ended it, and new warnings."""
        self._check()
        self._unknown_until = math.inf
        if all(name in self._calls or name in self._lost for name in workers):
            self._free_the_unclaimed()  # all have said what they hold
        dispatcher = self._dispatcher
        with self._guarded():
            progress = dispatcher.progress()
        return progress, dispatcher.over, dispatcher.too_many_failures, self._drain()

    # For a SharedStudy. Each returns its answer and new warnings.

    async def ask(self, request: str, caller: str, lifeline: list[Any], n: int) -> Any:
        self._check()
        if request not in self._replies:
            if caller not in self._callers:
                self._callers[caller] = asyncio.ensure_future(self._watch(caller, lifeline[0]))
            trials = self._replies[request] = self._study.ask(n)
            self._leases.grant(caller, [t.id for t in trials], time.monotonic() + self._lease)
            if len(self._replies) > _REPLIES_KEPT:
                del self._replies[next(iter(self._replies))]
        return self._replies[request], self._drain()

    async def lifeline(self) -> None:
        """Answers only on closing. Until then, a wait for the answer ends if its caller dies."""
        await self._closed.wait()

    async def finish(self, trial: Trial | int, outcome: Outcome) -> Any:
        self._check()
        with self._study.writing():
            trial_id = self._recorder.id_of(trial)
            try:
                self._recorder.finish(trial_id, outcome)
            except ConflictingResultError:
                if trial_id not in self._leases.expired:
                    raise
                self._take_late(trial_id, outcome)
        return None, self._drain()

    async def add(self, batches: list[Batch], again: bool) -> Any:
        self._check()
        with self._study.writing():
            return self._recorder.add(batches, again=again), self._drain()

    async def retract(self, ids: list[int], reason: str) -> Any:
        self._check()
        return self._study.retract(ids, reason), self._drain()

    async def read(self, attribute: str) -> Any:
        self._check()
        return getattr(self._study, attribute), self._drain()

    async def close(self) -> Any:
        if hasattr(self, "_study"):
            self._error = RunFolderError("This study is closed; open its folder again to go on.")
            self._ticker.cancel()
            self._closed.set()
            self._announce()
            self._study.close()
        if self._callers:  # Ray would complain of a lifeline whose answer the kill overtakes
            await asyncio.wait(self._callers.values(), timeout=_FAREWELL)
        return None, self._drain()

    async def _tick(self) -> None:
        while not self._error:
            await asyncio.sleep(_TICK)
            with contextlib.suppress(ConeEpsError), self._guarded():
                self._check()
                self._study.checkpoint()  # here, where no evaluator waits for its answer
            self._leases.expire(now := time.monotonic())
            if now > self._unknown_until:
                self._free_the_unclaimed()

    async def _watch(self, caller: str, lifeline: Any) -> None:
        with contextlib.suppress(ray.exceptions.RayError):
            await lifeline
        del self._callers[caller]
        self._leases.remove(caller)

    def _free_the_unclaimed(self) -> None:
        if unclaimed := self._leases.held.get(_UNKNOWN):
            self._leases.expired.update(unclaimed)
            self._leases.remove(_UNKNOWN)
            self._announce()

    def _take_late(self, trial_id: int, outcome: Outcome) -> None:
        """A trial whose lease ran out was simulated twice, and this is the second result."""
        if outcome.error:
            return
        if self._recorder.book.has_failed(trial_id):
            design = self._recorder.results_of([trial_id]).x
            self._recorder.add([as_batch(Event.ADDED, {-1: outcome}, design)], again=False)
            return
        self._warnings.append(
            f"Trial {trial_id} was simulated twice, as its lease ran out, and the results differ. "
            "The first stands. Raise `lease` above the time that a simulation may take."
        )

    def _announce(self) -> None:
        """Wake the evaluators that wait for work."""
        self._news.set()
        self._news.clear()

    def _check(self) -> None:
        if self._error:
            raise self._error

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        """A fault in this block ends the run."""
        try:
            yield
        except Exception as error:
            self._error = self._error or _as_ours(error)
            self._announce()
            raise self._error from None

    def _keep_warning(self, message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
        if issubclass(category, ConeEpsWarning):
            self._warnings.append(str(message))

    def _drain(self) -> list[str]:
        drained, self._warnings = self._warnings, []
        return drained


def _as_ours(error: Exception) -> Exception:
    if isinstance(error, ConeEpsError):
        return error
    return ClusterError(f"The search failed; every result is saved. {describe(error)}")
