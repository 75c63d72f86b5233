"""What Ray has no option for, changed from outside. It holds us to one minor release of Ray."""

import contextlib
import functools
import os
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any
from unittest import mock

from ray._private import node, ray_constants, services, utils, worker

from coneeps_dist.study.interrupts import see_through

_PRIVATE_ENVIRONMENT = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # despite its name: listen on loopback only
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "",
}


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


def out_of_the_job() -> Any:
    """A signal to the whole job must leave Ray up, for us to save the run and then stop it.

    Only on Linux, where Ray's processes die with their parent wherever they are.
    """
    popen = functools.partial(services.ConsolePopen, start_new_session=sys.platform == "linux")
    return mock.patch.object(services, "ConsolePopen", popen)


def without_the_count_of_workers() -> Any:
    """Ray keeps warning if there are more workers than cores, which the user has asked for."""
    show = worker.print_to_stdstream

    def filtered(data: dict[str, Any], *arguments: Any, **keywords: Any) -> None:
        if not any("worker processes have been started" in line for line in data["lines"]):
            show(data, *arguments, **keywords)

    return mock.patch.object(worker, "print_to_stdstream", filtered)


def as_a_guest() -> Any:
    """Ray would try a wrong port for minutes, and print other jobs' scheduling errors."""
    return mock.patch.multiple(ray_constants, NUM_REDIS_GET_RETRIES=2, AUTOSCALER_EVENTS=0)


def connecting_whole() -> Any:
    """Ctrl-C waits for the connection, as a process that is half connected crashes at exit."""
    connect = worker.connect

    def whole(*arguments: Any, **keywords: Any) -> None:
        see_through()
        connect(*arguments, **keywords)

    return mock.patch.object(worker, "connect", whole)


def without_uploads() -> Any:
    """Under `uv run`, Ray would upload the whole working folder."""
    return mock.patch.object(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False)


@contextlib.contextmanager
def keeping_sigterm() -> Iterator[None]:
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
