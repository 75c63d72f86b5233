"""Where no simulator's scratch files are to be expected."""

import contextlib
import os
import sys
from collections.abc import Iterator

VIEW_PREFIX = ".coneeps-"

_TOOLS = {".git", ".hg", ".svn", ".idea", ".vscode", ".ipynb_checkpoints", "node_modules"}
_PYTHONS = {"__pycache__", ".mypy_cache", ".pytest_cache", ".ruff_cache", "site-packages"}
# Libraries keep caches in the home folder's hidden ones, and guard them by themselves.
_SYSTEM = ("/proc/", "/sys/", os.path.expanduser("~/."), os.path.dirname(os.__file__) + os.sep)


def is_foreign(folder: str) -> bool:
    """Whether it is a tool's, Ray's, an environment, a run folder or an evaluator's view."""
    name = os.path.basename(folder)
    if name in _TOOLS or name in _PYTHONS or name.startswith(VIEW_PREFIX):
        return True

    def has(entry: str) -> bool:
        return os.path.exists(os.path.join(folder, entry))

    if name.startswith("session_") and has("sockets"):  # Ray's
        return True
    return has("pyvenv.cfg") or has("conda-meta") or (has("run.json") and has("lock"))


def is_system(path: str, home: str) -> bool:
    """A quick test of any path that Python opens. Nothing below `home` is taken for a cache."""
    return (
        "/site-packages/" in path
        or "/__pycache__" in path
        or (path.startswith("/dev/") and not path.startswith("/dev/shm/"))
        or (path.startswith(_SYSTEM) and not (home.startswith(_SYSTEM) and path.startswith(home)))
    )


def entries(folder: str) -> Iterator[os.DirEntry[str]]:
    """None if it cannot be read."""
    with contextlib.suppress(OSError), os.scandir(folder) as found:
        yield from found


def with_parents(path: str) -> Iterator[str]:
    while len(path) > 1:
        yield path
        path = path.rpartition(os.sep)[0]


def is_on_a_network(folder: str) -> bool:
    """Whether other machines may write here, unseen by this one's kernel."""
    import psutil

    mounts = [m for m in psutil.disk_partitions(all=True) if _is_below(folder, m.mountpoint)]
    kind = max(reversed(mounts), key=lambda m: len(m.mountpoint)).fstype if mounts else ""
    local = {"ext2", "ext3", "ext4", "xfs", "btrfs", "zfs", "f2fs", "tmpfs", "overlay", "apfs"}
    return sys.platform == "linux" and kind not in local


def _is_below(path: str, folder: str) -> bool:
    return f"{path}/".startswith(folder.rstrip("/") + "/")
