"""How busy the evaluators are on jobs of log-normal length, with the log on.

python -m benchmarks.busy
"""

import tempfile
import time

import numpy as np

import coneeps_dist as ce
from benchmarks import common

# algorithm, evaluators, the mean job in seconds, budget
CASES = [
    (ce.ConeEpsMOEA, 16, 0.25, 3000),
    (ce.ConeEpsMOEA, 64, 2.0, 2500),
    (ce.GuidedConeEpsMOEA, 16, 0.25, 2000),
    (ce.GuidedConeEpsMOEA, 64, 2.0, 2500),
    (ce.NSGA2, 16, 0.25, 1500),
]


def busy_share(evaluations):
    """From the moment when all are at work to the last job's start; and that moment."""
    start, end = (common.times(evaluations, name) for name in ("started_at", "finished_at"))
    worker = np.array(evaluations["worker"].to_pylist())
    names = np.unique(worker)
    opens, closes = max(start[worker == name].min() for name in names), start.max()
    worked = (end.clip(opens, closes) - start.clip(opens, closes)).sum()
    return worked / (len(names) * (closes - opens)), len(names), opens


def main():
    rows = []
    for cls, workers, mean, budget in CASES:
        algorithm = cls(common.our_problem(common.slow_zdt1(mean)), seed=1)
        with tempfile.TemporaryDirectory() as folder:
            began = time.time()
            result = ce.optimize(algorithm, budget, workers, folder, progress=False)
        share, used, opens = busy_share(result.evaluations)
        figures = f"{share:.1%}", f"{opens - began:.0f} s", common.stolen()
        rows.append([cls.__name__, used, f"{mean} s", *figures])
    common.print_table(["algorithm", "evaluators", "mean job", "busy", "start-up", "stolen"], rows)


if __name__ == "__main__":
    main()
