"""Print the tables of docs/guided.md, and draw its curves.

    python -m benchmarks.sample_efficiency [PART ...] [--figures FOLDER]

All parts take about 90 minutes on one core. Each run is kept in runs/sample_efficiency/, so the
command resumes; after a change to an algorithm, delete its folder there.
"""

import argparse
from functools import partial
from pathlib import Path

from benchmarks.common import machine
from benchmarks.sample_efficiency import figures, runs, tables

PARTS = {
    **{suite: partial(tables.quality, suite) for suite in tables.SEEDS},
    "in-flight": tables.in_flight,
    "multimodal": tables.multimodal,
    "time": tables.own_time,
}


def main() -> None:
    parser = argparse.ArgumentParser(description="How much front each tool gets for a simulation.")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--figures", type=Path, default=runs.RESULTS, metavar="FOLDER")
    options = parser.parse_args()
    for part in set(options.parts) - PARTS.keys():
        parser.error(f"there is no part {part!r}; choose from {', '.join(PARTS)}")
    print(machine())
    for part in options.parts or PARTS:
        print(f"\n## {part}\n")
        PARTS[part]()
        if part in tables.SEEDS:
            figures.draw(part, options.figures / f"guided-{part}.png")


if __name__ == "__main__":
    main()
