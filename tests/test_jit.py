"""No state of Numba's cache ends a run or changes a result."""

import contextlib
import importlib.util
import os
import resource
import shutil
import sys

import numba
import pytest


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports a compiled function anew, as another process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    path = tmp_path / "kernel.py"

    def load(step):
        path.write_text(f"from coneeps_dist._jit import jit\n@jit\ndef add(x): return x + {step}")
        os.utime(path, (step, step))
        spec = importlib.util.spec_from_file_location("kernel", path)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "kernel", module)
        spec.loader.exec_module(module)
        return module.add

    return load


@contextlib.contextmanager
def room_for(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def is_cached(function):
    return function(0) and bool(function.stats.cache_hits)


@pytest.mark.parametrize("size", [0, 4000], ids=["for nothing", "for the index alone"])
def test_a_disk_that_fills_while_an_upgrade_is_compiled(load, size):
    assert load(1)(10) == 11
    upgraded = load(2)
    with room_for(size):
        result = upgraded(10)
    assert result == 12
    assert load(2)(10) == 12
    assert is_cached(load(2))


def test_a_cache_folder_that_is_lost_after_the_import(load, tmp_path):
    add = load(1)
    shutil.rmtree(tmp_path / "cache")
    (tmp_path / "cache").touch()
    assert add(10) == 11


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_file_that_a_crash_cut_short_is_replaced(load, tmp_path, pattern):
    load(1)(10)
    [file] = tmp_path.rglob(pattern)
    os.truncate(file, file.stat().st_size // 2)
    assert load(1)(10) == 11
    assert is_cached(load(1))
