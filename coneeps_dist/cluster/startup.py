"""Finding or starting Ray. A Ray that we start stays on loopback and asks nothing of anybody."""

import contextlib
import logging
import math
import os
import threading
from collections.abc import Iterator
from typing import Any

import ray
from ray._private import utils

from coneeps_dist.cluster import patches
from coneeps_dist.cluster.joining import check_on_a_node, check_reachable
from coneeps_dist.errors import ClusterError


class _Shared:
    """A process has one connection to Ray, which must last until its last user is done."""

    mutex = threading.Lock()
    stack = contextlib.ExitStack()
    users = 0


@contextlib.contextmanager
def connected(address: str | None, *, least_cpus: float = 0) -> Iterator[bool]:
    """Be connected to Ray for the block. Yields whether that is a private one, started for it."""
    with _Shared.mutex:
        private = _Shared.stack.enter_context(_connection(address, least_cpus))
        _Shared.users += 1
    try:
        yield private
    finally:
        with _Shared.mutex:
            _Shared.users -= 1
            if not _Shared.users:
                _Shared.stack.close()


@contextlib.contextmanager
def _connection(address: str | None, least_cpus: float) -> Iterator[bool]:
    if ray.is_initialized():
        yield False
        return
    try:
        if address is None or address == "local":
            with patches.kept_private(), patches.out_of_the_job():
                cpus = max(available_cpus(), math.ceil(least_cpus))
                _init("local", num_cpus=cpus, include_dashboard=False)
            with patches.without_the_count_of_workers():
                yield True
        else:
            check_reachable(address)
            check_on_a_node()
            with patches.as_a_guest():
                _init(address)
                yield False
    finally:
        with patches.keeping_sigterm():
            ray.shutdown(wait_for_processes=True)


def available_cpus() -> int:
    """What this job was given: by its container, its CPU affinity and its scheduler."""
    limits = [int(utils.get_num_cpus(override_docker_cpu_warning=True))]
    if hasattr(os, "sched_getaffinity"):
        limits.append(len(os.sched_getaffinity(0)))
    if (granted := os.environ.get("SLURM_CPUS_PER_TASK", "")).isdecimal():
        limits.append(int(granted))
    return max(min(limits), 1)


def on_node(node_id: str) -> dict[str, str]:
    """The label selector that pins an actor or a task."""
    return {"ray.io/node-id": node_id}


def _init(address: str, **options: Any) -> None:
    try:
        with patches.keeping_sigterm(), patches.connecting_whole(), patches.without_uploads():
            ray.init(address, logging_level=logging.ERROR, **options)
    except Exception as error:  # Ray raises even that bare class
        raise ClusterError(
            f"Cannot {'start Ray' if address == 'local' else f'join Ray at {address}'}: {error} "
            "(workers=0 runs without Ray.)"
        ) from error
