"""One run, and its front against the truth."""

import time
from typing import NamedTuple

import numpy as np

import coneeps_dist as ce
from benchmarks.noise.problems import ALL

BUDGET = 400
ALGORITHMS = {"guided": ce.GuidedConeEpsMOEA, "cone": ce.ConeEpsMOEA}
REPLICATIONS = {"noisy": 1, "unmarked": 1, "five each": 5}


class Case(NamedTuple):
    algorithm: str
    level: float
    method: str
    problem: str
    kind: str
    seed: int


def scores(case: Case) -> dict[str, float]:
    truth, each = ALL[case.problem], REPLICATIONS[case.method]
    noisy, m = case.method == "noisy", truth.objectives
    problem = truth.problem(case.level, case.kind, case.seed, noisy=noisy, replications=each)
    algorithm = ALGORITHMS[case.algorithm](problem, seed=case.seed)
    start = time.process_time()
    front = ce.optimize(algorithm, BUDGET // each, workers=0, progress=False).front
    seconds = time.process_time() - start
    true = truth.at(front.x)
    feasible = (true[:, m:] <= 0).all(axis=1)
    found = {
        "members": len(front),
        "hypervolume": truth.hypervolume(true[feasible, :m]) / truth.best,
        "seconds": seconds,
    }
    if len(front):
        found["feasible"] = feasible.mean()
        found["flattery"] = ((true[:, :m] - front.f) / truth.spans[:m]).mean()
    if len(front) and noisy:
        table = front.to_arrow()
        low, high = (
            np.column_stack([table[f"{name}_{end}"] for name in problem.outputs])
            for end in ("low", "high")
        )
        found["coverage"] = ((low <= true) & (true <= high)).mean()
        found["width"] = np.median((high - low)[:, :m] / 2 / truth.spans[:m])
        found["repeated"] = (table["observations"].to_numpy() > 1).mean()
    return found
