"""The user's script in namespaces.sh. Each call notes where it ran, in a record of its own."""

import os
from pathlib import Path

import ray

import coneeps_dist as ce

FOLDER = Path(__file__).parent


def simulate(design):
    from solver import solve  # only here, so the driver never imports it

    host = os.environ["HOST"]
    with Path(os.environ["CALLS"]).open("a") as calls:
        calls.write(f"{host} {ce.current_trial().id}\n")
    node = ray.get_runtime_context().get_node_id()
    return solve(**design) | {"host": host, "node": node, "saw_folder": FOLDER.exists()}


problem = ce.Problem({"x": (0, 1), "y": (0, 1)}, {"f": "min", "g": "min"}, evaluate=simulate)
