"""python -m benchmarks.noise [PART ...]

Each finished run is kept in runs/noise/scores.jsonl, so the same command resumes.
"""

import json
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.common import print_table
from benchmarks.noise.audit import audit
from benchmarks.noise.problems import HELD_OUT, KINDS, SURFACE
from benchmarks.noise.runs import Case, scores

STORE = Path("runs/noise/scores.jsonl")
SHARES = ("feasible", "flattery", "coverage", "width", "hypervolume")


def cases(algorithm, levels, methods, seeds, problems=HELD_OUT):
    """The kinds of noise take turns, so that each problem and each seed meets all three."""
    return [
        Case(algorithm, level, method, problem, KINDS[(seed + place) % len(KINDS)], seed)
        for seed in range(seeds)
        for place, problem in enumerate(problems)
        for level in levels
        for method in methods
    ]


PARTS = {
    "guided": cases("guided", [0.08], ["noisy"], 11),
    "peers": cases("guided", [0.08], ["unmarked", "five each"], 11),
    "levels": cases("guided", [0.02, 0.2], ["noisy"], 3),
    "cone": cases("cone", [0.02, 0.08, 0.2], ["noisy", "unmarked"], 3),
    "surface": cases("guided", [0.08], ["noisy", "unmarked", "five each"], 3, SURFACE),
}


def gathered(wanted):
    STORE.parent.mkdir(parents=True, exist_ok=True)
    lines = STORE.read_text().splitlines() if STORE.exists() else []
    known = {Case(*case): found for case, found in map(json.loads, lines)}
    for case in wanted:
        if case not in known:
            known[case] = scores(case)
            with STORE.open("a") as file:
                print(json.dumps([case, known[case]]), file=file)
    return {case: known[case] for case in wanted}


def table(found, *keys):
    """Means over the runs. An empty front counts for the hypervolume alone."""
    groups = defaultdict(list)
    for case, run in found.items():
        groups[tuple(getattr(case, key) for key in keys)].append(run)
    rows = []
    for group, runs in sorted(groups.items()):
        names = {name for run in runs for name in run}
        means = {name: np.mean([run[name] for run in runs if name in run]) for name in names}
        shares = [f"{100 * means[name]:.1f}" if name in means else "" for name in SHARES]
        rows.append([*group, *shares, f"{means['members']:.0f}", f"{means['seconds']:.1f}"])
    print_table([*keys, *(f"{name} %" for name in SHARES), "members", "CPU s"], rows)


def main(parts):
    if unknown := [part for part in parts if part not in (*PARTS, "audit")]:
        sys.exit(f"There is no part {unknown[0]!r}; choose from {', '.join(PARTS)}, audit.")
    found = gathered([case for part in parts for case in PARTS.get(part, ())])
    held_out = {case: run for case, run in found.items() if case.problem in HELD_OUT}
    central = {case: run for case, run in found.items() if case[:2] == ("guided", 0.08)}
    table(held_out, "algorithm", "level", "method")
    table(central, "problem", "method")
    table({case: run for case, run in central.items() if case in held_out}, "method", "kind")
    if "audit" in parts:
        audit()


if __name__ == "__main__":
    main(sys.argv[1:] or [*PARTS, "audit"])
