"""The built wheel works away from the checkout."""

import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

import coneeps_dist as ce


@pytest.mark.slow
def test_the_wheel_runs_where_nothing_can_be_cached(processes, tmp_path):
    [wheel] = WheelBuilder(str(Path(__file__).parent.parent)).build(
        directory=str(tmp_path), versions=["standard"]
    )
    site = tmp_path / "site-packages"
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)
    assert (site / "coneeps_dist" / "py.typed").exists()
    # Permissions would not stop root; a file in the place of each cache folder stops anyone.
    for package in list(site.rglob("__init__.py")):
        package.with_name("__pycache__").touch()
    processes.env |= {"PYTHONPATH": str(site), "XDG_CACHE_HOME": "/dev/null/cache"}
    processes.env.pop("NUMBA_CACHE_DIR", None)

    where = processes.run("-c", "import coneeps_dist; print(coneeps_dist.__file__)").stdout
    assert where.startswith(str(site))
    processes.coneeps("run", "zdt1", "--budget", 300, "--workers", 0, "--run-dir", "run")
    processes.coneeps("report", "run")
    assert len(ce.load(tmp_path / "run").evaluations) == 300
    assert (tmp_path / "run" / "report.html").stat().st_size > 10_000
    assert not list(site.rglob("*.nbi"))
