"""Finding or starting Ray. A Ray that we start stays on loopback and asks nothing of anybody."""

import contextlib
import logging
import math
import os
import signal
import socket
import threading
import time
from collections.abc import Iterator
from typing import Any
from unittest import mock

import ray
from ray._private import node, ray_constants, services, utils

from coneeps_dist.errors import ClusterError, InputError

_PRIVATE_ENVIRONMENT = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # despite its name: listen on loopback only
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "",
}
_NODE_PATIENCE = 15.0  # seconds for this machine's node, which may be starting
# A head speaks gRPC, so it answers this greeting with a frame of this type.
_HTTP2_PREFACE, _HTTP2_SETTINGS = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", b"\x04"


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
            with kept_private():
                cpus = max(available_cpus(), math.ceil(least_cpus))
                _init("local", num_cpus=cpus, include_dashboard=False)
            yield True
        else:
            _check_reachable(address)
            _check_on_a_node()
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
        with (
            _keeping_sigterm(),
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
        with mock.patch.object(utils, "set_sigterm_handler"):
            yield
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)


def _check_on_a_node() -> None:
    deadline = time.monotonic() + _NODE_PATIENCE
    while not services.find_node_ids():
        if time.monotonic() > deadline:
            raise ClusterError(
                "This machine is no node of a Ray cluster. Start the run on the head, or first "
                "join with `ray start --address HOST:PORT --num-cpus 0`."
            )
        time.sleep(0.5)


def _check_reachable(address: str) -> None:
    """Ray itself would go on trying for minutes."""
    if address == "auto":
        return
    host, _, port = str(address).rpartition(":")
    if "://" in host or not (host and port.isdecimal() and int(port) < 2**16):
        raise InputError(
            f'address must be "auto" or the head\'s HOST:PORT, not {address!r}. Start the run on a '
            "node of the cluster, not through Ray Client: the run folder lives with the driver."
        )
    try:
        link = socket.create_connection((host.strip("[]"), int(port)), timeout=10)
    except OSError as error:
        raise ClusterError(
            f"No Ray head answers at {address} ({error}). Check the address, or leave it out to "
            "run on this machine."
        ) from error
    reply = b""  # which is also what a head behind TLS gives
    with link, contextlib.suppress(OSError):
        link.sendall(_HTTP2_PREFACE)
        reply = link.recv(4, socket.MSG_WAITALL)
    if reply[3:] != _HTTP2_SETTINGS and os.environ.get("RAY_USE_TLS", "0") in ("0", "false"):
        raise ClusterError(
            f"Something answers at {address}, but it is no Ray head. Give the port that "
            "`ray start --head` printed, 6379 by default; 8265 is the dashboard's."
        )
