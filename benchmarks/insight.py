"""How far `stall`, `predict` and `importance` can be trusted, and what a long run costs to watch.

    python -m benchmarks.insight [trust | ishigami | cost] [--algorithm NAME] [PROBLEM ...]

The rule for a real gain was chosen on zdt2, dtlz7 and welded_beam, so those are not among these.
The intervals' widths were set after a look at zdt1, zdt3, dtlz2 and disc_brake, and at no other.
"""

import argparse
import itertools
import math
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

import coneeps_dist as ce
from benchmarks.sample_efficiency import problems
from coneeps_dist.algorithms.registry import algorithm_class
from coneeps_dist.report.live import Live

PROBLEMS = "zdt1", "zdt3", "dtlz2", "truss2d", "disc_brake", "mixed", "osy", "heat_sink"
STALL, MOST, FRESH, NUDGE = 100, 20_000, 300, 0.03
ISHIGAMI = {"share": [0.5576, 0.4424, 0.2437], "alone": [0.3139, 0.4424, 0]}


def trust(name: str, kind: str, seed: int) -> None:
    problem = problems.get(name)
    algorithm = algorithm_class(kind)(problem, seed=seed)
    options = {"workers": 0, "max_failures": None, "progress": False}
    stopped = ce.optimize(algorithm, MOST, stall=STALL, **options)
    count, (held, width) = len(stopped.evaluations), _intervals(problem, stopped)
    early, late = (
        stopped.front.members.f,
        ce.optimize(algorithm, 3 * count, **options).front.members.f,
    )
    ideal, nadir = late.min(axis=0), late.max(axis=0)
    volumes = [ce.indicators.hypervolume(f, nadir + 0.1 * (nadir - ideal)) for f in (early, late)]
    print(
        f"{name}, seed {seed}: stopped at {count}, {1 - volumes[0] / volumes[1]:.2%} short; "
        f"intervals hold {held.min():.1%} to {held.max():.1%}, and are {width:.1%} of the span",
        flush=True,
    )


def _intervals(problem: ce.Problem, result: ce.Result) -> tuple[np.ndarray, float]:
    """By output, the share of fresh results within them; and the objectives' median width."""
    rng, space, front = np.random.default_rng(1), problem.space, result.front
    x = rng.choice(front.members.designs, FRESH)
    steps = NUDGE * rng.normal(size=x.shape) * space.ordered
    moved, log = x + steps * (space.upper - space.lower), space.log
    moved[:, log] = x[:, log] * (space.upper[log] / space.lower[log]) ** steps[:, log]
    x = space.snap(moved)
    if problem.vectorized:
        y = np.asarray(problem.evaluate(x))
    else:
        given = x if problem.takes_arrays else map(space.params, x)
        y = np.array([problem.read(problem.evaluate(design))[0] for design in given])
    good = np.isfinite(y).all(axis=1)
    table = result.predict([space.params(design) for design in x[good]])
    low, high = (
        np.column_stack([table[f"{name}_{end}"] for name in problem.outputs])
        for end in ("low", "high")
    )
    widths = (high - low)[:, : problem.n_objectives] / np.ptp(front.f, axis=0)
    return ((low <= y[good]) & (y[good] <= high)).mean(axis=0), float(np.median(widths))


def ishigami(seed: int) -> None:
    algorithm = ce.ConeEpsMOEA(ce.Problem.from_arrays([-math.pi] * 3, [math.pi] * 3, 1))
    for x in math.pi * (2 * qmc.LatinHypercube(3, seed=seed).random(300) - 1):
        algorithm.add(x, [math.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * math.sin(x[1]) ** 2])
    with tempfile.TemporaryDirectory() as folder, ce.Study(algorithm, folder):
        table = ce.load(folder).importance().sort_by("variable")
    error = max(abs(table[column].to_numpy() - known).max() for column, known in ISHIGAMI.items())
    print(f"Ishigami, seed {seed}: the largest error of six indices is {error:.3f}")


def cost(name: str) -> None:
    """In seconds of CPU, on 100,000 results."""
    with tempfile.TemporaryDirectory() as folder:
        algorithm = ce.ConeEpsMOEA(problems.get(name), seed=1)
        ce.optimize(algorithm, 100_000, 0, folder, max_failures=None, progress=False)
        start = time.process_time()
        ce.load(folder).importance()
        importance, live, refreshes = time.process_time() - start, Live(Path(folder)), []
        for more in range(1, 8):
            ce.optimize(algorithm, 100_000 + 10 * more, 0, folder, progress=False)
            start = time.process_time()
            live.refresh()
            refreshes.append(time.process_time() - start)
    print(
        f"{name}: load and importance {importance:.1f} s; a refresh "
        f"{statistics.median(refreshes):.3f} s, and at most {max(refreshes):.3f} s"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["trust", "ishigami", "cost"])
    parser.add_argument("problems", nargs="*")
    parser.add_argument("--algorithm", default="guided")
    parser.add_argument("--seeds", type=int, default=1)
    arguments = parser.parse_args()
    with threadpool_limits(1):
        seeds = range(1, arguments.seeds + 1)
        if arguments.part in ("cost", None):
            for name in arguments.problems or ("zdt1", "dtlz2", "failing"):
                cost(name)
        if arguments.part in ("trust", None):
            for seed, name in itertools.product(seeds, arguments.problems or PROBLEMS):
                trust(name, arguments.algorithm, seed)
        if arguments.part in ("ishigami", None):
            for seed in seeds:
                ishigami(seed)
