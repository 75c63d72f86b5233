"""Wall time to a fixed hypervolume with 16 workers, beside pymoo and Platypus.

python -m benchmarks.time_to_front

The peers evaluate through their own hooks, on threads, which cost them nothing on jobs that sleep.
Our times include the start of Ray.
"""

import random
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing.pool import ThreadPool

import numpy as np

import coneeps_dist as ce
from benchmarks import common

WORKERS, MEAN_JOB, TARGET, SEEDS = 16, 0.25, 0.6, range(3)


def reached(results):
    """The seconds and the evaluations up to TARGET, from rows of (seconds, f1, f2); else None."""
    results = np.array(sorted(map(tuple, results))).reshape(-1, 3)
    if common.hypervolume(results[:, 1:]) < TARGET:
        return None
    count = 1
    while common.hypervolume(results[:count, 1:]) < TARGET:
        count += 1
    return results[count - 1, 0], count


def with_peer(stepper, seed):
    job, results, began = common.slow_zdt1(MEAN_JOB), [], time.time()

    def recorded(x):
        f = job(x)
        results.append((time.time() - began, *f))
        return f

    looked = 0
    for _ in stepper(recorded, seed):
        if len(results) >= looked + 50:
            looked = len(results)
            if found := reached(results):
                break
    return found


def pymoo_steps(function, seed):
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.parallelization import StarmapParallelization

    with ThreadPool(WORKERS) as pool:
        runner = StarmapParallelization(pool.starmap)
        algorithm = NSGA2(pop_size=100)
        problem = common.pymoo_problem(function, elementwise_runner=runner)
        algorithm.setup(problem, termination=("n_gen", 10**6), seed=seed)
        while True:
            yield algorithm.next()


def platypus_steps(name, function, seed):
    import platypus

    random.seed(seed)
    options = {"epsilons": [common.EPSILON["box"]]} if name == "EpsMOEA" else {}
    with ThreadPoolExecutor(WORKERS) as pool:
        evaluator = platypus.SubmitEvaluator(pool.submit)
        problem = common.platypus_problem(function)
        algorithm = getattr(platypus, name)(problem, evaluator=evaluator, **options)
        while True:
            yield algorithm.step()


def with_ours(cls, budget, seed):
    algorithm = cls(common.our_problem(common.slow_zdt1(MEAN_JOB)), seed=seed)
    with tempfile.TemporaryDirectory() as folder:
        began = time.time()
        table = ce.optimize(algorithm, budget, WORKERS, folder, progress=False).evaluations
    seconds = common.times(table, "finished_at") - began
    return reached(np.column_stack([seconds, table["f1"], table["f2"]])) or (np.inf, np.inf)


PEERS = {
    "pymoo NSGA-II": pymoo_steps,
    "Platypus NSGA-II": partial(platypus_steps, "NSGAII"),
    "Platypus ε-MOEA": partial(platypus_steps, "EpsMOEA"),
}
OURS = {ce.GuidedConeEpsMOEA: 600, ce.ConeEpsMOEA: 5000}  # each with a budget that is ample


def main():
    # The peers run side by side, and beside ours, as they all but sleep.
    with ProcessPoolExecutor(len(PEERS) * len(SEEDS)) as pool:
        peers = {name: pool.map(partial(with_peer, steps), SEEDS) for name, steps in PEERS.items()}
        time.sleep(20)  # for their imports
        runs = {
            cls.__name__: [with_ours(cls, budget, seed) for seed in SEEDS]
            for cls, budget in OURS.items()
        }
        runs |= {name: list(found) for name, found in peers.items()}
    medians = {name: np.median(found, axis=0) for name, found in runs.items()}
    common.print_table(
        ["", "seconds", "evaluations", "speed beside pymoo"],
        [
            [name, f"{seconds:.0f}", f"{count:.0f}", f"{medians['pymoo NSGA-II'][0] / seconds:.2f}"]
            for name, (seconds, count) in medians.items()
        ],
    )


if __name__ == "__main__":
    main()
