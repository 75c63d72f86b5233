"""A Study that lives in the archive actor."""

import contextlib
import functools
import math
import os
import pickle
import uuid
import warnings
from collections.abc import Iterable
from typing import Any, Self, overload

import ray

from coneeps_dist._checks import positive_number, whole_number
from coneeps_dist.algorithms.base import Algorithm
from coneeps_dist.cluster.archive_actor import ArchiveActor
from coneeps_dist.cluster.shipping import Shipment, scratch_folder
from coneeps_dist.cluster.startup import connected, pinned_to
from coneeps_dist.errors import ClusterError, ConeEpsError, ConeEpsWarning, RunFolderError
from coneeps_dist.problem import Front, Trial
from coneeps_dist.problem.outcomes import addition, failure, success, trial_ids
from coneeps_dist.problem.trial import Batch
from coneeps_dist.study.dispatch import Limits
from coneeps_dist.study.manifest import Manifest
from coneeps_dist.study.recovery import catch_up
from coneeps_dist.study.study import Study

_CLOSE_PATIENCE = 5.0  # seconds; the log is whole without a close


class SharedStudy:
    """A `Study` that any Ray task or actor may call: pass it as an argument.

    A trial is offered again if the process that took it dies; a task that raises should `fail` its
    trial. On closing, `algorithm` gets the final state.

    Args:
        address: a Ray cluster to join. Without one, a Ray that is already started is used, or
            else a private one is started, and stopped on closing.
        lease: seconds after which a trial that has not been told is offered again in any case.
            If two results then come, the first one stands.
    """

    def __init__(
        self,
        algorithm: Algorithm,
        run_dir: str | os.PathLike[str],
        *,
        address: str | None = None,
        lease: float | None = None,
    ) -> None:
        lease = math.inf if lease is None else positive_number("lease", lease)
        with Study(algorithm, run_dir) as study:  # mistakes show here, before Ray starts
            self.run_dir = study.run_dir
        self.problem = algorithm.problem.without_simulator()
        with contextlib.ExitStack() as stack:
            stack.enter_context(connected(address))
            self._actor = stack.enter_context(archive_actor(study, Limits(), lease))
            self._call("read", "finished")
            self._owned: contextlib.ExitStack | None = stack.pop_all()

    @overload
    def ask(self) -> Trial | None: ...
    @overload
    def ask(self, n: int) -> list[Trial]: ...
    def ask(self, n: int | None = None) -> Trial | list[Trial] | None:
        """As `Algorithm.ask`."""
        count = 1 if n is None else whole_number("n", n, least=0)
        lifeline = _lifeline(self._live_actor())
        caller = ray.get_runtime_context().get_worker_id()
        trials: list[Trial] = self._call("ask", uuid.uuid4().hex, caller, [lifeline], count)
        return next(iter(trials), None) if n is None else trials

    def tell(self, trial: Trial | int, outputs: Any) -> None:
        """As `Algorithm.tell`."""
        self._call("finish", trial, success(self.problem, outputs))

    def fail(self, trial: Trial | int, reason: str | BaseException = "failed") -> None:
        """As `Algorithm.fail`."""
        self._call("finish", trial, failure(self.problem, reason))

    def add(self, params: Any, outputs: Any = None) -> bool:
        """As `Algorithm.add`."""
        return bool(self._call("add", [addition(self.problem, params, outputs)], True)[0])

    def add_all(self, batches: list[Batch]) -> list[bool]:
        """As `Algorithm.add_all`."""
        return list(self._call("add", batches, False))

    def retract(self, ids: Iterable[Trial | int] | Trial | int, reason: str = "retracted") -> int:
        """As `Algorithm.retract`."""
        return int(self._call("retract", trial_ids(ids), str(reason)))

    @property
    def front(self) -> Front:
        """As `Study.front`."""
        front: Front = self._call("read", "front")
        return front

    @property
    def pending(self) -> list[Trial]:
        """As `Study.pending`."""
        return list(self._call("read", "pending"))

    @property
    def finished(self) -> int:
        """As `Study.finished`."""
        return int(self._call("read", "finished"))

    def close(self) -> None:
        """End the study. A copy that was passed to a task cannot; for it, this does nothing."""
        if self._owned:
            owned, self._owned, self._actor = self._owned, None, None
            owned.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_owned": None}

    def _live_actor(self) -> Any:
        # Without Ray, a call would start one with Ray's own defaults.
        if self._actor is None or not ray.is_initialized():
            raise RunFolderError(f"This study is closed; open {self.run_dir} again to go on.")
        return self._actor

    def _call(self, method: str, *arguments: Any) -> Any:
        answer, notices = fetch(getattr(self._live_actor(), method).remote(*arguments))
        warn(notices)
        return answer


@functools.lru_cache(maxsize=16)
def _lifeline(actor: Any) -> Any:
    """A reference that this process owns, so that Ray tells the archive actor of its death."""
    return actor.lifeline.remote()


@contextlib.contextmanager
def archive_actor(study: Study, limits: Limits, lease: float = math.inf) -> Any:
    """Run the archive actor on a study that was just closed; then update the study's algorithm."""
    algorithm, folder = study.algorithm, study.run_dir
    # The actor reads the state from the folder, as after a restart.
    blank = scratch_folder() / f"{uuid.uuid4().hex}.algorithm"
    blank.touch(
        0o600
    )  # a file, as Ray prints an error if an actor that restarts has large arguments
    blank.write_bytes(pickle.dumps(Shipment.pack(algorithm.blank())))
    actor: Any = (
        ray.remote(ArchiveActor)
        .options(
            num_cpus=0,
            max_restarts=-1,
            max_task_retries=-1,
            enable_task_events=False,
            max_concurrency=100_000,  # every idle evaluator waits in a call
            **pinned_to(ray.get_runtime_context().get_node_id()),
        )
        .remote(blank, folder, limits, lease)
    )
    try:
        yield actor
    finally:
        if ray.is_initialized():
            with contextlib.suppress(ray.exceptions.RayError):
                warn(ray.get(actor.close.remote(), timeout=_CLOSE_PATIENCE)[1])
            ray.kill(actor)
        blank.unlink(missing_ok=True)
        catch_up(algorithm, folder, Manifest.read(folder))


def fetch(reference: Any) -> Any:
    """The archive actor's answer, with our own errors as they were raised."""
    try:
        return ray.get(reference)
    except ray.exceptions.RayTaskError as error:
        if isinstance(error.cause, ConeEpsError):
            raise error.cause from None
        raise
    except ray.exceptions.RayError as error:
        raise ClusterError(
            "The archive actor is gone. Every acknowledged result is in the run folder; run "
            f"again to resume. Ray says: {error}"
        ) from error


def warn(notices: list[str]) -> None:
    for notice in notices:
        warnings.warn(notice, ConeEpsWarning, stacklevel=4)
