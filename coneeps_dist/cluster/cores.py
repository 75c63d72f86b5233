"""Giving an evaluator its own cores, and telling its threads and its `mpirun` about them."""

import contextlib
import fcntl
import math
import os
from pathlib import Path
from typing import NamedTuple

from coneeps_dist.cluster.allowance import available_cpus


class Share(NamedTuple):
    cpus: float  # reserved for each evaluator
    seats: int  # the most evaluators that the run will have on this node
    whole_machine: bool  # whether the run may use what it has not reserved


def take(share: Share, locks: Path, *, set_threads: bool) -> None:
    """For the life of this process. With more evaluators than cores, they all share them."""
    reserved = max(math.floor(share.cpus), 1)
    if hasattr(os, "sched_setaffinity"):
        cores = sorted(os.sched_getaffinity(0), key=lambda core: (_first_sibling(core), core))
        count = len(cores) // share.seats
        if count >= max(share.cpus, 1) and share.seats > 1 and (own := _lock(cores, count, locks)):
            os.sched_setaffinity(0, own)  # this thread, and the threads and children that it starts
    threads = max(available_cpus() // share.seats, reserved) if share.whole_machine else reserved
    # Ray has set this to the CPUs reserved, unless it was set already.
    if set_threads and os.environ.get("OMP_NUM_THREADS", str(reserved)) == str(reserved):
        os.environ["OMP_NUM_THREADS"] = str(threads)
        if threads > 1:
            from threadpoolctl import threadpool_limits

            threadpool_limits(threads)  # NumPy is loaded by now
    for name, value in _open_mpi(math.ceil(share.cpus)).items():
        os.environ.setdefault(name, value)


def _open_mpi(reserved: int) -> dict[str, str]:
    """OMPI_ is for Open MPI up to 4, and PRTE_ for the launcher of later ones."""
    # By itself it binds from core 0 on, whichever cores its parent has.
    settings = {
        "OMPI_MCA_hwloc_base_binding_policy": "none",
        "PRTE_MCA_hwloc_default_binding_policy": "none",
    }
    if reserved > 1:  # also the number of ranks if `mpirun` is given none
        settings["OMPI_MCA_orte_set_default_slots"] = str(reserved)
        settings["PRTE_MCA_prte_set_default_slots"] = str(reserved)
    if "SLURM_JOB_ID" in os.environ or "SLURM_JOBID" in os.environ:
        # It would take the job's one task a node for its slots, and spread over the job's nodes.
        for prefix in ("OMPI_MCA_", "PRTE_MCA_"):
            settings |= {f"{prefix}ras": "^slurm", f"{prefix}plm": "^slurm"}
    return settings


def _lock(cores: list[int], count: int, folder: Path) -> list[int]:
    """So many cores that no other evaluator of this node holds, or none."""
    held: dict[int, int] = {}
    for core in cores:
        descriptor = os.open(folder / f"core-{core}", os.O_CREAT | os.O_RDWR)
        try:
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)  # children do not inherit it
        except OSError:
            os.close(descriptor)
            continue
        held[core] = descriptor
        if len(held) == count:
            return list(held)
    for descriptor in held.values():
        os.close(descriptor)
    return []


def _first_sibling(core: int) -> int:
    """The two threads of one physical core should go to the same evaluator."""
    with contextlib.suppress(OSError, ValueError):
        listed = Path(f"/sys/devices/system/cpu/cpu{core}/topology/thread_siblings_list")
        return int(listed.read_text().replace("-", ",").split(",")[0])
    return core
