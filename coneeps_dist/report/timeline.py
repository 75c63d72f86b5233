"""What each worker did when."""

import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coneeps_dist.problem.front import spread
from coneeps_dist.problem.space import Floats, Ints, Mask
from coneeps_dist.report.markup import label, shown
from coneeps_dist.report.style import ACCENT, FAILURE, MUTED, Figure, axis, figure
from coneeps_dist.study.tables import seconds

MOST_BARS = 2000  # more are thinner than a pixel, so shades of how busy take their place
_MOST_CELLS = 60_000
_MOST_MARKS = 500
_LEAST_PAUSE = 5.0  # seconds
_UNITS = {"days": 86400.0, "h": 3600.0, "min": 60.0, "s": 1.0, "ms": 1e-3, "µs": 1e-6}


@dataclass(frozen=True)
class Timeline:
    """A run's trials, in seconds from its start and without its pauses."""

    workers: list[str]
    lane: Ints  # each trial's place in `workers`
    ids: Ints
    start: Floats
    end: Floats
    failed: Mask
    pauses: Floats  # where they were cut out

    @classmethod
    def of(cls, log: pa.Table) -> Self | None:
        """None if the run has no trial of its own."""
        log = log.select(["id", "error", "started_at", "finished_at", "worker", "added"])
        log = log.filter(~log["added"].to_numpy()).sort_by("finished_at")
        if not len(log):
            return None
        start, end = seconds(log["started_at"]), seconds(log["finished_at"])
        names = log["worker"].fill_null("ask/tell")
        workers = sorted(names.unique().to_pylist(), key=_as_people_count)
        lane = pc.index_in(names, pa.array(workers)).to_numpy().astype(np.int64)
        # A trial that took its worker with it has no start. It began as the one before it ended.
        for i in np.flatnonzero(np.isnan(start) & log["worker"].is_valid().to_numpy()):
            if len(before := np.flatnonzero(lane[:i] == lane[i])):
                start[i] = end[before[-1]]
        start = np.fmin(start, end)
        start, end, pauses = _without_pauses(start - start.min(), end - start.min())
        failed = log["error"].is_valid().to_numpy()
        ids = log["id"].to_numpy()
        return cls(workers, lane, ids, start, end, failed, pauses)

    @property
    def duration(self) -> float:
        return float(self.end.max())

    @property
    def busy(self) -> float | None:
        """The share spent on trials, of the time from each worker's first start to its last end."""
        if not (work := (self.end - self.start).sum()):
            return None
        lanes = (self.lane == k for k in range(len(self.workers)))
        lives = sum(self.end[own].max() - self.start[own].min() for own in lanes)
        return min(float(work / lives), 1.0)

    def figure(self) -> Figure:
        unit, size = _unit(self.duration)
        count = len(self.workers)
        if self.busy is None:
            traces = [self._marks(~self.failed, size, "Result", ACCENT)]
        else:
            traces = [self._bars(size) if len(self.ids) <= MOST_BARS else self._shades(size)]
        if self.failed.any():
            traces.append(self._marks(self.failed, size, "Failed", FAILURE))
        named = spread(count, 16).tolist()
        lanes = axis(
            "",
            tickvals=named,
            ticktext=[label(shown(self.workers[k], 20)) for k in named],
            range=[count - 0.5, -0.5],
            showgrid=False,
            automargin=True,
        )
        dotted = {"type": "line", "yref": "paper", "y0": 0, "y1": 1}
        dotted["line"] = {"dash": "dot", "color": MUTED}
        return figure(
            traces,
            xaxis=axis(f"time ({unit})", rangemode="tozero"),
            yaxis=lanes,
            shapes=[dotted | {"x0": at, "x1": at} for at in (self.pauses / size).tolist()],
            barmode="overlay",
            showlegend=bool(self.failed.any()),
        )

    def _bars(self, size: float) -> dict[str, Any]:
        lengths = self.end - self.start
        colours = np.empty(len(lengths), object)
        # Two shades in turn tell neighbours apart, where an outline would hide short trials.
        colours[np.argsort(self.lane, kind="stable")] = np.resize([ACCENT, "#7aa7d6"], len(lengths))
        colours[self.failed] = "#eeb0ab"
        return {
            "type": "bar",
            "orientation": "h",
            "base": (self.start / size).tolist(),
            "x": (lengths / size).tolist(),
            "y": self.lane.tolist(),
            "width": 0.7,
            "opacity": 0.99,  # Plotly widens an opaque bar to a pixel, which would hide idle time
            "marker": {"color": colours.tolist(), "line": {"width": 0}},
            "hovertext": [
                f"Trial {i}: {spoken(length)}" for i, length in zip(self.ids, lengths, strict=True)
            ],
            "hoverinfo": "text",
            "showlegend": False,
        }

    def _shades(self, size: float) -> dict[str, Any]:
        slices = int(np.clip(_MOST_CELLS // len(self.workers), 20, 200))
        edges = np.linspace(0, self.duration, slices + 1)
        shares = []
        for k in range(len(self.workers)):
            own = self.lane == k
            worked = _since(self.start[own], edges) - _since(self.end[own], edges)
            shares.append(np.clip(100 * np.diff(worked) / edges[1], 0, 100).round().tolist())
        return {
            "type": "heatmap",
            "x": (edges / size).tolist(),
            "z": shares,
            "zmin": 0,
            "zmax": 100,
            "ygap": 3 if len(shares) <= 32 else 0,
            "colorscale": [[0, "white"], [1, ACCENT]],
            "colorbar": {"thickness": 10, "ticksuffix": "%", "outlinewidth": 0},
            "hovertemplate": "%{z}% busy<extra></extra>",
        }

    def _marks(self, which: Mask, size: float, name: str, colour: str) -> dict[str, Any]:
        rows = np.flatnonzero(which)
        sample = rows[spread(len(rows), _MOST_MARKS)]
        return {
            "type": "scatter",
            "mode": "markers",
            "name": name if len(sample) == len(rows) else f"{name} (a sample)",
            "x": (self.end[sample] / size).tolist(),
            "y": self.lane[sample].tolist(),
            "marker": {"color": colour, "size": 7, "line": {"color": "white", "width": 1}},
            "hovertext": [f"{name}: trial {i}" for i in self.ids[sample]],
            "hoverinfo": "text",
        }


def spoken(duration: float) -> str:
    unit, size = _unit(duration)
    return (
        f"{duration / size:,.0f} {unit}"
        if duration >= 100 * size
        else f"{duration / size:.3g} {unit}"
    )


def _as_people_count(name: str) -> str:
    """A key that puts worker 2 before worker 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def _unit(duration: float) -> tuple[str, float]:
    return next(((u, size) for u, size in _UNITS.items() if duration >= 2 * size), ("µs", 1e-6))


def _since(moments: Floats, edges: Floats) -> Floats:
    """For each edge, the time since each of the moments before it, summed."""
    moments = np.sort(moments)
    passed = np.searchsorted(moments, edges)
    total: Floats = passed * edges - np.append(0, moments.cumsum())[passed]
    return total


def _without_pauses(start: Floats, end: Floats) -> tuple[Floats, Floats, Floats]:
    """Close long gaps in which nothing ran, or a run resumed next week would be two thin lines."""
    order = np.argsort(start)
    reached = np.maximum.accumulate(end[order])
    gaps = np.maximum(start[order][1:] - reached[:-1], 0)
    if not (end > start).any():  # results that were told have nothing but gaps
        return start, end, gaps[:0]
    gaps[gaps < max(_LEAST_PAUSE, 0.1 * (reached[-1] - gaps.sum()))] = 0
    cut = np.empty(len(start))
    cut[order] = np.append(0, gaps.cumsum())
    return start - cut, end - cut, (start - cut)[order][1:][gaps > 0]
