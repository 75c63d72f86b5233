"""Growth and shrinkage under Ray's autoscaler, whose fake provider starts nodes on this machine.

    .ci/offline python -m benchmarks.autoscaler

It starts a plain Ray head, which must not reach the network: so only under .ci/offline.
"""

import contextlib
import json
import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
import ray

import coneeps_dist as ce
from benchmarks.local_cluster import STORE
from coneeps_dist._processes import end_trees
from coneeps_dist.cluster.resources import live_nodes
from coneeps_dist.cluster.startup import connected

COMMANDS = (
    "initialization",
    "setup",
    "head_setup",
    "worker_setup",
    "head_start_ray",
    "worker_start_ray",
)
WORKER = {"node_config": {}, "resources": {"CPU": 1, "object_store_memory": STORE}}
CONFIG = {
    "cluster_name": "fake",
    "max_workers": 4,
    "idle_timeout_minutes": 0.05,
    "upscaling_speed": 1,
    "provider": {
        "type": "fake_multinode",
        "use_node_id_as_ip": True,
        "disable_node_updaters": True,
        "disable_launch_config_check": True,
    },
    "head_node_type": "head",
    "available_node_types": {
        "head": {"node_config": {}, "resources": {}, "max_workers": 0},
        "worker": WORKER | {"min_workers": 0, "max_workers": 4},
    },
    "auth": {},
    "docker": {},
    "file_mounts": {},
    "cluster_synced_files": [],
    **{f"{step}_commands": [] for step in COMMANDS},
}


@contextlib.contextmanager
def autoscaled_cluster(folder):
    (config := folder / "cluster.json").write_text(json.dumps(CONFIG))
    os.environ.update(RAY_FAKE_CLUSTER="1", RAY_enable_autoscaler_v2="0")
    os.environ.update(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=secrets.token_hex(32))
    os.environ.update(RAY_TMPDIR=str(folder), AUTOSCALER_UPDATE_INTERVAL_S="1")
    command = [sys.executable, "-um", "ray.scripts.scripts", "start", "--block", "--head"]
    command += ["--num-cpus=0", "--include-dashboard=false", f"--object-store-memory={STORE}"]
    command += [f"--autoscaling-config={config}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as head:
        try:
            next(line for line in head.stdout if "Ray runtime started" in line)
            with connected("127.0.0.1:6379"):
                yield
        finally:
            end_trees(child.pid for child in psutil.Process().children())


def run(folder, budget, workers):
    """The worker nodes that the run ends with, and the seconds until only one is left."""
    folder.mkdir()

    def simulate(x):
        (folder / ray.get_runtime_context().get_node_id()).touch()
        while len(list(folder.iterdir())) < (workers or 1):
            time.sleep(0.1)
        time.sleep(0.5)
        return x[0], -x[0]

    algorithm = ce.ConeEpsMOEA(ce.Problem.from_arrays([0], [1], 2, simulate))
    ce.optimize(algorithm, budget, workers, node_wait=300, progress=False)
    nodes, ended = len(live_nodes()) - 1, time.monotonic()
    while len(live_nodes()) > 2:
        time.sleep(0.2)
    return nodes, time.monotonic() - ended


class OtherJob:
    def ready(self):
        pass


def main():
    if [name for _, name in socket.if_nameindex() if psutil.net_if_stats()[name].isup] != ["lo"]:
        sys.exit("Run this under .ci/offline.")
    with (
        tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as name,
        autoscaled_cluster(Path(name)),
    ):
        other = ray.remote(num_cpus=1)(OtherJob).remote()
        ray.get(other.ready.remote())
        print("Another job holds the only worker node; the autoscaler may go up to 4.")
        for workers, budget in ((None, 40), (2, 4)):
            nodes, seconds = run(Path(name, f"seen-{workers}"), budget, workers)
            print(
                f"workers={workers}: grew to {nodes}, back to 1 after {seconds:.0f} s", flush=True
            )


if __name__ == "__main__":
    main()
