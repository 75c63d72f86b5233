"""The settings of a private Ray: one that we start, for this process alone."""

import contextlib
import math
import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ray import _raylet

from coneeps_dist import _replace
from coneeps_dist.cluster.allowance import available_cpus, memory_limit
from coneeps_dist.cluster.joining import has_tokens
from coneeps_dist.errors import ClusterError

# The longest path that Ray binds in its folder, and the most bytes that the system takes for one.
_SOCKET = "session_2000-01-01_00-00-00_000000_4194304/sockets/plasma_store"
_LONGEST_SOCKET = 107 if sys.platform == "linux" else 103
_SHORT_FOLDERS = "/tmp", "/var/tmp", "/dev/shm"
_LEAST_STORE, _MOST_STORE = 80 << 20, 2 << 30  # bytes of object store; Ray takes no less


@contextlib.contextmanager
def settings(least_cpus: float) -> Iterator[dict[str, Any]]:
    """The options of `ray.init`. Ray must be stopped before the block ends."""
    options: dict[str, Any] = {
        "num_cpus": max(available_cpus(), math.ceil(least_cpus)),
        "include_dashboard": False,
    }
    if memory := memory_limit():
        store = min(max(memory // 10, _LEAST_STORE), _MOST_STORE)
        options |= {"object_store_memory": store, "_memory": max(memory - store, 0)}
    with _guarded_by_a_token(), _folder() as folder:
        yield options | {"_temp_dir": str(folder)}


@contextlib.contextmanager
def _guarded_by_a_token() -> Iterator[None]:
    """Other users of the machine can reach loopback."""
    mode = os.environ.get("RAY_AUTH_MODE", "token")
    core: Any = _raylet
    if mode.lower() != "token" or not has_tokens():
        yield
        return
    if not _user_has_a_token():
        # Ray would write one to the home folder, which may be read-only. This one stays set, as
        # Ray keeps the first token that it reads for the life of the process.
        os.environ["RAY_AUTH_TOKEN"] = secrets.token_hex(32)
    try:
        with _replace.environment(RAY_AUTH_MODE=mode):
            core.Config.initialize("")  # reads the environment again
            yield
    finally:
        core.Config.initialize("")


def _user_has_a_token() -> bool:
    if os.environ.get("RAY_AUTH_TOKEN") or os.environ.get("RAY_AUTH_TOKEN_PATH"):
        return True
    with contextlib.suppress(KeyError, OSError):
        return bool(Path(os.environ["HOME"], ".ray", "auth_token").read_bytes().strip())
    return False


@contextlib.contextmanager
def _folder() -> Iterator[Path]:
    """For Ray's logs and sockets: its usual one if that will do, or else one for this run."""
    tmpdir = os.environ.get("TMPDIR") if sys.platform == "linux" else None
    usual = Path(os.environ.get("RAY_TMPDIR") or tmpdir or "/tmp", "ray").absolute()
    if len(os.fsencode(usual / _SOCKET)) <= _LONGEST_SOCKET and _is_writable(usual):
        yield usual
        return
    for parent in _SHORT_FOLDERS:
        try:
            folder = tempfile.mkdtemp(prefix="coneeps-", dir=parent)
        except OSError:
            continue
        try:
            yield Path(folder)
        finally:
            shutil.rmtree(folder, ignore_errors=True)
        return
    raise ClusterError(
        f"Ray has no folder for its sockets: {usual} is too long or cannot be written, and neither "
        f"can {', '.join(_SHORT_FOLDERS)}. Set RAY_TMPDIR to a writable folder with a path of at "
        f"most {_LONGEST_SOCKET - len(f'/ray/{_SOCKET}')} bytes. (workers=0 runs without Ray.)"
    )


def _is_writable(folder: Path) -> bool:
    """Whether it is, or could be made so."""
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    return nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)
