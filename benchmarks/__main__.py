"""Run every benchmark, or those named, each in a process of its own.

python -m benchmarks [NAME ...]
"""

import os
import subprocess
import sys

from benchmarks.common import machine, stolen

NAMES = [
    "overhead",
    "archive_updates",
    "startup",
    "growth",
    "service_time",
    "busy",
    "time_to_front",
    "chaos",
    "auto_epsilon",
    "baseline_quality",
    "sample_efficiency",
    "rules",
    "noise",
    "insight",
]

chosen = sys.argv[1:] or NAMES
if unknown := [name for name in chosen if name not in NAMES]:
    sys.exit(f"There is no benchmark {unknown[0]!r}; choose from {', '.join(NAMES)}.")
failed = []
for name in chosen:
    print(f"## {name} ({machine()})\n", flush=True)
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    if subprocess.call([sys.executable, "-m", f"benchmarks.{name}"], env=one_thread):
        failed.append(name)
    print(f"Stolen CPU time: {stolen()}\n", flush=True)
sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
