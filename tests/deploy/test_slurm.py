"""deploy/slurm.sh, run against stand-ins for srun and scontrol. The tests play the scheduler."""

import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import coneeps_dist as ce
from tests.processes import wait_until

SCRIPT = Path(__file__).parents[2] / "deploy/slurm.sh"
STAND_INS = Path(__file__).with_name("stand_ins")
WARNING = signal.Signals["SIG" + re.search(r"#SBATCH --signal=B:(\w+)@", SCRIPT.read_text())[1]]

# Ray refuses to join nodes on loopback, so the job gets a network of its own, with no way out.
ISOLATED = [
    *("unshare", "--net", *(["--map-root-user"] if os.geteuid() else [])),
    *("sh", "-c", 'ip link set lo up && ip address add 192.0.2.1/32 dev lo && exec "$@"', "-"),
]
pytestmark = pytest.mark.skipif(
    not shutil.which("unshare") or subprocess.run([*ISOLATED, "true"]).returncode != 0,
    reason="needs iproute2, and the right to make a network namespace",
)

MODEL = """
    import os, pathlib, time
    import ray
    import coneeps_dist as ce

    def simulate(x):
        trial, start = ce.current_trial().id, int(os.environ["SLURM_RESTART_COUNT"])
        node = os.environ["SLURMD_NODENAME"]
        with open("calls", "a") as calls:
            print(trial, file=calls)
        pathlib.Path(f"busy-{start}-{node}").touch()
        while len(list(pathlib.Path().glob(f"busy-{start}-*"))) < 2 or (trial >= 6 and not start):
            time.sleep(0.1)
        time.sleep(0.2)
        guarded = ray._private.authentication.authentication_utils.is_token_auth_enabled()
        [memory] = {n["Resources"]["memory"] for n in ray.nodes() if "CPU" in n["Resources"]}
        token = guarded and os.environ["RAY_AUTH_TOKEN"]
        return {"f1": x[0], "f2": 1 - x[0], "start": start, "node": node, "token": token,
                "home": os.environ["HOME"], "memory": memory}

    problem = ce.Problem.from_arrays([0], [1], 2, simulate)
"""
# Every Python process of the job loads this. A web request begins by looking up its host.
GUARD = """
    import gc, os, sys

    gc.set_threshold(200_000)  # as in tests/startup

    def guard(event, arguments):
        here = (None, "", "localhost", "127.0.0.1", "::1", "192.0.2.1")
        if event == "socket.getaddrinfo" and arguments[0] not in here:
            with open(os.path.join(os.path.dirname(__file__), "outside"), "a") as record:
                print(arguments[0], file=record)
            raise PermissionError(arguments[0])

    sys.addaudithook(guard)
"""


class Job:
    def __init__(self, processes):
        self.folder = processes.folder
        self.output, self.requeued = self.folder / "output", self.folder / "requeued"
        (self.folder / "bin").mkdir()
        path = [self.folder / "bin", STAND_INS, Path(sys.executable).parent, os.environ["PATH"]]
        self.env = {k: v for k, v in processes.env.items() if not k.startswith("RAY_")} | {
            "PATH": os.pathsep.join(map(str, path)),
            "HOME": str(self.folder),
            "SLURM_JOB_ID": "7",
            "SLURM_JOB_NUM_NODES": "2",
            "SLURM_CPUS_PER_TASK": "1",
            "SLURM_MEM_PER_CPU": "2048",
            "SLURMD_NODENAME": "node1",
        }

    def start(self, *arguments, restarts=0):
        with self.output.open("a") as output:
            self.process = subprocess.Popen(
                [*ISOLATED, shutil.copy(SCRIPT, self.folder / "spooled"), *arguments],
                cwd=self.folder,
                env=self.env | {"SLURM_RESTART_COUNT": str(restarts)},
                stdout=output,
                stderr=output,
                start_new_session=True,
            )

    def runs_until(self, condition):
        wait_until(lambda: condition() or self.process.poll() is not None, 280)
        assert condition(), self.output.read_text()

    def ends_with(self, code):
        assert self.process.wait() == code, self.output.read_text()
        said = self.output.read_text()
        for logs in re.findall(r"Ray's logs are in (\S+)", said):
            shutil.rmtree(logs)
        return said

    def replace(self, program, commands):
        (self.folder / "bin" / program).write_text(f"#!/usr/bin/env bash\n{commands}")
        (self.folder / "bin" / program).chmod(0o755)


@pytest.fixture
def job(processes):
    return Job(processes)


@pytest.mark.timeout(600)  # six nodes start, and some perhaps twice
@pytest.mark.slow
def test_a_job_near_its_time_limit_requeues_and_resumes(job, processes, tmp_path):
    (tmp_path / "guard").mkdir()
    processes.write("guard/sitecustomize.py", GUARD)
    job.env["PYTHONPATH"] = f"{tmp_path / 'guard'}{os.pathsep}{job.env['PYTHONPATH']}"
    arguments = [processes.write("my model.py", MODEL), "--budget", "14", "--run-dir", "run"]
    (calls := tmp_path / "calls").touch()

    job.start(*arguments)
    job.runs_until(lambda: len(calls.read_text().split()) == 8)  # six done and two in flight
    job.process.send_signal(WARNING)
    assert "after 6 of 14 trials" in job.ends_with(143)
    assert job.requeued.read_text() == "7\n"
    wait_until(lambda: not processes.alive())

    job.start(*arguments, restarts=1)
    job.ends_with(0)
    assert job.requeued.read_text() == "7\n"
    wait_until(lambda: not processes.alive())

    rows = ce.load(tmp_path / "run").evaluations.to_pylist()
    assert [(row["id"], row["start"]) for row in rows] == [(i, i >= 6) for i in range(14)]
    assert sorted(map(int, calls.read_text().split())) == sorted([*range(14), 6, 7])
    assert len({(row["start"], row["node"]) for row in rows}) == 4
    assert [len(token) for token in {row["token"] for row in rows}] == [64, 64]
    assert not any(row["token"] in job.output.read_text() for row in rows)
    assert {row["home"] for row in rows} == {str(tmp_path)}  # simulators keep the user's own
    assert {row["memory"] for row in rows} == {2**31 * 9 // 10}
    assert not (tmp_path / "guard/outside").exists()


class TestEndings:
    """With idle programs in place of Ray and coneeps, as only the script's choices matter."""

    RAY = """
        for word; do
          [[ $word == --temp-dir=$HOME ]] && echo 192.0.2.1:1 >"${word#*=}/ray_current_cluster"
        done
        exec sleep 300
    """
    RUN = "trap 'touch saved; exit {}' TERM; touch running; while true; do sleep 0.05; done"

    @pytest.fixture(autouse=True)
    def _idle_programs(self, job, processes):
        job.replace("ray", self.RAY)
        job.replace("coneeps", self.RUN.format(143))
        yield
        wait_until(lambda: not processes.alive())

    def interrupt(self, job, number, restarts=0):
        job.start("model.py", restarts=restarts)
        job.runs_until((job.folder / "running").exists)
        job.process.send_signal(number)

    def test_a_cancelled_job_saves_and_stays_cancelled(self, job):
        self.interrupt(job, signal.SIGTERM)
        job.ends_with(143)
        assert (job.folder / "saved").exists()
        assert not job.requeued.exists()

    def test_a_run_that_finishes_as_the_warning_comes_is_not_requeued(self, job):
        job.replace("coneeps", self.RUN.format(0))
        self.interrupt(job, WARNING)
        job.ends_with(0)
        assert not job.requeued.exists()

    def test_a_job_does_not_go_round_for_ever(self, job):
        self.interrupt(job, WARNING, restarts=50)
        assert "Not requeued" in job.ends_with(1)
        assert not job.requeued.exists()

    def test_a_node_that_fails_to_start_is_tried_again(self, job):
        once = 'node=${SLURM_PROCID-head}; mkdir "failed-$node" && exit 1; touch "up-$node"'
        job.replace("ray", once + self.RAY)
        job.replace("coneeps", "until [[ -e up-0 && -e up-1 ]]; do sleep 0.05; done")
        job.start("model.py")
        job.ends_with(0)
        assert len(list(job.folder.glob("failed-*"))) == len(list(job.folder.glob("up-*"))) == 3

    def test_a_failed_run_fails_the_job(self, job):
        job.replace("coneeps", "exit 2")
        job.start("model.py")
        job.ends_with(2)
        assert not job.requeued.exists()

    @pytest.mark.parametrize(
        ("program", "cause"), [("ray", "did not start"), ("srun", "has ended")]
    )
    def test_a_job_without_ray_fails_instead_of_waiting(self, job, program, cause):
        job.replace(program, "exit 1")
        job.start("model.py")
        assert cause in job.ends_with(1)
