"""A million cheap evaluations on Ray with the log on: rate, memory, and opening the folder again.

python -m benchmarks.growth
"""

import contextlib
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import psutil

import coneeps_dist as ce
from benchmarks import common

EARLY, BUDGET, WORKERS, SEEDS = 100_000, 1_000_000, 2, range(3)
WINDOW = 50_000  # evaluations before each of the two marks, over which time and memory are taken

LOAD = "import coneeps_dist as ce; r = ce.load({folder!r}); r.front.f, r.evaluations"
RESUME = (
    "import coneeps_dist as ce; from benchmarks.common import our_problem; "
    "ce.Study(ce.ConeEpsMOEA(our_problem()), {folder!r}).ask()"
)


@contextlib.contextmanager
def watching_the_archive_actor():
    """Yields a list that fills with (time, resident bytes)."""
    samples, done = [], threading.Event()

    def watch():
        actor = None
        while not done.wait(0.1 if actor else 0.5):
            with contextlib.suppress(psutil.Error):
                actor = actor or next(iter(common.archive_actors()), None)
                if actor:
                    samples.append((time.time(), actor.memory_info().rss))

    threading.Thread(target=watch).start()
    try:
        yield samples
    finally:
        done.set()


def in_new_process(code, folder):
    command = [sys.executable, "-c", code.format(folder=folder)]
    return common.seconds(subprocess.check_call, command)


def measure(seed):
    with tempfile.TemporaryDirectory() as folder:
        algorithm = ce.ConeEpsMOEA(common.our_problem(), seed=seed)
        began = time.time()
        with watching_the_archive_actor() as samples:
            result = ce.optimize(algorithm, BUDGET, WORKERS, folder, progress=False)
        whole = time.time() - began
        finished = np.sort(common.times(result.evaluations, "finished_at"))
        at, resident = np.transpose(samples)
        spans = [(finished[mark - WINDOW], finished[mark - 1]) for mark in (EARLY, BUDGET)]
        early, late = ((end - start) / WINDOW * 1e6 for start, end in spans)
        small, large = (np.median(resident[(start <= at) & (at <= end)]) for start, end in spans)
        size = sum(path.stat().st_size for path in Path(folder).rglob("*"))
        figures = {
            "evaluations a second": BUDGET / np.ptp(finished),
            "the same, with start-up and shutdown": BUDGET / whole,
            "µs for each, at 100,000": early,
            "time for each at 1,000,000, beside that": late / early,
            "growth of the archive actor, bytes each": (large - small) / (BUDGET - EARLY),
            "run folder, bytes each": size / BUDGET,
            "`load` in a new process, s": in_new_process(LOAD, folder),
            "resume in a new process, s": in_new_process(RESUME, folder),
        }
        Path(folder, "state.zip").unlink()
        return figures | {"resume from the log alone, s": in_new_process(RESUME, folder)}


def main():
    runs = [measure(seed) for seed in SEEDS]  # a window lasts a second, so one pause sways it
    rows = []
    for name in runs[0]:
        spread = np.quantile([run[name] for run in runs], [0.5, 0, 1])
        rows.append([name, *(f"{float(f'{value:.3g}'):,g}" for value in spread)])
    common.print_table(["", "median", "least", "most"], rows)


if __name__ == "__main__":
    main()
