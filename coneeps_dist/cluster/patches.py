"""What Ray has no option for, changed from outside.

Ray's insides differ between releases. `kept_private` refuses a release that it does not fit. The
other patches are comforts, and one that finds nothing to replace does nothing.
"""

import contextlib
import functools
import importlib
import ipaddress
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Any

import ray
from ray._private import node, ray_constants, services, utils, worker

from coneeps_dist import _replace
from coneeps_dist.errors import ClusterError
from coneeps_dist.study.interrupts import see_through

NEWEST_TESTED = "2.61"

_PRIVATE_ENVIRONMENT = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # despite its name: listen on loopback only
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "",
    "RAY_kill_child_processes_on_worker_exit": "0",  # we do, and give them time to clean up
}
_SILENT_PROCESSES = {"gcs_server", "log_monitor", "monitor", "raylet", "reaper"}


@contextlib.contextmanager
def kept_private() -> Iterator[None]:
    """A Ray head that is started in this block listens on loopback and makes no outside request.

    Ray's dashboard process asks cloud metadata addresses where it runs, even with the dashboard
    and usage statistics both off, and no option leaves that process out. Ray also asks them about
    TPUs, if the machine has any device that could be one.
    """
    with contextlib.ExitStack() as stack:
        stack.enter_context(_replace.environment(**_PRIVATE_ENVIRONMENT))
        try:
            tpu = importlib.import_module("ray._private.accelerators.tpu")
            start = functools.partial(_start_if_silent, services.start_ray_process)
            for patch in (
                _replace.attributes(ray_constants, ENABLE_RAY_CLUSTER=False),  # read at import
                _replace.attributes(node.Node, start_api_server=_nothing),
                _replace.attributes(tpu, _get_tpu_metadata=_nothing),
                _replace.attributes(services, start_ray_process=start),
            ):
                stack.enter_context(patch)
            address = services.get_node_ip_address()
        except (AttributeError, ImportError) as error:
            raise _refusal(f"it has changed inside ({error})") from error
        if not ipaddress.ip_address(address).is_loopback:
            raise _refusal(f"it would listen on {address}")
        yield


def _start_if_silent(
    start: Callable[..., Any], command: Any, process_type: str, *arguments: Any, **keywords: Any
) -> Any:
    if process_type not in _SILENT_PROCESSES:
        raise _refusal(f"it would start a process, {process_type}, that may make outside requests")
    return start(command, process_type, *arguments, **keywords)


def _refusal(reason: str) -> ClusterError:
    return ClusterError(
        f"Ray {ray.__version__} cannot be kept off the network, so it was not started: {reason}. "
        f"Install Ray {NEWEST_TESTED}, or start Ray yourself and give its address. "
        "(workers=0 runs without Ray.)"
    )


def out_of_the_job() -> AbstractContextManager[None]:
    """A signal to the whole job must leave Ray up, for us to save the run and then stop it.

    Only on Linux, where Ray's processes die with their parent wherever they are.
    """

    def apart(popen: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        return popen(*arguments, **keywords | {"start_new_session": sys.platform == "linux"})

    return _around(services, "ConsolePopen", apart)


def without_the_count_of_workers() -> AbstractContextManager[None]:
    """Ray keeps warning if there are more workers than cores, which the user has asked for."""

    def filtered(show: Callable[..., None], data: Any, *arguments: Any, **keywords: Any) -> None:
        if not any("worker processes have been started" in line for line in data["lines"]):
            show(data, *arguments, **keywords)

    return _around(worker, "print_to_stdstream", filtered)


def as_a_guest() -> AbstractContextManager[None]:
    """Ray would try a wrong port for minutes, and print other jobs' scheduling errors."""
    return _where_present(ray_constants, NUM_REDIS_GET_RETRIES=2, AUTOSCALER_EVENTS=0)


def connecting_whole() -> AbstractContextManager[None]:
    """Ctrl-C waits for the connection, as a process that is half connected crashes at exit."""

    def whole(connect: Callable[..., None], *arguments: Any, **keywords: Any) -> None:
        see_through()
        connect(*arguments, **keywords)

    return _around(worker, "connect", whole)


def stopping_whole() -> AbstractContextManager[None]:
    """`ray.shutdown` waits for the processes that it kills, which only new releases offer."""

    def waiting(kill: Callable[..., None], *arguments: Any, **keywords: Any) -> None:
        kill(*arguments, **keywords | {"wait": True})

    return _around(node.Node, "kill_all_processes", waiting)


def without_uploads() -> AbstractContextManager[None]:
    """Under `uv run`, Ray would upload the whole working folder."""
    return _where_present(ray_constants, RAY_ENABLE_UV_RUN_RUNTIME_ENV=False)


@contextlib.contextmanager
def keeping_sigterm() -> Iterator[None]:
    """Ray takes over SIGTERM twice, in Python and in C++."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        with (
            _where_present(utils, set_sigterm_handler=_nothing),
            _where_present(ray_constants, RAY_DISABLE_FAILURE_SIGNAL_HANDLER=True),
        ):
            yield
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)


def _where_present(owner: object, **values: object) -> AbstractContextManager[None]:
    return _replace.attributes(owner, **{k: v for k, v in values.items() if hasattr(owner, k)})


def _around(owner: object, name: str, outer: Callable[..., Any]) -> AbstractContextManager[None]:
    """Calls of a function go to `outer`, which gets that function as its first argument."""
    inner = getattr(owner, name, None)
    return _where_present(owner, **{name: lambda *args, **kwargs: outer(inner, *args, **kwargs)})


def _nothing(*arguments: object, **keywords: object) -> None:
    pass
