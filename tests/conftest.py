import os
import runpy
from pathlib import Path

import pytest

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
