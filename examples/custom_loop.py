"""An ask/tell loop of your own, on `concurrent.futures` and without Ray.

It sizes a two-bar truss for little material and little stress. Each result is on disk once it is
told, so the script can be killed and started again:

    python examples/custom_loop.py
"""

import math
from concurrent.futures import FIRST_COMPLETED, ProcessPoolExecutor, wait

import coneeps_dist as ce

BUDGET, WORKERS = 600, 4
LOAD = 100e3  # N, on a joint that hangs from two supports
REACHES = {"long": 4.0, "short": 1.0}  # m, from below each support to the joint


def simulate(design):
    depth, span = design["depth"], sum(REACHES.values())
    volume = stress = 0.0
    for bar, reach in REACHES.items():
        length, area = math.hypot(reach, depth), design[f"{bar}_area"]
        force = LOAD * (span - reach) / span * length / depth
        volume, stress = volume + area * length, max(stress, force / area)
    return {"litres": 1e3 * volume, "stress_mpa": stress / 1e6}


problem = ce.Problem(
    variables={
        "long_area": ce.Real(4e-4, 1e-2, log=True),  # m²
        "short_area": ce.Real(4e-4, 1e-2, log=True),
        "depth": (1.0, 3.0),  # m
    },
    objectives={"litres": "min", "stress_mpa": "min"},
)


def optimise(study, pool):
    running = {}
    while True:
        # Fill every free place at once, so that no worker waits for another.
        free = min(WORKERS, BUDGET - study.finished) - len(running)
        for trial in study.ask(max(free, 0)):
            running[pool.submit(simulate, trial.params)] = trial
        if not running:
            return
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            trial = running.pop(future)
            if error := future.exception():
                study.fail(trial, error)
            else:
                study.tell(trial, future.result())


if __name__ == "__main__":
    algorithm = ce.ConeEpsMOEA(problem, front_size=30, population_size=30, seed=1)
    with ce.Study(algorithm, "runs/truss") as study, ProcessPoolExecutor(WORKERS) as pool:
        optimise(study, pool)
        print(f"{study.finished} trials gave a front of {len(study.front)} designs:")
        for litres, stress in study.front.f:
            print(f"{litres:8.2f} litres {stress:8.2f} MPa")
