"""Checks before joining a cluster, as Ray takes minutes over a mistake and then misnames it."""

import contextlib
import os
import socket
import time

import psutil
import ray
from ray import _raylet

from coneeps_dist.errors import ClusterError, InputError

_NODE_PATIENCE = 15.0  # seconds for this machine's node, which may be starting
# A head speaks gRPC, so it answers this greeting with a frame of this type.
_HTTP2_PREFACE, _HTTP2_SETTINGS = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", b"\x04"


def has_tokens() -> bool:
    """Whether this Ray can ask for a token, as it does from 2.52 on."""
    return hasattr(_raylet, "AuthenticationTokenLoader")


def check_token_is_heeded() -> None:
    if os.environ.get("RAY_AUTH_MODE", "").lower() == "token" and not has_tokens():
        raise ClusterError(
            f"RAY_AUTH_MODE asks for a token, but Ray {ray.__version__} has none: whoever can "
            "reach its ports can run programs as you. Install Ray 2.52 or later or, among people "
            "whom you trust, set RAY_AUTH_MODE=disabled."
        )


def check_on_a_node() -> None:
    deadline = time.monotonic() + _NODE_PATIENCE
    while not any(process.info["name"] == "raylet" for process in psutil.process_iter(["name"])):
        if time.monotonic() > deadline:
            raise ClusterError(
                "This machine is no node of a Ray cluster. Start the run on the head, or first "
                "join with `ray start --address HOST:PORT --num-cpus 0`."
            )
        time.sleep(0.5)


def check_reachable(address: str) -> None:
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
