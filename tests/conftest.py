import contextlib
import inspect
import os
import runpy
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner, Result

from tests.processes import Processes

# A stray call of Ray would otherwise start one with its defaults, which make outside requests.
os.environ["RAY_ENABLE_AUTO_CONNECT"] = "0"

STARTUP = Path(__file__).with_name("startup")
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(STARTUP), os.getenv("PYTHONPATH")]))
runpy.run_path(str(STARTUP / "sitecustomize.py"))


@pytest.fixture(scope="session")
def ray_session():
    """A private Ray for the tests of this process, with room for any of them."""
    from coneeps_dist.cluster.startup import connected

    with connected(None, least_cpus=8):
        yield


@pytest.fixture
def processes(tmp_path):
    """Starts real processes in `tmp_path`, and ends what is left of them after the test."""
    started = Processes(tmp_path)
    yield started
    started.end_all()


if "mix_stderr" in inspect.signature(CliRunner).parameters:
    # Click before 8.2 gives either the two streams or their mixture, and never flushes stderr.
    @contextlib.contextmanager
    def _apart(runner, *, isolation=CliRunner.isolation, **options):
        runner.mix_stderr = False
        with isolation(runner, **options) as streams:
            sys.stderr.reconfigure(write_through=True)
            yield streams

    CliRunner.isolation = _apart
    Result.output = property(lambda result: result.stdout + result.stderr)
