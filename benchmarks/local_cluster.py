"""Several Ray nodes on this machine, on loopback only."""

import contextlib

from ray.cluster_utils import Cluster

from coneeps_dist.cluster.patches import kept_private

STORE = 100 << 20  # bytes of object store for each node


@contextlib.contextmanager
def local_cluster():
    """A head that runs no evaluators. Processes started in the block inherit its settings."""
    head = {
        "num_cpus": 0,
        "include_dashboard": False,
        "object_store_memory": STORE,
        # Notice a dead node within seconds.
        "_system_config": {"health_check_initial_delay_ms": 0, "health_check_period_ms": 500},
    }
    with kept_private():
        cluster = Cluster(initialize_head=True, head_node_args=head)
        try:
            yield cluster
        finally:
            cluster.shutdown()


def add_node(cluster, cpus, **options):
    return cluster.add_node(num_cpus=cpus, object_store_memory=STORE, **options)
