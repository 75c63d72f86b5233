"""The driver's part: it starts and replaces evaluators, and watches. No trial passes through it."""

import math
import secrets
import time
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import ray

from coneeps_dist.cluster.black_box import Death
from coneeps_dist.cluster.cores import Share
from coneeps_dist.cluster.crew import Crew, Member, Placed
from coneeps_dist.cluster.evaluator import Evaluator, Orders
from coneeps_dist.cluster.notices import headline
from coneeps_dist.cluster.resources import Request, live_nodes
from coneeps_dist.cluster.scratch.clashes import Clash
from coneeps_dist.cluster.scratch.sharing import Sharing
from coneeps_dist.cluster.shared_study import fetch, warn
from coneeps_dist.cluster.shipping import Shipment
from coneeps_dist.errors import ClusterError, TooManyFailuresError
from coneeps_dist.study.progress import Progress

_POLL = 0.25  # seconds
_SURVEY = 1.0  # between two looks at the cluster's nodes
_JOINING = 10.0  # that nodes may lag behind their head without remark
_QUEUED = 30.0  # without a place, before saying so, or no longer asking for one
_BREATHER = 15.0  # before replacing an evaluator that was killed for another's memory
_MOST_STILLBORN = 5  # deaths in a row before being ready, beyond one for each evaluator


@dataclass
class Supervisor:
    archive: Any
    shipment: Shipment
    seed: int
    request: Request
    workers: int | None  # None: as many as the cluster has free room for
    most_useful: int
    timeout: float | None
    node_wait: float
    private: bool = False  # whether this Ray was started for the run

    def __post_init__(self) -> None:
        self._crew = Crew(self.archive, self.timeout)
        self._stored = ray.put(self.shipment)  # once, however many evaluators there will be
        self._class = ray.remote(Evaluator).options(**self.request.options())
        self._tag = secrets.token_hex(2)  # tells this run's evaluators from those before a resume
        self._started = self._stillborn = self._wanted = 0
        self._next_survey = self._resting_until = self._settled = 0.0
        self._staffed = self._feasible = time.monotonic()  # when each last held
        self._said: set[str] = set()
        room = self.request.capacity() if self.private else math.inf
        self._most = min(self.workers or room, self.most_useful)
        self._sharing = Sharing(
            self._most <= 1,
            self.private,
            self.shipment.keeps_to_its_folder,
        )

    def steps(self) -> Generator[Progress | None, None, None]:
        """Supervise until the run is over, yielding often, and with the progress when it is new."""
        status = None
        try:
            while True:
                self._staff()
                began = time.monotonic()
                ready = [member.name for member in self._crew.members if member.ready]
                status = status or self.archive.supervise.remote(ready)
                if ray.wait([status], timeout=_POLL)[0]:
                    (progress, over, failures, notices), status = fetch(status), None
                    warn(notices)
                    if failures:
                        raise TooManyFailuresError(failures)
                    if over:
                        return
                    if progress.budget:
                        self.most_useful = progress.budget - progress.done
                    yield progress
                else:
                    yield None
                self._attend(max(began + _POLL - time.monotonic(), 0))
        finally:
            self._crew.dismiss()

    def _staff(self) -> None:
        now = time.monotonic()
        if now >= self._next_survey:
            self._next_survey = now + _SURVEY
            capacity = self.request.capacity()
            self._size(now, capacity)
            self._check_progress(now, capacity)
        living = self._crew.living
        surplus = len(living) - self._wanted
        for member in [m for m in reversed(living) if not m.node_id][: max(surplus, 0)]:
            self._crew.bury(member)  # or an autoscaler would add a node for it
        for _ in range(-surplus if now >= self._resting_until or not living else 0):
            self._started += 1
            name = f"{self._tag}-{self._started}"
            self._crew.add(name, self._class.remote(name, self.archive, self.timeout))

    def _size(self, now: float, capacity: int) -> None:
        """Evaluators that do not fit drive Ray's autoscaler, so only `workers` may ask for such."""
        waiting = [member for member in self._crew.living if not member.node_id]
        placed = len(self._crew.living) - len(waiting)
        wanted = self.workers or capacity
        if not (self.workers or self.private) and self.request.amounts:
            free = self.request.capacity(free=True)
            if waiting and not free and all(now > member.since + _QUEUED for member in waiting):
                self._wanted = placed  # another job came first
            elif not waiting and now >= self._settled:
                self._wanted = max(self._wanted, placed + free)
            wanted = min(self._wanted, capacity)
        self._wanted = max(min(wanted, 1 if self._sharing.alone else self.most_useful), 1)

    def _check_progress(self, now: float, capacity: int) -> None:
        working = any(member.ready for member in self._crew.living)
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
        for member, event in self._crew.events(patience):
            match event:
                case Placed(node_id):
                    member.awaited = member.actor.start.remote(self._stored, self._orders(node_id))
                    self._settled = time.monotonic() + _SURVEY  # Ray's count of what is free lags
                case Death():
                    self._mourn(member, event)
                case Clash():
                    self._separate(event)
                case Exception():
                    raise event
                case notices:
                    member.awaited, member.ready = member.actor.go_on.remote(), True
                    self._stillborn = 0
                    for notice in notices:
                        self._say(notice)

    def _orders(self, node_id: str) -> Orders:
        room = self.request.places(live_nodes().get(node_id, {})) if self.request.amounts else None
        seats = 1 if self._sharing.alone else min(self._most, room or self.workers or math.inf)
        cpus = self.request.amounts.get("CPU", 0)
        return Orders(self._tag, self.seed, Share(cpus, int(seats), self.private), self._sharing)

    def _mourn(self, member: Member, death: Death) -> None:
        for notice in death.warnings:
            self._say(notice)
        if death.for_another:
            self._resting_until = time.monotonic() + _BREATHER
            self._say(
                "A node ran out of memory, and Ray killed an evaluator that was not the greediest. "
                "Its trial runs again. Set `memory` to what a simulation needs, so that fewer run "
                "at once."
            )
            self._crew.bury(member)
        elif death.clash:
            self._separate(death.clash)
        elif member.ready:
            self._crew.bury(member, death)
        else:
            self._stillborn += 1
            if self._stillborn >= _MOST_STILLBORN + self._wanted:
                raise ClusterError(f"Evaluators keep dying before they are ready: {death.reason}")
            self._crew.bury(member)

    def _separate(self, clash: Clash) -> None:
        """Start again with new processes: the old ones may hold on to the shared files."""
        litter = self._crew.dismiss()
        for member in self._crew.members:
            self._crew.bury(member)
        self._sharing, notice = self._sharing.after(clash, litter)
        self._next_survey = 0
        if notice:
            self._say(notice)
