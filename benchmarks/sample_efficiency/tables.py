"""The comparisons, each printed as a Markdown table."""

import moocore
import numpy as np

from benchmarks.common import print_table
from benchmarks.sample_efficiency import problems
from benchmarks.sample_efficiency.runs import run
from benchmarks.sample_efficiency.scores import CLOSE, curve

SUITES = "main", "more"
PEERS = {"nsga2": (11, 5000), "cone": (11, 500)}  # how many runs, and how long each is
LABELS = {"guided": "guided", "nsga2": "NSGA-II", "cone": "cone"}


def quality(suite: str, seeds: int) -> None:
    tools = {"guided": (seeds, 500), **PEERS}
    columns = [("guided", 500), ("nsga2", 5000), *((tool, 500) for tool in list(tools)[1:])]
    rows, leads = [], []
    for name in problems.SUITES[suite]:
        scores = np.array([np.median(curve(t, name, *tools[t], [at])) for t, at in columns])
        leads.append(scores[0] - scores[1:])
        verdict = f"{leads[-1][0]:+.3f}" + " (miss)" * bool(leads[-1][0] < -CLOSE)
        rows.append([name, *(f"{score:.3f}" for score in scores), verdict])
    header = [f"{LABELS[tool]}, {at:,}" for tool, at in columns]
    print_table(["problem", *header, "lead over NSGA-II at 5,000"], rows)
    first, *others = np.transpose(leads)
    print(f"Within {CLOSE} of {header[1]}, or above: {sum(first >= -CLOSE)} of {len(rows)}")
    for label, lead in zip(header[2:], others, strict=True):
        print(f"Above {label}: {sum(lead > 0)} of {len(rows)}")


def in_flight(seeds: int) -> None:
    """The scores of trials that are made one at a time, and 16 at a time."""
    rows = []
    for name in "osy", "truss2d", "dtlz2_n6", "sparse50":
        scores = [curve(tool, name, seeds, 100, (50, 100)) for tool in ("guided", "guided16")]
        rows.append([name, *(f"{score:.3f}" for score in np.median(scores, axis=1).T.flat)])
    print_table(["problem", "50, alone", "50, 16 at once", "100, alone", "100, 16 at once"], rows)


def multimodal(seeds: int) -> None:
    """By IGD+, as the hypervolume is 0 until a search is nearly done."""
    rows = []
    for name in problems.SUITES["multimodal"]:
        truth = problems.true_front(name)
        rows.append([name])
        for tool in "guided", "cone":
            found = [run(tool, name, 500, seed).f for seed in range(seeds)]
            gaps = [moocore.igd_plus(moocore.filter_dominated(f), ref=truth) for f in found]
            rows[-1].append(f"{np.median(gaps):.3g}")
    print_table(["problem", "guided, 500", "cone, 500"], rows)


def own_time(seeds: int) -> None:
    """CPU time outside the simulator, with many variables and with many outputs."""
    rows = []
    for name in "zdt1", "carside":
        steps = 1000 * np.diff(run("guided", name, 800, 0).own_time)
        figures = steps[:100].mean(), steps[100:500].mean(), steps[500:].mean(), steps.max()
        rows.append([name, *(f"{ms:.3g}" for ms in figures)])
    print_table(["problem", "to 100, ms", "to 500, ms", "to 800, ms", "longest step, ms"], rows)
