"""Solvers that a launcher starts: Open MPI's `mpirun`, and a batch job for each simulation."""

import os
import re
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest

import coneeps_dist as ce
from tests.problems import plain
from tests.processes import wait_until

# It needs a second to clean up, more than Ray would leave it.
LAUNCHER = """
    trap 'sleep 1; touch "$0.tidy"; exit' TERM
    touch "$0.up"
    while :; do sleep 0.1; done
"""


@pytest.mark.skipif(not shutil.which("mpirun"), reason="needs Open MPI")
@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two cores")
@pytest.mark.usefixtures("ray_session")
def test_each_evaluators_ranks_have_cores_of_their_own(tmp_path):
    def simulate(x):
        (tmp_path / f"seen-{os.getpid()}").touch()
        while len(list(tmp_path.glob("seen-*"))) < 2:
            time.sleep(0.02)
        command = ["mpirun", "--allow-run-as-root", "-n", "1", "cat", "/proc/self/status"]
        mask = re.search(r"Cpus_allowed:\s*(\S+)", subprocess.check_output(command, text=True))
        return {"f1": 0, "f2": 0, "mask": "0x" + mask[1].replace(",", "")}

    table = ce.optimize(ce.ConeEpsMOEA(plain(simulate)), 2, 2).evaluations
    first, second = (int(mask, 16) for mask in table["mask"].to_pylist())
    assert not first & second


@pytest.mark.skipif(not shutil.which("mpirun"), reason="needs Open MPI")
@pytest.mark.usefixtures("ray_session")
def test_the_cpus_of_an_evaluator_are_its_slots_under_slurm_and_its_threads(monkeypatch):
    job = {"JOBID": "1", "JOB_ID": "1", "NODELIST": "localhost", "TASKS_PER_NODE": "1"}
    for name, value in job.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)

    def simulate(x):
        from threadpoolctl import threadpool_info

        ranks = subprocess.check_output(["mpirun", "--allow-run-as-root", "echo", "rank"]).split()
        return len(ranks), min(pool["num_threads"] for pool in threadpool_info())

    table = ce.optimize(ce.ConeEpsMOEA(plain(simulate)), 1, 1, cpus=2).evaluations
    assert (table["f1"][0].as_py(), table["f2"][0].as_py()) == (2, 2)


@pytest.mark.usefixtures("ray_session")
@pytest.mark.filterwarnings("ignore:All .* trials failed")
@pytest.mark.parametrize("workers", [0, 1])
def test_a_launcher_cleans_up_after_a_timeout_a_crash_and_a_stop(tmp_path, workers):
    def simulate(x):
        trial = ce.current_trial().id
        with subprocess.Popen(["sh", "-c", LAUNCHER, tmp_path / str(trial)]) as launcher:
            while not (tmp_path / f"{trial}.up").exists():
                time.sleep(0.01)
            if trial == 1 and workers:
                os.kill(os.getpid(), signal.SIGBUS)
            if trial == 1 + workers:
                os.kill(driver, signal.SIGTERM)
            launcher.wait()

    driver = os.getpid()
    with pytest.raises(SystemExit):
        ce.optimize(ce.ConeEpsMOEA(plain(simulate)), 9, workers, timeout=2, progress=False)
    for trial in range(2 + workers):
        wait_until((tmp_path / f"{trial}.tidy").exists, 10)


def test_a_launcher_cleans_up_after_the_driver_is_killed(processes, tmp_path):
    script = f"""
import subprocess
import coneeps_dist as ce
launch = lambda x: subprocess.run(["sh", "-c", {LAUNCHER!r}, "job"])
ce.optimize(ce.ConeEpsMOEA(ce.Problem.from_arrays([0], [1], 2, launch)), 1, 1)
"""
    driver = processes.start(processes.write("main.py", script))
    wait_until((tmp_path / "job.up").exists)
    driver.kill()
    wait_until((tmp_path / "job.tidy").exists, 60)


def test_the_manuals_slurm_job_is_cancelled_on_a_timeout(tmp_path, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs/clusters.md").read_text()
    programs = {
        "submit.sh": re.search(r"```sh\n(#!/bin/sh\n# submit.sh.*?)```", manual, re.DOTALL)[1],
        "sbatch": f'#!/bin/sh\necho "$@" > {tmp_path}/submitted; exec sleep 999',
        "scancel": f'#!/bin/sh\necho "$@" > {tmp_path}/cancelled',
    }
    for name, text in programs.items():
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    problem = plain(ce.Command(["submit.sh", "solver", "input"]))
    with pytest.warns(ce.ConeEpsWarning, match="timeout"):
        ce.optimize(ce.ConeEpsMOEA(problem), 1, 0, tmp_path / "run", timeout=1)
    name = re.search(r"--job-name=(\S+)", (tmp_path / "submitted").read_text())[1]
    assert f"--name={name}" in (tmp_path / "cancelled").read_text().split()


def test_whoever_ends_a_tree_that_it_belongs_to_does_not_freeze_itself(processes, tmp_path):
    """As a reaper does whose evaluator dies while its own parent is still there."""
    script = """
        import os, time
        from coneeps_dist._processes import end_trees

        if os.fork():
            time.sleep(999)
        end_trees([os.getppid()])
        os.mkdir("done")
    """
    parent = processes.start(processes.write("main.py", script))
    wait_until((tmp_path / "done").exists)
    assert parent.wait() == -signal.SIGTERM
