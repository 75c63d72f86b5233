"""The studies' figures, as PNG files' bytes."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.text import Text

from coneeps_dist.experiments.cases import Case
from coneeps_dist.experiments.scores import HIGHER_IS_BETTER, SYMBOLS, Scores, filled
from coneeps_dist.experiments.statistics import Analysis
from coneeps_dist.problem.space import Floats

_OURS, _PAPERS, _FAINT = "#0b6aa8", "#d1600a", "0.82"
_TRUE_POINTS_SHOWN = 1000


def means(analyses: Mapping[str, Analysis], names: Sequence[str]) -> bytes:
    """Figures 8, 17 and 18: each mean with its 99% interval, and the grand mean."""
    figure, (panels,) = _grid(1, len(analyses), 2.2, 0.9 + 0.3 * len(names), sharey=True)
    figure.set_figwidth(figure.get_figwidth() + 1.2)
    for axes, (name, analysis) in zip(panels, analyses.items(), strict=True):
        axes.axvline(analysis.means.mean(), color=_FAINT, linestyle=":")
        axes.hlines(range(len(names)), *analysis.intervals, color=_OURS)
        axes.plot(analysis.means, range(len(names)), "o", color=_OURS, markersize=4)
        axes.set_title(_title(name), fontsize="medium")
        axes.locator_params(axis="x", nbins=3)
    panels[0].set_yticks(range(len(names)), names)
    panels[0].invert_yaxis()
    return _png(figure)


def trade_off(convergence: Analysis, diversity: Analysis, names: Sequence[str]) -> bytes:
    """Figure 9."""
    figure, ((axes,),) = _grid(1, 1, 5.5, 4)
    axes.hlines(diversity.means, *convergence.intervals, color=_OURS)
    axes.vlines(convergence.means, *diversity.intervals, color=_OURS)
    for name, *place in zip(names, convergence.means, diversity.means, strict=True):
        axes.annotate(name, place, xytext=(4, 4), textcoords="offset points")
    axes.set(xlabel=_title("convergence"), ylabel=_title("diversity"))
    axes.margins(0.15)
    return _png(figure)


def sizes(by_algorithm: Floats, names: Sequence[str]) -> bytes:
    """Figure 16."""
    figure, ((axes,),) = _grid(1, 1, 6, 0.9 + 0.3 * len(names))
    axes.boxplot(by_algorithm.T, tick_labels=names, orientation="horizontal", sym=".")
    axes.set_xlabel("points on the final front")
    axes.invert_yaxis()
    return _png(figure)


def fronts(case: Case, scores: Scores) -> bytes:
    """Figures 10 to 15: each algorithm's run of median γ, over the true front."""
    objectives, truth = list(case.problem.objectives), scores.true_fronts[case.name]
    m, k = len(objectives), len(scores.algorithms)
    shown = np.random.default_rng(0).permutation(truth)[:_TRUE_POINTS_SHOWN]
    style = {"projection": "3d"} if m == 3 else {}
    figure, grid = _grid(-(-k // 3), min(k, 3), 3.2, 2.9, subplot_kw=style)
    figure.suptitle(case.name)
    for axes in grid.flat[k:]:
        axes.remove()
    distances = filled(scores.values[case.name]["convergence"])
    for i, axes in enumerate(grid.flat[:k]):
        front = scores.fronts[case.name][i][np.argsort(distances[i])[len(scores.seeds) // 2]]
        axes.set_title(f"{scores.algorithms[i]} ({len(front)})", fontsize="medium")
        axes.tick_params(labelsize="x-small", pad=0 if m == 3 else 2)
        if m in (2, 3):
            axes.plot(*shown.T, ".", color=_FAINT, markersize=2)
            axes.plot(*front.T, ".", color=_OURS, markersize=4)
            axes.locator_params(nbins=4)
            for letter, name in zip("xyz", objectives, strict=False):
                getattr(axes, f"set_{letter}label")(name, labelpad=-4 if m == 3 else 2)
        else:  # parallel coordinates, in spans of the true front
            spans = np.ptp(truth, axis=0)
            scaled = (front - truth.min(axis=0)) / np.where(spans, spans, 1)
            axes.plot(range(m), scaled.T, ".-", color=_OURS, alpha=0.3, linewidth=0.7)
            axes.set_xticks(range(m), objectives)
        if m == 3:
            axes.view_init(25, 30)
            axes.set_box_aspect(None, zoom=0.88)
    return _png(figure)


def sweep(
    letter: str,
    levels: Sequence[float],
    scores: Scores,
    papers: Mapping[tuple[str, str], Mapping[float, float]],
) -> bytes:
    """Medians and quartiles against an option's level, with the paper's medians where known."""
    names = [name for name in SYMBOLS if any(name in values for values in scores.values.values())]
    figure, grid = _grid(len(scores.values), len(names), 2.3, 1.9, sharex=True)
    for panels, (problem, values) in zip(grid, scores.values.items(), strict=True):
        panels[0].set_ylabel(problem)
        for axes, name in zip(panels, names, strict=True):
            axes.tick_params(labelsize="small")
            if name not in values:
                axes.set_yticks([])
                continue
            low, median, high = np.quantile(filled(values[name]), [0.25, 0.5, 0.75], axis=1)
            axes.fill_between(levels, low, high, color=_OURS, alpha=0.2, linewidth=0)
            axes.plot(levels, median, ".-", color=_OURS, label="median and quartiles")
            if paper := papers.get((problem, name)):
                axes.plot(list(paper), list(paper.values()), "x", color=_PAPERS, label="paper")
            if name != "hypervolume":
                axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
    for top, bottom, name in zip(grid[0], grid[-1], names, strict=True):
        top.set_title(_title(name), fontsize="medium")
        bottom.set_xlabel(letter)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return _png(figure)


def _title(indicator: str) -> str:
    better = "higher" if indicator in HIGHER_IS_BETTER else "lower"
    return "size" if indicator == "size" else f"{SYMBOLS[indicator]} ({better} is better)"


def _grid(rows: int, columns: int, width: float, height: float, **options: Any) -> tuple[Any, Any]:
    figure = Figure((columns * width, rows * height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def _png(figure: Figure) -> bytes:
    for label in figure.findobj(Text):  # a name with dollar signs is no formula
        label.set_parse_math(False)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=100)
    return image.getvalue()
