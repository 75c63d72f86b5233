"""The SimPy example's front, against fresh replications of each member."""

import moocore
import numpy as np

import coneeps_dist as ce
from benchmarks.common import print_table
from examples import service_line

REPLICATIONS = 200


def audit(seed=1):
    problem = service_line.problem
    front = ce.optimize(
        ce.GuidedConeEpsMOEA(problem, seed=seed), 400, workers=0, progress=False
    ).front
    members = front.to_arrow().to_pylist()
    seeds = iter(range(2**32, 2**33))  # beyond those of any trial
    fresh = np.array(
        [
            [
                list(service_line.lunchtime(member, next(seeds)).values())
                for _ in range(REPLICATIONS)
            ]
            for member in members
        ]
    )
    means, rows = fresh.mean(axis=1), []
    for member, mean in zip(members, means, strict=True):
        rows.append([f"{member['cost']:.0f}", member["observations"]])
        for name, value in zip(("wait", "lost"), mean, strict=True):
            low, high = member[f"{name}_low"], member[f"{name}_high"]
            held = "" if low <= value <= high else " (outside)"
            rows[-1] += [f"{member[name]:.3f} ({low:.3f} to {high:.3f})", f"{value:.3f}{held}"]
    print_table(["cost", "observations", "wait", "audited", "lost", "audited"], rows)
    true = np.column_stack([front.f[:, 0], means[:, 0]])
    print(
        f"Of {len(front)} members, {np.count_nonzero(means[:, 1] <= 0.03)} are feasible and "
        f"{np.count_nonzero(~moocore.is_nondominated(true))} are dominated by another. The wait "
        f"is flattered by {(true - front.f)[:, 1].mean() / np.ptp(true[:, 1]):.1%} of its span.\n"
    )
