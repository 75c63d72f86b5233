"""The archive actor: the one writer of a run. It holds the Study, and everybody calls it.

Its methods run on one event loop and never yield while the Study is half changed. Ray may run any
call twice, so each is safe to repeat.
"""

from __future__ import annotations

import asyncio
import contextlib
import pickle
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import ray

from coneeps_dist.errors import ClusterError, ConeEpsError, ConeEpsWarning, RunFolderError
from coneeps_dist.problem.evaluation import describe

if TYPE_CHECKING:
    from coneeps_dist.algorithms.base import Algorithm
    from coneeps_dist.problem import Trial
    from coneeps_dist.problem.results import Outcome
    from coneeps_dist.problem.trial import Batch
    from coneeps_dist.study.dispatch import Limits
    from coneeps_dist.study.progress import Progress

_TICK = 0.25
_REPLIES_KEPT = 1000
# After a restart nobody knows which caller holds what; this long they have to tell it.
_GRACE = 60.0
_FAREWELL = 2.0  # seconds; a caller that is out of reach must not hold up the close


class ArchiveActor:
    def __init__(self, algorithm: Algorithm, run_dir: Path, limits: Limits, lease: float) -> None:
        # Here, as every process that holds a handle imports this module.
        from coneeps_dist.study.dispatch import Dispatcher
        from coneeps_dist.study.study import Study

        self._warnings: list[str] = []
        warnings.simplefilter("always", ConeEpsWarning)
        warnings.showwarning = self._keep_warning
        self._error: Exception | None = None  # ends the run; every later call raises it
        self._lease = lease
        self._news, self._closed = asyncio.Event(), asyncio.Event()
        self._calls: dict[str, int] = {}  # by evaluator
        self._lost: set[str] = set()
        self._supervised = False
        self._callers: dict[str, asyncio.Future[None]] = {}  # each one's watch
        self._taken: dict[int, tuple[str, float]] = {}  # by trial: the caller, and until when
        self._replies: dict[str, Any] = {}
        self._orphans: list[int] = []
        try:
            self._study = Study(algorithm, run_dir)
        except ConeEpsError as error:
            self._error = error
            return
        self._dispatcher = Dispatcher(algorithm, limits, self._study._append)
        if ray.get_runtime_context().was_current_actor_reconstructed:
            # Their holders are probably still at work on them.
            self._orphans, algorithm._returned = list(algorithm._returned), {}
        self._orphans_due = time.monotonic() + min(lease, _GRACE)
        self._warnings.clear()  # the driver has opened the folder too, and shown these
        self._ticker = asyncio.ensure_future(self._tick())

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
                with self._writing():
                    trials = self._dispatcher.exchange(worker, results, wanted, keep)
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
            with contextlib.suppress(ConeEpsError), self._writing():
                self._dispatcher.lose(worker, trial_id, attempt, reason, by_fault=by_fault)
            self._announce()

    async def supervise(self, workers: list[str]) -> tuple[Progress, bool, str | None, list[str]]:
        """Progress, whether the run is over, the failures that ended it, and new warnings."""
        self._check()
        self._supervised = True
        if self._orphans and all(name in self._calls or name in self._lost for name in workers):
            self._release_orphans()  # all have said what they hold
        dispatcher = self._dispatcher
        return dispatcher.progress(), dispatcher.over, dispatcher.too_many_failures, self._drain()

    # For a SharedStudy. Each returns its answer and new warnings.

    async def ask(self, request: str, caller: str, lifeline: list[Any], n: int) -> Any:
        self._check()
        if request not in self._replies:
            if caller not in self._callers:
                self._callers[caller] = asyncio.ensure_future(self._watch(caller, lifeline[0]))
            trials = self._replies[request] = self._study.ask(n)
            until = time.monotonic() + self._lease
            self._taken.update((trial.id, (caller, until)) for trial in trials)
            if len(self._replies) > _REPLIES_KEPT:
                del self._replies[next(iter(self._replies))]
        return self._replies[request], self._drain()

    async def lifeline(self) -> None:
        """Answers only on closing. Until then, a wait for the answer ends if its caller dies."""
        await self._closed.wait()

    async def finish(self, trial: Trial | int, outcome: Outcome) -> Any:
        self._check()
        algorithm = self._study.algorithm
        trial_id = algorithm._ledger.id_of(trial)
        self._study._durably(algorithm._finish, trial_id, outcome)
        self._taken.pop(trial_id, None)
        return None, self._drain()

    async def add(self, batches: list[Batch]) -> Any:
        self._check()
        return self._study._add_all(batches), self._drain()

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
            with contextlib.suppress(ConeEpsError), self._writing():
                self._study._commit()  # checkpoints here, where no evaluator waits for its answer
            now = time.monotonic()
            if self._orphans and not self._supervised and now > self._orphans_due:
                self._release_orphans()
            self._take_back([i for i, (_, until) in self._taken.items() if now > until])

    async def _watch(self, caller: str, lifeline: Any) -> None:
        with contextlib.suppress(ray.exceptions.RayError):
            await lifeline
        del self._callers[caller]
        self._take_back([i for i, (holder, _) in self._taken.items() if holder == caller])

    def _take_back(self, ids: list[int]) -> None:
        for trial_id in ids:
            del self._taken[trial_id]
        self._study.algorithm._offer_again(ids)

    def _release_orphans(self) -> None:
        held = {i for ids in self._dispatcher.leases.values() for i in ids}
        self._study.algorithm._offer_again(i for i in self._orphans if i not in held)
        self._orphans = []
        self._announce()

    def _announce(self) -> None:
        """Wake the evaluators that wait for work."""
        self._news.set()
        self._news.clear()

    def _check(self) -> None:
        if self._error:
            raise self._error

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        self._check()
        try:
            with self._study._turn():
                yield
        except Exception as error:
            ours = isinstance(error, ConeEpsError)
            self._error = error if ours else ClusterError(f"The archive failed. {describe(error)}")
            self._announce()
            raise self._error from None

    def _keep_warning(self, message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
        if issubclass(category, ConeEpsWarning):
            self._warnings.append(str(message))

    def _drain(self) -> list[str]:
        drained, self._warnings = self._warnings, []
        return drained
