"""Runs on several nodes. Each has a process of its own, as a cluster changes Ray's globals."""

import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
import ray

import coneeps_dist as ce
from coneeps_dist.cluster.crew import Crew
from tests.problems import plain
from tests.processes import wait_until

SCRIPT = """
    import json, pathlib, time
    from concurrent.futures import ThreadPoolExecutor
    import ray
    import coneeps_dist as ce
    from benchmarks.local_cluster import add_node, local_cluster
    from tests.processes import wait_until

    def simulate(x):
        node = ray.get_runtime_context().get_node_id()
        pathlib.Path(f"busy-{node}").touch()
        # The budget must last until the new node has had its turn.
        while ce.current_trial().id >= 20 and not pathlib.Path("done").exists():
            time.sleep(0.1)
        time.sleep(0.05)
        seats = ray.get_runtime_context().get_assigned_resources()["seat"]
        return {"f1": x[0], "f2": 1 - x[0], "node": node, "seats": seats}

    def in_use(node):
        return wait_until(pathlib.Path(f"busy-{node.node_id}").exists)

    # Ray starts nodes from the main thread only, so the run takes another.
    with local_cluster() as cluster, ThreadPoolExecutor() as pool:
        seat = {"resources": {"seat": 1}}
        nodes = [add_node(cluster, 2, **seat) for _ in range(2)]
        algorithm = ce.ConeEpsMOEA(ce.Problem.from_arrays([0], [1], 2, simulate))
        run = pool.submit(ce.optimize, algorithm, 40, None, "run", address=cluster.address, **seat)
        try:
            for node in nodes:
                in_use(node)
            cluster.remove_node(nodes[0], allow_graceful=False)
            nodes.append(add_node(cluster, 2, **seat))
            in_use(nodes[-1])
        finally:
            pathlib.Path("done").touch()
        result = run.result()
        print(json.dumps({
            "nodes": [node.node_id for node in nodes],
            "busy": [path.name.removeprefix("busy-") for path in pathlib.Path().glob("busy-*")],
            "rows": result.evaluations.select(["id", "node", "seats", "worker"]).to_pylist(),
        }))
"""


@pytest.fixture(autouse=True)
def _with_the_checkout_importable(processes):
    processes.env["PYTHONPATH"] = str(Path(__file__).parents[2])


@pytest.mark.slow
def test_a_run_uses_each_node_survives_losing_one_and_takes_on_a_new_one(processes):
    printed = processes.run(processes.write("main.py", SCRIPT)).stdout
    found = json.loads(printed[printed.index('{"nodes"') :].splitlines()[0])
    assert [row["id"] for row in found["rows"]] == list(range(40))
    assert sorted(found["busy"]) == sorted(found["nodes"])
    assert set(found["nodes"][1:]) <= {row["node"] for row in found["rows"]}
    assert {row["seats"] for row in found["rows"]} == {1}
    assert len({row["worker"] for row in found["rows"]}) <= 3  # one for each seat


@pytest.mark.slow
def test_random_kills_lose_nothing(processes):
    found = json.loads(processes.run("-m", "benchmarks.chaos", "--kills", 5).stdout)
    assert len(found["kills"]) == 4
    assert found["results"] == found["budget"] > found["acknowledged"] > 20
    assert found["lost"] == found["counted twice"] == found["invented"] == 0
    assert found["repeats"] <= found["in flight"]


SHORT_OF_MEMORY = """
    import json, os, pathlib, subprocess, sys, time, warnings
    import ray
    import coneeps_dist as ce

    # Signals are folders outside the current one, or they would pass for a clash of scratch files.
    HERE = pathlib.Path.cwd()

    def innocent():
        return [int(path.suffix[1:]) for path in HERE.glob("innocent.*")]

    def set_free(kilobytes):  # in place, as the file is mounted
        with open(HERE / "meminfo", "r+") as file:
            file.write(f"MemTotal: 8000000 kB\\nMemFree: {kilobytes:07} kB\\n")
            file.write(f"MemAvailable: {kilobytes:07} kB\\nCached: 0 kB\\nBuffers: 0 kB\\n")
            file.write("Active: 0 kB\\nInactive: 0 kB\\n")

    def simulate(x):
        trial = ce.current_trial()
        if trial.id == 0 and trial.attempt == 1:
            while not innocent():
                time.sleep(0.05)
            hog = "import os, time; held = b'x' * (600 << 20); os.mkdir('greedy'); time.sleep(999)"
            subprocess.run([sys.executable, "-c", hog], cwd=HERE)
        if trial.id == 1 and not innocent():
            (HERE / f"innocent.{os.getpid()}").mkdir()
            time.sleep(999)
        return x[0], 0

    def run_short():
        wait_until((HERE / "greedy").exists)
        set_free(1000)
        wait_until(lambda: is_gone(*innocent()))
        set_free(7000000)

    from threading import Thread
    from tests.processes import is_gone, wait_until

    pathlib.Path("meminfo").touch()
    set_free(7000000)
    subprocess.run(["mount", "--bind", "meminfo", "/proc/meminfo"], check=True)
    subprocess.run(["mount", "-t", "tmpfs", "none", "/sys/fs/cgroup"], check=True)
    os.mkdir("work")
    os.chdir("work")
    Thread(target=run_short, daemon=True).start()
    with warnings.catch_warnings(record=True) as said:
        result = ce.optimize(ce.ConeEpsMOEA(ce.Problem.from_arrays([0], [1], 2, simulate)), 2, 2)
    rows = result.evaluations.select(["status", "attempts"]).to_pylist()
    (HERE / "found.json").write_text(json.dumps([rows, [str(w.message) for w in said]]))
"""


@pytest.mark.slow
def test_a_trial_that_ray_kills_for_anothers_memory_runs_again_for_free(processes, tmp_path):
    """Ray's own monitor does the killing. It is shown a /proc/meminfo of our making."""
    apart = ["unshare", "--map-root-user", "--mount"]
    if not shutil.which("unshare") or subprocess.run([*apart, "true"]).returncode:
        pytest.skip("needs user namespaces")
    command = [*apart, sys.executable, processes.write("main.py", SHORT_OF_MEMORY)]
    subprocess.run(command, cwd=tmp_path, env=processes.env, check=True)
    (greedy, innocent), said = json.loads((tmp_path / "found.json").read_text())
    assert (greedy["status"], greedy["attempts"]) == ("ok", 2)
    assert (innocent["status"], innocent["attempts"]) == ("ok", 1)
    assert any("not the greediest" in notice for notice in said)


@pytest.mark.usefixtures("ray_session")
def test_a_run_asks_only_for_what_other_jobs_leave_free(monkeypatch):
    """More would be demand on an autoscaler. benchmarks/autoscaler.py runs a real one."""

    class OtherJob:
        def ready(self):
            pass

    cpus = ray.cluster_resources()["CPU"]
    other = ray.remote(num_cpus=cpus - 1)(OtherJob).remote()
    asked, add = [], Crew.add
    monkeypatch.setattr(Crew, "add", lambda *arguments: asked.append(add(*arguments)))
    try:
        ray.get(other.ready.remote())
        wait_until(lambda: ray.available_resources().get("CPU") == 1)
        ce.optimize(ce.ConeEpsMOEA(plain(lambda x: time.sleep(0.2) or (0, 0))), 12)
    finally:
        ray.kill(other)
    assert len(asked) == 1
