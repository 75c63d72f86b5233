"""CPU time for each evaluation of ZDT1 in plain Python, beside Platypus, pymoo and pygmo.

python -m benchmarks.overhead
"""

import random
import time
from functools import partial
from statistics import median, quantiles

import numpy as np
import platypus
import pygmo
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.spea2 import SPEA2
from pymoo.optimize import minimize

import coneeps_dist as ce
from benchmarks import common
from benchmarks.common import EPSILON, N, zdt1

BUDGET, ROUNDS = 20_000, 15


def function_alone(budget, seed):
    for x in np.random.default_rng(seed).random((budget, N)):
        zdt1(x)


def ask_and_tell(epsilon, budget, seed):
    algorithm = ce.ConeEpsMOEA(common.our_problem(), epsilon, seed=seed)
    for _ in range(budget):
        trial = algorithm.ask()
        algorithm.tell(trial, zdt1(trial.x))
    return algorithm.front.f


def optimize(make, budget, seed):
    algorithm = make(common.our_problem(), seed=seed)
    ce.optimize(algorithm, budget, workers=0, progress=False)
    return algorithm.front.f


def with_platypus(budget, seed):
    random.seed(seed)
    algorithm = platypus.EpsMOEA(common.platypus_problem(), [EPSILON["box"]])
    algorithm.run(budget)
    return [solution.objectives[:] for solution in algorithm.result]


def with_pymoo(cls, budget, seed):
    return minimize(common.pymoo_problem(), cls(pop_size=100), ("n_eval", budget), seed=seed).F


class PygmoProblem:
    def fitness(self, x):
        return zdt1(x)

    def get_bounds(self):
        return [0] * N, [1] * N

    def get_nobj(self):
        return 2


def with_pygmo(budget, seed):
    population = pygmo.population(PygmoProblem(), 100, seed=seed)
    algorithm = pygmo.algorithm(pygmo.nsga2(budget // 100 - 1, m=1 / N, seed=seed))
    return algorithm.evolve(population).get_f()


# name: how to run it, and the peer to set it beside
RUNS = {
    "the function alone": (function_alone, None),
    "Platypus ε-MOEA": (with_platypus, None),
    "pymoo NSGA-II": (partial(with_pymoo, NSGA2), None),
    "pymoo SPEA2": (partial(with_pymoo, SPEA2), None),
    "pygmo NSGA-II": (with_pygmo, None),
    "ask and tell, given ε": (partial(ask_and_tell, EPSILON["cone"]), "Platypus ε-MOEA"),
    "ask and tell, automatic ε": (partial(ask_and_tell, None), "Platypus ε-MOEA"),
    "optimize, given ε": (
        partial(optimize, partial(ce.ConeEpsMOEA, epsilon=EPSILON["cone"])),
        "pygmo NSGA-II",
    ),
    "optimize, automatic ε": (partial(optimize, ce.ConeEpsMOEA), "pygmo NSGA-II"),
    "NSGA2": (partial(optimize, ce.NSGA2), "pymoo NSGA-II"),
    "NSGA2Star": (partial(optimize, ce.NSGA2Star), "pymoo NSGA-II"),
    "ClusteredNSGA2": (partial(optimize, ce.ClusteredNSGA2), "pymoo NSGA-II"),
    "SPEA2": (partial(optimize, ce.SPEA2), "pymoo SPEA2"),
}


def speed(ours, theirs):
    """The median and quartiles of the rounds' ratios, which a drift of the machine sways least."""
    low, middle, high = quantiles([b / a for a, b in zip(ours, theirs, strict=True)])
    return f"{middle:.3g} ({low:.3g} to {high:.3g})"


def main():
    costs, volumes = {name: [] for name in RUNS}, {name: [] for name in RUNS}
    for run, _ in RUNS.values():
        run(1000, 0)  # imports and compiles
    for seed in range(ROUNDS):  # in turns, so that a busy moment slows all alike
        for name, (run, _) in RUNS.items():
            start = time.process_time()
            front = run(BUDGET, seed)
            costs[name].append((time.process_time() - start) / BUDGET * 1e6)
            volumes[name].append(0 if front is None else common.hypervolume(front))
    common.print_table(
        ["", "µs an evaluation", "speed beside the peer", "hypervolume"],
        [
            (
                name,
                f"{median(costs[name]):.1f}",
                f"{speed(costs[name], costs[peer])} × {peer}" if peer in costs else "",
                f"{median(volumes[name]):.4f}" if any(volumes[name]) else "",
            )
            for name, (_, peer) in RUNS.items()
        ],
    )


if __name__ == "__main__":
    main()
