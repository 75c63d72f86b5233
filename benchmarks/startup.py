"""Seconds from starting Python to its end, beside the peers' imports.

python -m benchmarks.startup
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from statistics import median

from benchmarks import common

FIRST_RUN = "-m coneeps_dist run zdt1 --algorithm cone --budget 200 --quiet --workers"
COMMANDS = {
    "`import coneeps_dist`": ["-c", "import coneeps_dist"],
    "`coneeps --help`": ["-m", "coneeps_dist", "--help"],
    "`import optuna`": ["-c", "import optuna"],
    "`import pymoo.algorithms.moo.nsga2`": ["-c", "import pymoo.algorithms.moo.nsga2"],
    "200 trials of ZDT1, `--workers 0`": [*FIRST_RUN.split(), "0"],
    "200 trials of ZDT1, `--workers 2`": [*FIRST_RUN.split(), "2"],
}


def seconds(arguments, **variables):
    with tempfile.TemporaryDirectory() as folder:
        run = partial(subprocess.run, cwd=folder, env=os.environ | variables, capture_output=True)
        return common.seconds(partial(run, check=True), [sys.executable, *arguments])


def main():
    rows = [
        [name, f"{median(seconds(arguments) for _ in range(5)):.2f}"]
        for name, arguments in COMMANDS.items()
    ]
    with tempfile.TemporaryDirectory() as empty:
        first = seconds([*FIRST_RUN.split(), "0"], NUMBA_CACHE_DIR=empty)
    rows.append(["`--workers 0` for the first time, compiling", f"{first:.2f}"])
    common.print_table(["", "seconds"], rows)


if __name__ == "__main__":
    main()
