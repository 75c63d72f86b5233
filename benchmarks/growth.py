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

EARLY, BUDGET, WORKERS = 100_000, 1_000_000, 2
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
    return f"{common.seconds(subprocess.check_call, command):.1f} s"


def main():
    with tempfile.TemporaryDirectory() as folder:
        algorithm = ce.ConeEpsMOEA(common.our_problem(), seed=1)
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
        rows = [
            ["evaluations a second", f"{BUDGET / np.ptp(finished):,.0f}"],
            ["the same, with start-up and shutdown", f"{BUDGET / whole:,.0f}"],
            ["time for each, at 100,000 and at 1,000,000", f"{early:.0f} µs, {late:.0f} µs"],
            [
                "growth of the archive actor, each",
                f"{(large - small) / (BUDGET - EARLY):.0f} bytes",
            ],
            ["run folder, each", f"{size / BUDGET:.0f} bytes"],
            ["`load` in a new process", in_new_process(LOAD, folder)],
            ["resume in a new process", in_new_process(RESUME, folder)],
        ]
        Path(folder, "state.zip").unlink()
        rows.append(["resume from the log alone", in_new_process(RESUME, folder)])
    common.print_table(["", "measured"], rows)


if __name__ == "__main__":
    main()
