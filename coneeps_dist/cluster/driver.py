"""A whole run on Ray, from start-up to shutdown."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from coneeps_dist.algorithms.base import Algorithm
from coneeps_dist.cluster.resources import Request
from coneeps_dist.cluster.shared_study import archive_actor
from coneeps_dist.cluster.shipping import Shipment
from coneeps_dist.cluster.startup import connected
from coneeps_dist.cluster.supervisor import Supervisor
from coneeps_dist.problem.evaluation import Simulator
from coneeps_dist.study.dispatch import Limits
from coneeps_dist.study.interrupts import Interrupts
from coneeps_dist.study.monitor import Monitor
from coneeps_dist.study.study import Study


@dataclass(frozen=True)
class Plan:
    workers: int | None
    amounts: Mapping[str, float]
    timeout: float | None
    address: str | None
    node_wait: float


def run_on_ray(
    algorithm: Algorithm,
    simulator: Simulator,
    folder: Path,
    limits: Limits,
    plan: Plan,
    interrupts: Interrupts,
    monitor: Monitor,
) -> None:
    shipment = Shipment.pack(simulator)  # mistakes show before a folder is made or Ray starts
    with Study(algorithm, folder) as study:
        left = int(limits.budget) - study.finished
    if left <= 0 or (algorithm._exhausted() and not study.pending):
        return
    least_cpus = min(plan.workers or 0, left) * plan.amounts.get("CPU", 0)
    with contextlib.ExitStack() as stack:
        connect = interrupts.guarded(stack.enter_context, None)  # Ray can wait for a minute
        private = connect(connected(plan.address, least_cpus=least_cpus))
        archive = stack.enter_context(archive_actor(study, limits))
        if plan.address and not private and simulator.run_dir:
            # Now, as Ray ends this process without a word of ours if its node goes.
            monitor.say(f"Results are saved in {folder}. If the cluster goes, run again to resume.")
        supervisor = Supervisor(
            archive,
            shipment,
            algorithm._seed,
            Request(plan.amounts),
            plan.workers,
            left,
            plan.timeout,
            0 if private else plan.node_wait,  # no node ever joins a private Ray
        )
        for progress in stack.enter_context(contextlib.closing(supervisor.steps())):
            if interrupts.stopping:
                break
            if progress:
                monitor.show(progress)
