"""The comparisons, each printed as a Markdown table."""

import moocore
import numpy as np

from benchmarks.common import print_table
from benchmarks.sample_efficiency import problems
from benchmarks.sample_efficiency.runs import run
from benchmarks.sample_efficiency.scores import curve

# For each suite and tool: how many runs, and how long each is.
_CHEAP = {"nsga2": (11, 5000), "cone": (11, 500)}
SEEDS = {
    "main": {"guided": (11, 500), **_CHEAP, "tpe": (5, 500)},
    "held-out": {"guided": (11, 500), **_CHEAP},
    "further": {"guided": (3, 500), **_CHEAP},
}
LABELS = {"guided": "guided", "nsga2": "NSGA-II", "cone": "cone", "tpe": "TPE"}
_CLOSE = 0.005


def quality(suite: str) -> None:
    tools = SEEDS[suite]
    columns = [("guided", 500), ("nsga2", 5000), *((tool, 500) for tool in list(tools)[1:])]
    rows, leads = [], []
    for name in problems.SUITES[suite]:
        scores = np.array([np.median(curve(t, name, *tools[t], [at])) for t, at in columns])
        leads.append(scores[0] - scores[1:])
        verdict = f"{leads[-1][0]:+.3f}" + " (miss)" * bool(leads[-1][0] < -_CLOSE)
        rows.append([name, *(f"{score:.3f}" for score in scores), verdict])
    header = [f"{LABELS[tool]}, {at:,}" for tool, at in columns]
    print_table(["problem", *header, "lead over NSGA-II at 5,000"], rows)
    first, *others = np.transpose(leads)
    print(f"Within {_CLOSE} of {header[1]}, or above: {sum(first >= -_CLOSE)} of {len(rows)}")
    for label, lead in zip(header[2:], others, strict=True):
        print(f"Above {label}: {sum(lead > 0)} of {len(rows)}")


def in_flight() -> None:
    """The evaluations that 16 at a time need, to match so many made one at a time."""
    budget, marks, tools = 750, (100, 300, 500), {"guided16": "", "guided16-early": ", early"}
    counts = np.arange(20, budget + 1, 5)
    rows = []
    for name in problems.SUITES["main"]:
        rows.append([name])
        alone = np.median(curve("guided", name, 11, 500, marks), axis=0)
        for tool in tools:
            parallel = np.median(curve(tool, name, 11, budget, counts), axis=0)
            for mark, target in zip(marks, alone, strict=True):
                enough = counts[parallel >= target]
                rows[-1].append(f"{enough[0] / mark:.2f}" if len(enough) else f"> {budget / mark}")
    print_table(["problem", *(f"{mark}{how}" for how in tools.values() for mark in marks)], rows)


def multimodal() -> None:
    """By IGD+, as the hypervolume is 0 until a search is nearly done."""
    rows = []
    for name in problems.SUITES["multimodal"]:
        truth = problems.true_front(name)
        for at in 500, 5000:
            rows.append([name, f"{at:,}"])
            for tool in "guided", "cone":
                found = [run(tool, name, at, seed).f for seed in range(11)]
                gaps = [moocore.igd_plus(moocore.filter_dominated(f), ref=truth) for f in found]
                rows[-1].append(f"{np.median(gaps):.3g}")
    print_table(["problem", "evaluations", "guided", "cone"], rows)


def own_time() -> None:
    """CPU time outside the simulator, on ZDT1 with its 30 variables."""
    rows = []
    for tool, budget in ("guided", 10_000), ("cone", 10_000), ("tpe", 500):
        steps = 1000 * np.diff(run(tool, "zdt1", budget, 0).own_time)
        for at in sorted({500, min(1000, budget), budget}):
            figures = steps[:at].mean(), steps[at - 200 : at].mean(), steps[:at].max()
            rows.append([LABELS[tool], f"{at:,}", *(f"{ms:.3g}" for ms in figures)])
    print_table(["tool", "evaluations", "mean, ms", "last 200, ms", "longest step, ms"], rows)
