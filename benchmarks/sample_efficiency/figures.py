"""Hypervolume against evaluations, a panel a problem."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.sample_efficiency import problems
from benchmarks.sample_efficiency.scores import curve
from benchmarks.sample_efficiency.tables import LABELS, PEERS

_COLOURS = {"guided": "#0072b2", "nsga2": "#d55e00", "cone": "#777777"}


def draw(suite: str, guided_seeds: int, path: Path) -> None:
    figure = Figure(figsize=(12, 7.5), layout="constrained")
    for axes, name in zip(figure.subplots(3, 4).flat, problems.SUITES[suite], strict=True):
        for tool, (seeds, budget) in ({"guided": (guided_seeds, 500)} | PEERS).items():
            counts = np.geomspace(20, budget, 16).round().astype(int)
            scores = curve(tool, name, seeds, budget, counts)
            low, median, high = np.quantile(scores, [0.25, 0.5, 0.75], axis=0)
            axes.plot(counts, median, color=_COLOURS[tool], label=LABELS[tool])
            axes.fill_between(counts, low, high, color=_COLOURS[tool], alpha=0.15, linewidth=0)
            if tool == "nsga2":
                axes.axhline(median[-1], color=_COLOURS[tool], linestyle=":", linewidth=1)
        axes.set(title=name, xscale="log")
        axes.set_xticks([50, 500, 5000], ["50", "500", "5,000"])
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.supxlabel("evaluations")
    figure.supylabel("normalised hypervolume")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)
