"""What stating rules and formulas saves, beside returning the same quantities from the simulator.

python -m benchmarks.rules [savings | formula | overhead]
"""

import sys
import time
import warnings
from itertools import islice

import moocore
import numpy as np

import coneeps_dist as ce
from benchmarks.common import print_table
from coneeps_dist.algorithms.registry import algorithm_class

SEEDS = range(5)
BUDGETS = {"cone": (300, 5000), "guided": (40, 200)}  # with rules; at most, without


def blend():
    """Ten ingredients, each with a price and a strength, and a loss where neighbours meet."""
    names = [f"x{j}" for j in range(10)]
    strengths = np.linspace(1, 3, 10)

    def simulate(p):
        x = np.array([p[name] for name in names])
        x = x / x.sum()  # so that a sum that is off by 1% gains nothing
        return {"price": x @ strengths**2, "strength": np.sqrt(x) @ strengths - 9 * x[1:] @ x[:-1]}

    return ce.Problem(
        dict.fromkeys(names, (0.01, 0.5)),
        {"price": "min", "strength": "max"},
        {"total": "== 1"},
        simulate,
        formulas={"total": " + ".join(names)},
    )


def bearing():
    """A plain bearing: Petroff's friction against the load of a short bearing, in millimetres."""

    def simulate(p):
        radius, gap = p["shaft"] / 2, max(abs(p["bore"] - p["shaft"]) / 2, 1e-3)
        return {
            "friction": np.log(p["oil"] * radius**3 * p["length"] / gap),
            "load": np.log(p["oil"] * radius * p["length"] ** 3 / gap**2),
        }

    return ce.Problem(
        {"shaft": (10, 90), "bore": (10, 90), "length": (5, 60), "oil": (0.005, 0.1)},
        {"friction": "min", "load": "max"},
        {"clearance": ">= 0.01, <= 0.05", "slenderness": ">= 0.25, <= 1"},
        simulate,
        formulas={"clearance": "bore - shaft", "slenderness": "length / shaft"},
    )


def osy():
    """Osyczka and Kundu's problem (1995), with four linear and two curved constraints."""

    def simulate(p):
        x = np.array(list(p.values()))
        return {"f1": -((x[:5] - [2, 2, 1, 4, 1]) ** 2) @ [25, 1, 1, 1, 1], "f2": x @ x}

    formulas = {
        "g1": "a + b - 2",
        "g2": "6 - a - b",
        "g3": "2 - b + a",
        "g4": "2 - a + 3 * b",
        "g5": "4 - (c - 3) ** 2 - d",
        "g6": "(e - 3) ** 2 + f - 4",
    }
    return ce.Problem(
        {"a": (0, 10), "b": (0, 10), "c": (1, 5), "d": (0, 6), "e": (1, 5), "f": (0, 10)},
        {"f1": "min", "f2": "min"},
        dict.fromkeys(formulas, ">= 0"),
        simulate,
        formulas=formulas,
    )


def shaft():
    """A stepped cantilever. Its cost is a formula, with a price that jumps for thick bar."""
    names = [f"d{j}" for j in range(8)]
    arms = np.diff(np.arange(9) ** 3)

    def simulate(p):
        return {"sag": np.log(arms @ np.array([p[name] for name in names]) ** -4.0)}

    return ce.Problem(
        dict.fromkeys(names, (1, 5)),
        {"cost": "min", "sag": "min"},
        evaluate=simulate,
        formulas={"cost": " + ".join(f"{d} ** 2 * (1.6 if {d} > 3 else 1)" for d in names)},
    )


def as_outputs(problem):
    """The same problem, with its formulas left to the simulator. An equality may be off by 1%."""
    known = problem.arithmetic.known_values
    return ce.Problem(
        problem.variables,
        problem.objectives,
        {n: limit.replace("== 1", ">= 0.99, <= 1.01") for n, limit in problem.constraints.items()},
        lambda p: problem.evaluate(p) | known(p),
    )


def simulations(problem, algorithm, seed):
    """The minimised objectives of each simulation in turn, or infinity if it is infeasible."""
    search = algorithm_class(algorithm)(problem, seed=seed)
    while trial := search.ask():
        search.tell(trial, outputs := problem.evaluate(trial.params))
        y = problem.complete(trial.design[None], np.array([problem.read(outputs)[0]]))[0]
        feasible = (problem.excess(y) <= 0).all()
        yield np.where(feasible, y[: problem.n_objectives] * problem.signs, np.inf)


def needed(problem, algorithm, seed):
    """How many simulations it takes without formulas to reach the hypervolume that they give, and
    the share of those that is infeasible."""
    budget, most = BUDGETS[algorithm]
    stated = np.array(list(islice(simulations(problem, algorithm, seed), budget)))
    front = stated[moocore.is_nondominated(stated)]
    reference = front.max(axis=0) + 0.1 * np.ptp(front, axis=0)
    target, useful, wasted = ce.indicators.hypervolume(front, reference), [], 0
    hidden = islice(simulations(as_outputs(problem), algorithm, seed), most)
    for count, f in enumerate(hidden, 1):
        wasted += f[0] == np.inf
        if (f < reference).all():
            useful.append(f)
            if ce.indicators.hypervolume(useful, reference) >= target:
                return count, wasted / count
    return np.inf, wasted / most


def rows_of(problems, algorithms):
    for algorithm in algorithms:
        budget, most = BUDGETS[algorithm]
        for make in problems:
            counts, wasted = np.array([needed(make(), algorithm, seed) for seed in SEEDS]).T
            each = [f"{n:,.0f}" if n < np.inf else f"over {most:,}" for n in np.sort(counts)]
            spread = f"{each[len(each) // 2]} ({each[0]} to {each[-1]})"
            yield [make.__name__, algorithm, budget, spread, f"{np.median(wasted):.0%}"]


def compare(problems, algorithms):
    header = ["problem", "algorithm", "as formulas", "as outputs", "of which infeasible"]
    print_table(header, rows_of(problems, algorithms))


def overhead():
    """20 rules that each read all of 50 variables, three of them equalities."""
    weights = np.random.default_rng(1).normal(size=(20, 50)).round(2)
    names = [f"x{j}" for j in range(50)]
    sums = [" + ".join(map("{} * {}".format, row, names)) for row in weights]
    middles = (weights.sum(axis=1) / 2).round(3)
    limits = {f"r{k}": f"== {m}" if k < 3 else f"<= {m + 0.1}" for k, m in enumerate(middles)}
    linear = dict(zip(limits, sums, strict=True))
    curved = {
        f"r{k}": f"x{k} * x{k + 15} + x{k + 30} ** 2 + {middles[k] - 0.5}" for k in range(10, 20)
    }
    reals = dict.fromkeys(names, (0, 1))
    stepped = reals | dict.fromkeys(names[::2], ce.Real(0, 1, step=0.05))

    def trials(algorithm, seed, variables, formulas):
        objectives = {"u": "min", "v": "min"}
        problem = ce.Problem(variables, objectives, limits if formulas else {}, formulas=formulas)
        search = algorithm_class(algorithm)(problem, seed=seed)
        while trial := search.ask():
            x = trial.x
            yield search.tell(trial, [x @ x, (x - 1) @ (x - 1)])

    def cost(algorithm, seed, cases):
        """By case: seconds for the set-up and the opening, and milliseconds for each later trial.

        The cases take turns, since the machine's speed drifts by more than they differ.
        """
        opening, turns, each = (13, 30, 1) if algorithm == "guided" else (100, 10, 20)
        runs, seconds = [trials(algorithm, seed, *case) for case in cases], []
        for count in [opening] + turns * [each]:
            for run in runs:
                start = time.process_time()
                list(islice(run, count))
                seconds.append(time.process_time() - start)
        first, *later = np.reshape(seconds, (-1, len(cases)))
        return np.column_stack([first, 1000 * np.mean(later, axis=0) / each])

    rows, cases = [], [(reals, {}), (reals, linear), (stepped, linear), (reals, linear | curved)]
    for algorithm in ("cone", "nsga2", "guided"):
        cost(algorithm, 0, [(stepped, linear)])  # loads what is compiled
        costs = np.array([cost(algorithm, seed, cases) for seed in SEEDS])
        bare, added = np.median(costs[:, 0], axis=0), np.median(costs[:, 1:] - costs[:, :1], axis=0)
        cells = [f"{each:+.1f} ms, and {once:.1f} s once" for once, each in added]
        rows.append([algorithm, f"{bare[1]:.2f} ms", *cells])
    print_table(["a trial", "no rules", "linear", "half with steps", "half curved"], rows)


PARTS = {
    "savings": lambda: compare([blend, bearing, osy], BUDGETS),
    "formula": lambda: compare([shaft], ["guided"]),
    "overhead": overhead,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", ce.ConeEpsWarning)
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
