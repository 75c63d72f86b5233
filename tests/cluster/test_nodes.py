"""Runs on several nodes. Each has a process of its own, as a cluster changes Ray's globals."""

import json
from pathlib import Path

import pytest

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


def test_a_run_uses_each_node_survives_losing_one_and_takes_on_a_new_one(processes):
    printed = processes.run(processes.write("main.py", SCRIPT)).stdout
    found = json.loads(printed[printed.index('{"nodes"') :].splitlines()[0])
    assert [row["id"] for row in found["rows"]] == list(range(40))
    assert sorted(found["busy"]) == sorted(found["nodes"])
    assert set(found["nodes"][1:]) <= {row["node"] for row in found["rows"]}
    assert {row["seats"] for row in found["rows"]} == {1}
    assert len({row["worker"] for row in found["rows"]}) <= 3  # one for each seat


def test_random_kills_lose_nothing(processes):
    found = json.loads(processes.run("-m", "benchmarks.chaos", "--kills", 5).stdout)
    assert len(found["kills"]) == 4
    assert found["results"] == found["budget"] > found["acknowledged"] > 20
    assert found["lost"] == found["counted twice"] == found["invented"] == 0
    assert found["repeats"] <= found["in flight"]
