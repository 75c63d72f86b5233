"""Independent jobs, such as whole runs of an experiment, spread over Ray."""

import itertools
from collections.abc import Callable, Generator, Sequence
from concurrent import futures
from typing import Any, TypeVar

import ray

from coneeps_dist.cluster.resources import Request
from coneeps_dist.cluster.shipping import Shipment
from coneeps_dist.cluster.startup import connected
from coneeps_dist.errors import ConeEpsError

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_unpacked: dict[Any, Any] = {}  # on a worker: the latest shipment's contents


def map_unordered(
    function: Callable[[Item], Answer],
    items: Sequence[Item],
    *,
    workers: int | None = None,
    address: str | None = None,
) -> Generator[Answer, None, None]:
    """Yield `function(item)` for each item, as they finish. Closing this cancels the rest."""
    shipment = Shipment.pack((function, items))
    with connected(address, least_cpus=workers or 0):
        stored, waiting = ray.put(shipment), iter(range(len(items)))
        running: dict[futures.Future[Answer], Any] = {}
        try:
            while True:
                room = (workers or max(Request({"CPU": 1}).capacity(), 1)) - len(running)
                for index in itertools.islice(waiting, max(room, 0)):
                    reference = _run.remote([stored], index)
                    running[reference.future()] = reference
                if not running:
                    return
                # Inside `ray.wait`, a signal handler's SystemExit would lose its exit code.
                for done in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                    del running[done]
                    yield done.result()
        except ray.exceptions.RayTaskError as error:
            if isinstance(error.cause, ConeEpsError):
                raise error.cause from None
            raise
        finally:
            for reference in running.values():
                ray.cancel(reference, force=True)


def _call(stored: list[Any], index: int) -> Any:
    key = stored[0].hex()
    if key not in _unpacked:
        _unpacked.clear()
        _unpacked[key] = ray.get(stored[0]).unpack()
    function, items = _unpacked[key]
    return function(items[index])


@ray.remote
def _run(stored: list[Any], index: int) -> Any:
    return _call(stored, index)  # Ray copies this function, but imports that one and its cache
