"""What this job may use of its machine.

Ray reads only the topmost control group, which is right in a container. A batch job's limits lie
in a group further down.
"""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

_MEMBERSHIP = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


def available_cpus() -> int:
    """What this job was given: by its control groups, its CPU affinity and its scheduler."""
    limits = [os.cpu_count() or 1]
    if hasattr(os, "sched_getaffinity"):
        limits.append(len(os.sched_getaffinity(0)))
    if granted := _from_slurm("CPUS_PER_TASK"):
        limits.append(granted)
    for group in _groups("cpu"):
        match _numbers(group, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"):
            case [quota, period]:
                limits.append(quota // period)
    return max(min(limits), 1)


def memory_limit() -> int | None:
    """The bytes that this job was given, if that is less than the machine has."""
    limits = [
        limit
        for group in _groups("memory")
        for limit in _numbers(group, "memory.max", "memory.limit_in_bytes")
    ]
    # Some sites have Slurm poll a job's memory, and set no limit in the kernel.
    by_cpu = _from_slurm("MEM_PER_CPU") * _from_slurm("CPUS_ON_NODE")
    if mebibytes := _from_slurm("MEM_PER_NODE") or by_cpu:
        limits.append(mebibytes << 20)
    return min((limit for limit in limits if limit < psutil.virtual_memory().total), default=None)


def _groups(controller: str) -> Iterator[Path]:
    """This process's control groups and all above them, in versions 1 and 2. Each one limits it."""
    with contextlib.suppress(OSError):  # not Linux
        for line in _MEMBERSHIP.read_text(errors="surrogateescape").splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                top = _GROUPS / controller if controllers else _GROUPS
                group = PurePosixPath(name.lstrip("/"))
                yield from (top / path for path in (group, *group.parents))


def _numbers(group: Path, *names: str) -> list[int]:
    """Those in such of these files as exist. No limit is written as `max` or -1."""
    words = []
    for name in names:
        with contextlib.suppress(OSError):
            words += (group / name).read_text().split()
    return [int(word) for word in words if word.isdecimal()]


def _from_slurm(name: str) -> int:
    value = os.environ.get(f"SLURM_{name}", "")
    return int(value) if value.isdecimal() else 0
