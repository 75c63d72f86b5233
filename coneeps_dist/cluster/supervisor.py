"""The driver's part: it starts and replaces evaluators, and watches. No trial passes through it."""

import contextlib
import secrets
import time
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import ray

from coneeps_dist.cluster.black_box import IDLE, Death, examine
from coneeps_dist.cluster.evaluator import Evaluator
from coneeps_dist.cluster.notices import headline
from coneeps_dist.cluster.resources import Request, live_nodes
from coneeps_dist.cluster.shared_study import fetch, warn
from coneeps_dist.cluster.shipping import Shipment
from coneeps_dist.cluster.startup import on_node
from coneeps_dist.errors import ClusterError, TooManyFailuresError
from coneeps_dist.study.progress import Progress

_POLL = 0.25  # seconds
_SURVEY = 1.0  # between two looks at the cluster's nodes
_INQUEST = 30.0  # for a dead evaluator's node to give up its black box
_JOINING = 10.0  # that nodes may lag behind their head without remark
_QUEUED = 30.0  # without any evaluator, before saying so
_MOST_STILLBORN = 5  # deaths in a row before being ready, beyond one for each evaluator

_examine = ray.remote(num_cpus=0, max_retries=0)(examine)


@dataclass
class _Member:
    actor: Any
    awaited: Any  # its set-up, then its work, then the inquest into its death
    work: Any
    node_id: str | None = None  # known once it is ready
    death: Death | None = None  # as far as the driver can tell
    inquest_ends: float = 0.0


@dataclass
class Supervisor:
    archive: Any
    shipment: Shipment
    seed: int
    request: Request
    workers: int | None  # None: as many as the cluster holds
    most_useful: int
    timeout: float | None
    node_wait: float

    def __post_init__(self) -> None:
        self._members: dict[str, _Member] = {}
        self._stored = ray.put(self.shipment)  # once, however many evaluators there will be
        self._class = ray.remote(Evaluator).options(**self.request.options())
        self._tag = secrets.token_hex(2)  # tells this run's evaluators from those before a resume
        self._started = self._stillborn = self._wanted = 0
        self._next_survey = 0.0
        self._staffed = self._feasible = time.monotonic()  # when each last held
        self._said: set[str] = set()

    def steps(self) -> Generator[Progress | None, None, None]:
        """Supervise until the run is over, yielding often, and with the progress when it is new."""
        status = None
        try:
            while True:
                self._staff()
                began = time.monotonic()
                ready = [name for name, member in self._members.items() if member.node_id]
                status = status or self.archive.supervise.remote(ready)
                if ray.wait([status], timeout=_POLL)[0]:
                    (progress, over, failures, notices), status = fetch(status), None
                    warn(notices)
                    if failures:
                        raise TooManyFailuresError(failures)
                    if over:
                        return
                    yield progress
                else:
                    yield None
                self._attend(max(began + _POLL - time.monotonic(), 0))
        finally:
            for member in self._members.values():
                ray.kill(member.actor)

    def _staff(self) -> None:
        now = time.monotonic()
        if now >= self._next_survey:
            self._next_survey = now + _SURVEY
            self._survey(now)
        while sum(member.death is None for member in self._members.values()) < self._wanted:
            self._started += 1
            name = f"{self._tag}-{self._started}"
            actor: Any = self._class.remote(name, self.archive, self.timeout)
            self._members[name] = _Member(
                actor, actor.set_up.remote(self._stored, self.seed), actor.work.remote()
            )

    def _survey(self, now: float) -> None:
        capacity = self.request.capacity()
        # Ray places those that do not fit yet as nodes join; they also drive its autoscaler.
        self._wanted = min(self.workers or max(capacity, 1), self.most_useful)
        working = any(member.node_id for member in self._members.values())
        if capacity or working:
            self._feasible = now
        if working or not capacity:
            self._staffed = now
        if not (capacity or working):
            if now - self._feasible >= self.node_wait:
                raise ClusterError(
                    f"{self.request.shortfall()} Ask for less, or add such a node; if one is on "
                    "its way, raise node_wait."
                )
            if now - self._feasible >= min(_JOINING, self.node_wait / 3):
                self._say(f"{self.request.shortfall()} Waiting {self.node_wait:g} s for one.")
        elif now - self._staffed > _QUEUED:
            self._say(
                "No evaluator is ready yet: other jobs hold the resources, or set-up is slow."
            )
        elif capacity < self._wanted and self.request.amounts and self._started <= self._wanted:
            self._say("The cluster has no room for all the workers; the rest start as nodes join.")

    def _say(self, notice: str) -> None:
        if headline(notice) not in self._said:
            self._said.add(headline(notice))
            warn([notice])

    def _attend(self, patience: float) -> None:
        """Act on whatever has happened to the evaluators."""
        names = {member.awaited: name for name, member in self._members.items()}
        ray.wait(list(names), timeout=patience)
        happened = ray.wait(list(names), num_returns=len(names), timeout=0)[0]
        for reference, name in names.items():
            member = self._members[name]
            if member.death:
                if reference in happened or time.monotonic() > member.inquest_ends:
                    with contextlib.suppress(ray.exceptions.RayError):
                        member.death = _combine(member.death, ray.get(reference, timeout=0))
                    self._bury(name, member.death)
            elif reference in happened:
                self._follow(name, member)

    def _follow(self, name: str, member: _Member) -> None:
        try:
            answer = ray.get(member.awaited)
        except ray.exceptions.RayError as error:
            self._died(name, member, error)
            return
        if member.node_id and answer:
            member.awaited = member.actor.work.remote()
            for notice in answer:
                self._say(notice)
            return
        if member.node_id:  # its work is over, as the archive actor is about to tell us
            time.sleep(0.002)
            return
        member.node_id, failure = answer
        if failure:
            raise ClusterError(
                "A worker cannot load the simulator. Every node needs the packages that it "
                f"imports; only Python files beside the script are sent along.\n{failure}"
            )
        member.awaited, self._stillborn = member.work, 0

    def _died(self, name: str, member: _Member, error: Exception) -> None:
        ray.kill(member.actor)  # it may be merely out of reach
        if not member.node_id:
            self._stillborn += 1
            if self._stillborn >= _MOST_STILLBORN + self._wanted:
                raise ClusterError(
                    f"Evaluators keep dying before they are ready. Ray says: {error}"
                )
            self._bury(name, Death(IDLE, 1, "", by_fault=False))
        elif member.node_id not in live_nodes():
            self._bury(name, Death(None, 1, "the node was lost", by_fault=False))
        else:
            member.death = Death(None, 1, "the evaluator could not be reached", by_fault=False)
            if isinstance(error, ray.exceptions.OutOfMemoryError):
                member.death = Death(None, 1, f"Out of memory\n{error}", by_fault=True)
            elif isinstance(error, ray.exceptions.RayTaskError):  # not even an Exception
                member.death = Death(None, 1, f"{error.cause!r}\n{error}", by_fault=True)
            pinned = _examine.options(label_selector=on_node(member.node_id))
            member.awaited = pinned.remote(name, self.timeout)
            member.inquest_ends = time.monotonic() + _INQUEST

    def _bury(self, name: str, death: Death) -> None:
        del self._members[name]
        self.archive.lose.remote(name, *death)


def _combine(seen: Death, recorded: Death) -> Death:
    """The black box knows the trial; Ray may know the cause better."""
    return recorded._replace(reason=seen.reason, by_fault=True) if seen.by_fault else recorded
