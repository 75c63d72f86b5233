"""What the benchmarks share: ZDT1 in plain Python for each library, and their tables."""

import contextlib
import math
import os
import platform
import random
import time

import numpy as np
import psutil

import coneeps_dist as ce

N = 30  # variables
EPSILON = {"cone": 0.0198, "box": 0.0075}  # the paper's, for a front of 100


def zdt1(x):
    g = 1 + 9 * math.fsum(x[1:]) / (N - 1)
    return x[0], g * (1 - math.sqrt(x[0] / g))


def slow_zdt1(mean):
    """It first sleeps for a log-normal time (σ = 1) that depends on the design alone."""

    def job(x):
        rng = random.Random(np.array(x[:]).tobytes())
        time.sleep(rng.lognormvariate(math.log(mean) - 0.5, 1))
        return zdt1(x)

    return job


def our_problem(function=zdt1):
    return ce.Problem.from_arrays([0] * N, [1] * N, 2, function)


def pymoo_problem(function=zdt1, **options):
    from pymoo.core.problem import ElementwiseProblem

    class Wrapped(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = list(function(x))

    return Wrapped(n_var=N, n_obj=2, xl=0.0, xu=1.0, **options)


def platypus_problem(function=zdt1):
    import platypus

    problem = platypus.Problem(N, 2, function=function)
    problem.types[:] = platypus.Real(0, 1)
    return problem


def hypervolume(f):
    f = np.asarray(f, dtype=float)
    return ce.indicators.hypervolume(f, [1.1, 1.1]) if (f < 1.1).all(axis=1).any() else 0.0


def seconds(function, *arguments, clock=time.perf_counter):
    start = clock()
    function(*arguments)
    return clock() - start


def times(evaluations, column):
    """In seconds since the epoch."""
    return evaluations[column].cast("int64").to_numpy() / 1e6


def archive_actors():
    """Those among the descendants of this process."""
    found = []
    for process in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if "ray::ArchiveActor" in "".join(process.cmdline()):
                found.append(process)
    return found


def print_table(header, rows):
    """As Markdown, ready for docs/benchmarks.md."""
    for row in header, ["---"] * len(header), *rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)
    print()


def stolen():
    """The share of CPU time since the last call that a virtual machine's host gave to others."""
    return f"{getattr(psutil.cpu_times_percent(), 'steal', 0):.0f}%"


def machine():
    return (
        f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, "
        f"load {os.getloadavg()[0]:.1f}"
    )
