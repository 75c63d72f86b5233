"""Our baselines' hypervolumes beside pymoo's and Platypus's, with the same settings.

python -m benchmarks.baseline_quality
"""

import argparse
import random
from collections import defaultdict
from functools import partial
from statistics import median

import platypus
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.spea2 import SPEA2
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import coneeps_dist as ce
from benchmarks.common import print_table
from coneeps_dist.experiments.settings import SETTINGS

PROBLEMS = "zdt1", "zdt3", "dtlz2"
PEERS = {"nsga2": "pymoo NSGA-II", "spea2": "pymoo SPEA2", "eps": "Platypus ε-MOEA"}


def with_pymoo(cls, problem, budget, seed):
    paper, n = SETTINGS[problem.name], len(problem.variables)
    algorithm = cls(
        pop_size=100,
        crossover=SBX(prob=1, eta=paper.eta_crossover),
        mutation=PM(prob=1, prob_var=1 / n, eta=paper.eta_mutation),
    )
    return minimize(get_problem(problem.name, n_var=n), algorithm, ("n_eval", budget), seed=seed).F


def with_platypus(problem, budget, seed):
    paper, n, m = SETTINGS[problem.name], len(problem.variables), len(problem.objectives)
    theirs = (
        platypus.DTLZ2(m, n)
        if problem.name == "dtlz2"
        else getattr(platypus, problem.name.upper())()
    )
    variator = platypus.GAOperator(
        platypus.SBX(1.0, paper.eta_crossover), platypus.PM(1 / n, paper.eta_mutation)
    )
    epsilon = ce.EpsMOEA(problem, paper.box_epsilon).epsilon.tolist()
    random.seed(seed)
    algorithm = platypus.EpsMOEA(theirs, epsilon, population_size=100, variator=variator)
    algorithm.run(budget)
    return [solution.objectives[:] for solution in algorithm.result]


def medians(scores, column):
    cells = defaultdict(list)
    for run in scores:
        cells[run["problem"], run["algorithm"]].append(run[column])
    return {cell: median(values) for cell, values in cells.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=7)
    parser.add_argument("--run-dir", default="runs/baseline_quality")
    arguments = parser.parse_args()
    algorithms = {name: name for name in PEERS} | {
        "pymoo NSGA-II": partial(with_pymoo, NSGA2),
        "pymoo SPEA2": partial(with_pymoo, SPEA2),
        "Platypus ε-MOEA": with_platypus,
    }
    findings = ce.experiments.compare(PROBLEMS, algorithms, **vars(arguments), workers=0)
    scores = findings.tables["scores"].to_pylist()
    volume, seconds = medians(scores, "hypervolume"), medians(scores, "cpu_seconds")
    print_table(
        ["problem", "ours", "HV", "peer", "its HV", "difference", "its CPU time ÷ ours"],
        [
            (
                problem,
                ours,
                f"{volume[problem, ours]:.4f}",
                peer,
                f"{volume[problem, peer]:.4f}",
                f"{volume[problem, ours] / volume[problem, peer] - 1:+.2%}",
                f"{seconds[problem, peer] / seconds[problem, ours]:.0f}",
            )
            for problem in PROBLEMS
            for ours, peer in PEERS.items()
        ],
    )


if __name__ == "__main__":
    main()
