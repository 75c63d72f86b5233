"""How the front grew: its hypervolume, or its one objective, over the evaluations."""

import math

import numpy as np

from coneeps_dist.problem import Problem
from coneeps_dist.report.markup import label, shown
from coneeps_dist.report.style import ACCENT, Figure, axis, figure
from coneeps_dist.study.improvements import improvements
from coneeps_dist.study.progress import front_hypervolume
from coneeps_dist.study.result import Result

_STOPS = 60  # evenly spaced, and as many again that crowd at the start, where most changes
_MOST_POINTS = 1000
_LONGEST_LINEAR = 10_000  # evaluations; the rise of a longer run would be a vertical line


def hypervolumes(result: Result) -> dict[int, float]:
    """By the number of results so far, from a replay of the log. The last is `coneeps status`'s."""
    from coneeps_dist.archive.archive import Archive  # here, as it loads Numba

    if not len(result.front):
        return {}
    rows = result.scores_in_order()
    spaced = [np.linspace(1, len(rows), _STOPS), np.geomspace(1, len(rows), _STOPS)]
    stops = np.unique(np.round(spaced).astype(int)).tolist()
    archive = Archive(rows, **result.manifest.archive)
    first = result.first_results
    volumes = {}
    for start, stop in zip([0, *stops], stops[:-1], strict=False):
        archive.offer(rows[start:stop])
        volumes[stop] = front_hypervolume(archive.front().f, first)
    volumes[len(rows)] = front_hypervolume(result.front.members.f, first)
    return {stop: volume for stop, volume in volumes.items() if math.isfinite(volume)}


def history(result: Result) -> dict[int, float]:
    """By the number of results so far: the best value of a single objective, else hypervolumes."""
    if result.problem.n_objectives > 1:
        return hypervolumes(result)
    best = {step.results: step.value for step in improvements(result)}
    return best and best | {len(result.log): best[max(best)]}


def extended(earlier: dict[int, float], result: Result) -> dict[int, float]:
    """The `history` of a run that has gone on, without a replay."""
    if result.problem.n_objectives == 1 or not earlier:
        return history(result)
    if len(earlier) > _MOST_POINTS:
        earlier = dict(list(earlier.items())[::2])
    volume = front_hypervolume(result.front.members.f, result.first_results)
    return earlier | {len(result.log): volume} if math.isfinite(volume) else earlier


def history_figure(problem: Problem, volumes: dict[int, float]) -> Figure:
    (name, sense), *others = problem.objectives.items()
    best = f"{'lowest' if sense == 'min' else 'highest'} {label(shown(name))} so far"
    line = {
        "type": "scatter",
        "mode": "lines" if len(volumes) > 1 else "markers",
        "x": list(volumes),
        "y": list(volumes.values()),
        "line": {"color": ACCENT, "width": 2, "shape": "linear" if others else "hv"},
        "hovertemplate": "%{y:.5g} after %{x:,} evaluations<extra></extra>",
    }
    across = axis("evaluations", rangemode="tozero", exponentformat="none")
    if max(volumes) > _LONGEST_LINEAR:
        across |= {"type": "log", "dtick": 1}
    up = axis("hypervolume" if others else best, automargin=True)
    return figure([line], xaxis=across, yaxis=up, hovermode="x")
