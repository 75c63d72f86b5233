"""Print the tables of docs/guided.md, and draw its curves.

    python -m benchmarks.sample_efficiency [PART ...] [--seeds N] [--figures FOLDER]

All parts take about an hour on one core, but for `gp-peers`, which runs only when it is named: it
needs PyTorch and BoTorch, and some hours. Each run is kept in runs/sample_efficiency/, so the
command resumes; after a change to an algorithm, delete its folder there.
"""

import argparse
from functools import partial
from pathlib import Path

from benchmarks.common import machine
from benchmarks.sample_efficiency import few, figures, runs, tables

PARTS = {
    "samo-cobra": few.samo_cobra,
    "held-out": few.held_out,
    "awkward": few.awkward,
    **{suite: partial(tables.quality, suite) for suite in tables.SUITES},
    "in-flight": tables.in_flight,
    "multimodal": tables.multimodal,
    "time": tables.own_time,
    "gp-peers": few.run_gp_peers,
}


def main() -> None:
    parser = argparse.ArgumentParser(description="How much front each tool gets for a simulation.")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--seeds", type=int, default=3, metavar="N")
    parser.add_argument("--figures", type=Path, default=runs.RESULTS, metavar="FOLDER")
    options = parser.parse_args()
    for part in set(options.parts) - PARTS.keys():
        parser.error(f"there is no part {part!r}; choose from {', '.join(PARTS)}")
    print(machine())
    for part in options.parts or [name for name in PARTS if name != "gp-peers"]:
        print(f"\n## {part}\n")
        PARTS[part](options.seeds)
        if part in tables.SUITES:
            figures.draw(part, options.seeds, options.figures / f"guided-{part}.png")


if __name__ == "__main__":
    main()
