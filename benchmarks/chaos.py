"""Kill parts of a run at random, then hold its log against the simulator's own record of calls.

python -m benchmarks.chaos [--kills 100] [--seed 1]
"""

import argparse
import contextlib
import json
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import psutil

import coneeps_dist as ce
from benchmarks.common import archive_actors
from benchmarks.local_cluster import add_node, local_cluster

VICTIMS = ["evaluator", "archive actor", "node", "driver", "evaluator"]

MODEL = """
import json, os, random, time, uuid
import ray
import coneeps_dist as ce

def simulate(design):
    trial, call = ce.current_trial(), uuid.uuid4().hex
    node = ray.get_runtime_context().get_node_id()
    record = {"id": trial.id, "call": call, "pid": os.getpid(), "node": node}
    with open(trial.run_dir.parent / "calls", "a") as calls:
        calls.write(json.dumps(record) + "\\n")
    time.sleep(random.uniform(0.05, 0.3))
    return {"f": design["x"], "g": 1 - design["x"] + design["y"], "call": call}

problem = ce.Problem({"x": (0, 1), "y": (0, 1)}, {"f": "min", "g": "min"}, evaluate=simulate)
"""


class Chaos:
    def __init__(self, cluster, folder):
        self.cluster, self.folder = cluster, folder
        self.nodes = [add_node(cluster, 2) for _ in range(2)]
        self.evaluators = {}  # by pid: the process and its node
        self.in_flight = 0  # trials that the evaluators who went down could have held
        (folder / "model.py").write_text(MODEL)
        (folder / "calls").touch()
        self._calls, self._bytes_read = [], 0
        self.start_driver(budget=10**9)

    def start_driver(self, budget):
        command = f"-m coneeps_dist run model.py --run-dir run --seed 1 --budget {budget}"
        with (self.folder / "output").open("a") as output:
            self.driver = subprocess.Popen(
                [sys.executable, *command.split(), "--address", self.cluster.address],
                cwd=self.folder,
                stdout=output,
                stderr=output,
            )

    def calls(self):
        with (self.folder / "calls").open("rb") as file:
            file.seek(self._bytes_read)
            for line in file.read().split(b"\n")[:-1]:
                self._calls.append(json.loads(line))
                self._bytes_read += len(line) + 1
        return self._calls

    def wait_for(self, find):
        deadline = time.monotonic() + 200
        while not (found := find()):
            if self.driver.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"The run stopped:\n{(self.folder / 'output').read_text()}")
            time.sleep(0.1)
        return found

    def wait_for_progress(self):
        before = len(self.calls())
        self.wait_for(lambda: len(self.calls()) > before + 4)

    def working(self, node=None):
        """The live evaluators that have taken a trial."""
        for call in self.calls():
            if call["pid"] not in self.evaluators:
                self.evaluators[call["pid"]] = None
                with contextlib.suppress(psutil.Error):
                    self.evaluators[call["pid"]] = psutil.Process(call["pid"]), call["node"]
        return [
            process
            for process, place in filter(None, self.evaluators.values())
            if process.is_running() and node in (None, place)
        ]

    def kill(self, victim, rng):
        if victim == "evaluator":
            self.in_flight += 1
            with contextlib.suppress(psutil.NoSuchProcess):
                rng.choice(self.wait_for(self.working)).kill()
        elif victim == "archive actor":  # which may cost nothing at all
            with contextlib.suppress(psutil.NoSuchProcess):
                self.wait_for(archive_actors)[-1].kill()
        elif victim == "node":
            node = self.nodes.pop(rng.randrange(len(self.nodes)))
            self.in_flight += len(self.working(node.node_id))
            self.cluster.remove_node(node, allow_graceful=False)
            self.nodes.append(add_node(self.cluster, 2, wait=False))
        else:
            self.in_flight += len(self.working())
            self.driver.kill()
            self.driver.wait()
            self.start_driver(budget=10**9)

    def finish(self):
        """One more resume, to a budget that is within reach."""
        self.wait_for_progress()
        self.in_flight += len(self.working())
        self.driver.terminate()
        self.driver.wait()
        self.start_driver(budget := max(call["id"] for call in self.calls()) + 20)
        if self.driver.wait():
            raise RuntimeError(f"The last run failed:\n{(self.folder / 'output').read_text()}")
        return budget


def audit(calls, rows, budget):
    # An evaluator starts a trial only once its last result has been acknowledged.
    last = {call["pid"]: call["call"] for call in calls}
    acknowledged = {call["call"] for call in calls} - set(last.values())
    ids = Counter(row["id"] for row in rows)
    made = {(call["id"], call["call"]) for call in calls}
    return {
        "budget": budget,
        "results": len(rows),
        "calls": len(calls),
        "acknowledged": len(acknowledged),
        "lost": len(acknowledged - {row["call"] for row in rows}),
        "counted twice": ids.total() - len(ids),
        "invented": sum((r["id"], r["call"]) not in made for r in rows if r["status"] == "ok"),
        "failed": sum(row["status"] == "failed" for row in rows),
        "repeats": len(calls) - len({call["id"] for call in calls}),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    rng = random.Random(options.seed)
    victims = (VICTIMS * options.kills)[: options.kills]
    rng.shuffle(victims)
    with tempfile.TemporaryDirectory() as name, local_cluster() as cluster:
        chaos = Chaos(cluster, Path(name))
        try:
            chaos.wait_for_progress()
            for count, victim in enumerate(victims, 1):
                time.sleep(rng.uniform(0, 0.5))
                chaos.kill(victim, rng)
                print(f"{count}: killed the {victim}", file=sys.stderr, flush=True)
                if rng.random() < 0.7:  # otherwise the next kill falls during the recovery
                    chaos.wait_for_progress()
            budget = chaos.finish()
        finally:
            chaos.driver.kill()
        rows = ce.load(chaos.folder / "run").evaluations.to_pylist()
        found = audit(chaos.calls(), rows, budget) | {"in flight": chaos.in_flight}
    print(json.dumps({"kills": Counter(victims)} | found))
    sound = not (found["lost"] or found["counted twice"] or found["invented"])
    sys.exit(not (sound and found["results"] == budget and found["repeats"] <= found["in flight"]))


if __name__ == "__main__":
    main()
