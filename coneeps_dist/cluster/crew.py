"""The evaluators of one run, as the driver knows them: their states, deaths and dismissal."""

import contextlib
import re
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import ray

from coneeps_dist.cluster.black_box import CLEAN_UP, IDLE, Death, dismiss, examine
from coneeps_dist.cluster.evaluator import News
from coneeps_dist.cluster.resources import live_nodes
from coneeps_dist.cluster.startup import pinned_to

_INQUEST = 30.0  # seconds for a dead evaluator's node to give up its black box
_UNASKED = 0.1  # for evaluators that have finished to leave without a signal

_examine = ray.remote(num_cpus=0, max_retries=0)(examine)
_dismiss = ray.remote(num_cpus=0, max_retries=0)(dismiss)


@dataclass
class Member:
    name: str
    actor: Any
    awaited: Any  # its place, then its news, then the inquest into its death
    node_id: str | None = None  # known once Ray has placed it
    pid: int = 0
    ready: bool = False  # it has loaded the simulator
    death: Death | None = None  # as far as the driver can tell
    since: float = field(default_factory=time.monotonic)  # it was asked for, or died
    killed: bool = False

    def kill(self) -> None:
        if not self.killed:  # a second request can crash a worker that is already ending
            self.killed = True
            ray.kill(self.actor)


@dataclass(frozen=True)
class Placed:
    """Ray has found a node for the evaluator, which now waits for its orders."""

    node_id: str


class Crew:
    def __init__(self, archive: Any, timeout: float | None) -> None:
        self._archive = archive
        self._timeout = timeout
        self._members: dict[str, Member] = {}
        self._names: dict[tuple[str, int], str] = {}  # by node and process, also of the dead

    @property
    def members(self) -> list[Member]:
        return list(self._members.values())

    @property
    def living(self) -> list[Member]:
        return [member for member in self._members.values() if member.death is None]

    def add(self, name: str, actor: Any) -> None:
        self._members[name] = Member(name, actor, actor.locate.remote())

    def events(self, patience: float) -> Iterator[tuple[Member, Placed | News | Death]]:
        """What has happened, or does within `patience` seconds. The dead are not yet buried."""
        members = {m.awaited: m for m in self._members.values() if m.awaited is not None}
        if not members:  # their work is over, as the archive actor is about to tell us
            time.sleep(min(patience, 0.005))
            return
        ray.wait(list(members), timeout=patience)
        happened = set(ray.wait(list(members), num_returns=len(members), timeout=0)[0])
        for reference, member in members.items():
            if member.name not in self._members:
                continue
            if member.death:
                if reference in happened or time.monotonic() > member.since + _INQUEST:
                    with contextlib.suppress(ray.exceptions.RayError):
                        member.death = _combine(member.death, ray.get(reference, timeout=0))
                    yield member, member.death
            elif reference in happened and (event := self._follow(member)) is not None:
                yield member, event

    def bury(self, member: Member, death: Death | None = None) -> None:
        """Its trials are offered again. Without a `death`, none of them is to blame."""
        del self._members[member.name]
        member.kill()
        self._archive.lose.remote(member.name, *(death or Death(IDLE, 1, "", by_fault=False))[:4])

    def dismiss(self) -> frozenset[str]:
        """End all the living, with time to clean up. Returns the files of their abandoned work."""
        placed = {m.actor.leave.remote(): m for m in self.living if m.node_id}
        litter: set[str] = set()
        try:
            for member in self.living:
                if not member.node_id:
                    member.kill()
            busy = ray.wait(list(placed), num_returns=len(placed), timeout=_UNASKED)[1]
            _signal([placed[reference] for reference in busy])
            for reference in placed:
                with contextlib.suppress(ray.exceptions.RayError):
                    litter |= ray.get(reference, timeout=1)
        finally:
            for member in placed.values():
                member.kill()
        return frozenset(litter)

    def _follow(self, member: Member) -> Placed | News | Death | None:
        try:
            answer = ray.get(member.awaited)
        except ray.exceptions.RayError as error:
            return self._died(member, error)
        member.awaited = None
        if member.node_id is None:
            member.node_id, member.pid = answer
            self._names[answer] = member.name
            return Placed(answer[0])
        news: News | None = answer
        return news

    def _died(self, member: Member, error: Exception) -> Death | None:
        """None while the inquest is held."""
        member.kill()  # it may be merely out of reach
        if not member.node_id:
            return Death(IDLE, 1, f"Ray says: {error}", by_fault=False)
        if member.node_id not in live_nodes():
            return Death(None, 1, "the node was lost", by_fault=False)
        member.death = Death(None, 1, f"the evaluator could not be reached\n{error}", False)
        greediest = []
        if isinstance(error, ray.exceptions.OutOfMemoryError):
            member.death = Death(None, 1, f"Out of memory\n{error}", False, for_memory=True)
            greediest = [self._names.get((member.node_id, pid), pid) for pid in _greediest(error)]
        elif isinstance(error, ray.exceptions.RayTaskError):  # not even an Exception
            member.death = Death(None, 1, f"{error.cause!r}\n{error}", by_fault=True)
        pinned = _examine.options(**pinned_to(member.node_id))
        member.awaited = pinned.remote(member.name, self._timeout, greediest)
        member.since = time.monotonic()
        return None


def _signal(members: list[Member]) -> None:
    """Returns when they have cleaned up, or have been killed for not doing so."""
    nodes: defaultdict[Any, dict[str, int]] = defaultdict(dict)
    for member in members:
        nodes[member.node_id][member.name] = member.pid
    here = nodes.pop(ray.get_runtime_context().get_node_id(), {})
    tasks = [_dismiss.options(**pinned_to(node)).remote(pids) for node, pids in nodes.items()]
    dismiss(here)
    ray.wait(tasks, num_returns=len(tasks), timeout=CLEAN_UP)


def _greediest(error: Exception) -> list[int]:
    """The processes that held most memory at a kill. Ray gives them only in its message."""
    table = str(error).partition("MEM(GB)")[2]
    return [int(pid) for pid in re.findall(r"(?<![\d.])(\d+)\t\d+\.\d+\t", table)]


def _combine(seen: Death, recorded: Death) -> Death:
    """The black box knows the trial; Ray may know the cause better."""
    if seen.by_fault or seen.for_memory:
        return recorded._replace(
            reason=seen.reason, by_fault=seen.by_fault, for_memory=seen.for_memory
        )
    return recorded
