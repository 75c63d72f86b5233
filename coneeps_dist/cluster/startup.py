"""Finding or starting Ray. A Ray that we start stays on loopback and asks nothing of anybody."""

import contextlib
import logging
import threading
import warnings
from collections.abc import Iterator
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from coneeps_dist.cluster import patches, private
from coneeps_dist.cluster.joining import check_on_a_node, check_reachable, check_token_is_heeded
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
        is_private = _Shared.stack.enter_context(_connection(address, least_cpus))
        _Shared.users += 1
    try:
        yield is_private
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
    check_token_is_heeded()
    if address is None or address == "local":
        with private.settings(least_cpus) as options, _stopped_afterwards():
            with patches.kept_private(), patches.out_of_the_job():
                _init("local", **options)
            with patches.without_the_count_of_workers():
                yield True
    else:
        check_reachable(address)
        check_on_a_node()
        with _stopped_afterwards(), patches.as_a_guest():
            _init(address)
            yield False


@contextlib.contextmanager
def _stopped_afterwards() -> Iterator[None]:
    try:
        yield
    finally:
        with patches.keeping_sigterm(), patches.stopping_whole():
            ray.shutdown()


def pinned_to(node_id: str) -> dict[str, Any]:
    """The options that keep an actor or a task on one node."""
    return {"scheduling_strategy": NodeAffinitySchedulingStrategy(node_id, soft=False)}


def _init(address: str, **options: Any) -> None:
    try:
        with (
            patches.keeping_sigterm(),
            patches.connecting_whole(),
            patches.without_uploads(),
            warnings.catch_warnings(),
        ):
            warnings.filterwarnings("ignore", "Tip: In future versions of Ray", FutureWarning)
            ray.init(address, logging_level=logging.ERROR, **options)
    except ClusterError:
        raise
    except Exception as error:  # Ray raises even that bare class
        raise ClusterError(
            f"Cannot {'start Ray' if address == 'local' else f'join Ray at {address}'}: {error} "
            "(workers=0 runs without Ray.)"
        ) from error
