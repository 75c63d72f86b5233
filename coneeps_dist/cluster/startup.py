"""Finding or starting Ray. A Ray that we start stays on loopback and asks nothing of anybody."""

import contextlib
import functools
import logging
import math
import os
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any
from unittest import mock

import ray
from ray._private import node, ray_constants, services, utils, worker

from coneeps_dist.cluster.joining import check_on_a_node, check_reachable
from coneeps_dist.errors import ClusterError
from coneeps_dist.study.interrupts import see_through

_PRIVATE_ENVIRONMENT = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # despite its name: listen on loopback only
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "",
}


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
            with kept_private(), _out_of_the_job():
                cpus = max(available_cpus(), math.ceil(least_cpus))
                _init("local", num_cpus=cpus, include_dashboard=False)
            with _without_the_count_of_workers():
                yield True
        else:
            check_reachable(address)
            check_on_a_node()
            # Ray would try a wrong port for minutes, and print other jobs' scheduling errors.
            with mock.patch.multiple(ray_constants, NUM_REDIS_GET_RETRIES=2, AUTOSCALER_EVENTS=0):
                _init(address)
                yield False
    finally:
        with _keeping_sigterm():
            ray.shutdown(wait_for_processes=True)


@contextlib.contextmanager
def kept_private() -> Iterator[None]:
    """A Ray head that is started in this block listens on loopback and makes no outside request.

    Ray's dashboard process asks cloud metadata addresses where it runs, even with the dashboard
    and usage statistics both off, and no option leaves that process out.
    """
    with (
        mock.patch.dict(os.environ, _PRIVATE_ENVIRONMENT),
        mock.patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False),  # read at import
        mock.patch.object(node.Node, "start_api_server"),
    ):
        yield


def _out_of_the_job() -> Any:
    """A signal to the whole job must leave Ray up, for us to save the run and then stop it.

    Only on Linux, where Ray's processes die with their parent wherever they are.
    """
    popen = functools.partial(services.ConsolePopen, start_new_session=sys.platform == "linux")
    return mock.patch.object(services, "ConsolePopen", popen)


def _without_the_count_of_workers() -> Any:
    """Ray keeps warning if there are more workers than cores, which the user has asked for."""
    show = worker.print_to_stdstream

    def filtered(data: dict[str, Any], *arguments: Any, **keywords: Any) -> None:
        if not any("worker processes have been started" in line for line in data["lines"]):
            show(data, *arguments, **keywords)

    return mock.patch.object(worker, "print_to_stdstream", filtered)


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
    connect = worker.connect

    def connect_whole(*arguments: Any, **keywords: Any) -> None:
        see_through()  # a process that is half connected crashes when it exits
        connect(*arguments, **keywords)

    try:
        with (
            _keeping_sigterm(),
            mock.patch.object(worker, "connect", connect_whole),
            # Under `uv run`, Ray would upload the whole working folder.
            mock.patch.object(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False),
        ):
            ray.init(address, logging_level=logging.ERROR, **options)
    except Exception as error:  # Ray raises even that bare class
        raise ClusterError(
            f"Cannot {'start Ray' if address == 'local' else f'join Ray at {address}'}: {error} "
            "(workers=0 runs without Ray.)"
        ) from error


@contextlib.contextmanager
def _keeping_sigterm() -> Iterator[None]:
    """Ray takes over SIGTERM twice, in Python and in C++."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        with (
            mock.patch.object(utils, "set_sigterm_handler"),
            mock.patch.object(ray_constants, "RAY_DISABLE_FAILURE_SIGNAL_HANDLER", True),
        ):
            yield
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)
