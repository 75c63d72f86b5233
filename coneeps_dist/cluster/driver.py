"""The Ray executor: a whole run, from start-up to shutdown."""

import contextlib
import copy
import functools
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from coneeps_dist.algorithms.base import Algorithm
from coneeps_dist.algorithms.history import History
from coneeps_dist.cluster.resources import Request
from coneeps_dist.cluster.shared_study import archive_actor
from coneeps_dist.cluster.shipping import Shipment
from coneeps_dist.cluster.startup import connected
from coneeps_dist.cluster.supervisor import Supervisor
from coneeps_dist.problem.evaluation import Simulator
from coneeps_dist.study.dispatch import Limits
from coneeps_dist.study.interrupts import Interrupts
from coneeps_dist.study.local import Steps
from coneeps_dist.study.study import Study


@dataclass(frozen=True)
class Plan:
    workers: int | None
    amounts: Mapping[str, float]
    timeout: float | None
    address: str | None
    node_wait: float


def ray_steps(
    algorithm: Algorithm,
    simulator: Simulator,
    limits: Limits,
    plan: Plan,
    interrupts: Interrupts,
    say: Callable[[str], None],
) -> Steps:
    shipment = Shipment.pack(simulator)  # mistakes show before a folder is made or Ray starts
    with contextlib.ExitStack() as stack:
        folder = simulator.run_dir or stack.enter_context(_temporary_folder(algorithm))
        with Study(algorithm, folder) as study:
            left = int(limits.budget) - study.finished
        search = algorithm.recorder.search
        if left <= 0 or (search.exhausted() and not (study.pending or len(search.next_designs(1)))):
            return
        least_cpus = min(plan.workers or 0, left) * plan.amounts.get("CPU", 0)
        connect = interrupts.guarded(stack.enter_context, None)  # Ray can wait for a minute
        private = connect(connected(plan.address, least_cpus=least_cpus))
        archive = stack.enter_context(archive_actor(study, limits))
        if plan.address and not private and simulator.run_dir:
            # Now, as Ray ends this process without a word of ours if its node goes.
            say(f"Results are saved in {folder}. If the cluster goes, run again to resume.")
        supervisor = Supervisor(
            archive,
            shipment,
            algorithm.settings["seed"],
            Request(plan.amounts),
            plan.workers,
            left,
            plan.timeout,
            0 if private else plan.node_wait,  # no node ever joins a private Ray
            private=private,
        )
        for progress in stack.enter_context(contextlib.closing(supervisor.steps())):
            yield None if progress is None else functools.partial(copy.copy, progress)


@contextlib.contextmanager
def _temporary_folder(algorithm: Algorithm) -> Iterator[Path]:
    """The archive actor needs a folder to restart from. Its log ends up in the algorithm."""
    with tempfile.TemporaryDirectory(prefix="coneeps-") as name:
        try:
            yield Path(name)
        finally:
            if algorithm.recorder.history.log:
                history = History()
                for batch in algorithm.recorder.events():
                    history.append(batch)
                algorithm.recorder.history = history
