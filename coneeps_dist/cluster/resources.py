"""What each evaluator needs, and how many of them the cluster can hold."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import ray
from ray._private.state import available_resources_per_node

from coneeps_dist._checks import did_you_mean


@dataclass(frozen=True)
class Request:
    amounts: Mapping[str, float]  # by Ray's names: CPU, GPU, memory, and custom ones

    def options(self) -> dict[str, Any]:
        custom = dict(self.amounts)
        return {
            "num_cpus": custom.pop("CPU", 0),
            "num_gpus": custom.pop("GPU", 0),
            "memory": custom.pop("memory", None),
            "resources": custom,
        }

    def places(self, node: Mapping[str, float]) -> int:
        """How many fit in these resources. An evaluator that asks for nothing counts as one CPU."""
        needs = self.amounts or {"CPU": 1}
        return min(math.floor(node.get(name, 0) / amount + 1e-9) for name, amount in needs.items())

    def capacity(self, *, free: bool = False) -> int:
        """Of the whole cluster, or of what no job holds now."""
        return sum(
            map(self.places, (available_resources_per_node() if free else live_nodes()).values())
        )

    def shortfall(self) -> str:
        nodes = live_nodes().values()
        needs = self.amounts or {"CPU": 1}
        most = {name: max((node.get(name, 0) for node in nodes), default=0) for name in needs}
        lacking = {name: most[name] for name in needs if most[name] < needs[name]}
        why = f"the most that any has is {_listed(lacking)}" if lacking else "none has all of that"
        known = {name for node in nodes for name in node}
        hints = "".join(did_you_mean(name, known) for name in needs.keys() - known - {"CPU", "GPU"})
        return f"No node can hold an evaluator: each needs {_listed(needs)}, and {why}.{hints}"


def live_nodes() -> dict[str, dict[str, float]]:
    """Each one's resources, by id."""
    return {node["NodeID"]: node["Resources"] for node in ray.nodes() if node["Alive"]}


def _listed(amounts: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {amount:g}" for name, amount in amounts.items())
