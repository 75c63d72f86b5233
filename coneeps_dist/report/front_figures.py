"""The front in objective space: flat, in 3-D, or as pairs of objectives."""

import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from coneeps_dist.errors import InputError
from coneeps_dist.problem import Front
from coneeps_dist.problem.front import spread
from coneeps_dist.problem.space import Floats
from coneeps_dist.report import designs
from coneeps_dist.report.markup import digits_for, label, label_3d, shown
from coneeps_dist.report.style import ACCENT, GRID, MUTED, Figure, axis, figure
from coneeps_dist.study.result import Result

if TYPE_CHECKING:
    import plotly.graph_objects as go

MOST_PAIRED = 8  # objectives; they make 28 panels
_BACKGROUND_MARKS = 3000  # over all panels
_WEBGL_DIGITS = 7  # it has single precision, and draws nothing of a front that needs more
_MARGIN = 0.2  # of the front's span: results further out would squash it into a corner


def plot(data: Front | Result) -> "go.Figure":
    """A Plotly figure of a front, with each design's values on hover.

    It is flat for two objectives, 3-D for three, and shows each pair for more. Of a result, it also
    shows the other feasible evaluations near the front.
    """
    import plotly.graph_objects as go  # here, as the page does without

    if not isinstance(data, Front | Result):
        raise InputError(
            f"plot takes a front or a result, such as `ce.load(run_dir)`, not {reprlib.repr(data)}."
        )
    view = View.of(data)
    drawn = next(iter(view.figures().values()))
    hover = designs.hover_texts(view.front)
    for trace in drawn["data"]:
        if trace["meta"] == "designs":
            trace["hovertext"] = hover
    title = {"text": label(view.note or ""), "font": {"size": 13}, "y": 0.98, "yanchor": "top"}
    return go.Figure(drawn).update_layout(template="none", margin_t=60, title=title)


@dataclass(frozen=True)
class View:
    """What there is to draw. If nothing is feasible, `front` has the least-violating designs."""

    front: Front
    note: str | None
    others: Floats  # in the user's signs, with the id as a last column

    @classmethod
    def of(cls, data: Front | Result) -> Self:
        whole = data.front if isinstance(data, Result) else data
        front, problem = whole if len(whole) else whole.least_violating, whole.problem
        note = whole.note and whole.note.partition(" Relax the constraints")[0]
        if not isinstance(data, Result) or not len(whole):
            return cls(front, note, np.empty((0, problem.n_objectives + 1)))
        f, ids = data.scores.f * problem.signs, data.log["id"].to_numpy()
        kept = data.scores.feasible & ~np.isin(ids, front.ids)
        if len(front) > 1:
            margin = _MARGIN * np.ptp(front.f, axis=0)
            low, high = front.f.min(axis=0) - margin, front.f.max(axis=0) + margin
            kept &= ((low <= f) & (f <= high)).all(axis=1)
        return cls(front, note, np.column_stack([f[kept], ids[kept]]))

    def figures(self) -> dict[str, Figure]:
        """The ways to draw it by name, the best first."""
        m = self.front.problem.n_objectives
        if m == 1:
            return {"2-D": self._flat(1, 0)}
        if m == 2:
            return {"2-D": self._flat(0, 1)}
        if m == 3 and max(map(digits_for, self.front.f.T.tolist())) <= _WEBGL_DIGITS:
            return {"3-D": self._solid(), "Pairs": self._pairs()}
        return {"Pairs": self._pairs()}

    def _flat(self, across: int, up: int) -> Figure:
        traces = self._traces({"x": across, "y": up}, size=9, type="scatter")
        return figure(traces, xaxis=self._axis(across), yaxis=self._axis(up))

    def _solid(self) -> Figure:
        traces = self._traces({"x": 0, "y": 1, "z": 2}, size=5, type="scatter3d")
        walls = {"showbackground": True, "backgroundcolor": "#f4f6f8", "gridcolor": "#cfd5de"}
        scene = {f"{name}axis": self._axis(j, label_3d) | walls for j, name in enumerate("xyz")}
        # From the side of the worst values in x and y, turned so that no two axes overlap.
        x, y, _ = self.front.problem.signs.tolist()
        camera = {"eye": {"x": 1.75 * x, "y": 1.1 * y, "z": 0.55}, "center": {"z": -0.16}}
        return figure(
            traces,
            scene=scene | {"aspectratio": {"x": 1.2, "y": 1.2, "z": 0.95}, "camera": camera},
            margin={"l": 0, "r": 0, "t": 28, "b": 0},
        )

    def _pairs(self) -> Figure:
        side = min(self.front.problem.n_objectives, MOST_PAIRED) - 1
        panels = list(combinations(range(side + 1), 2))
        step, gap = 1 / side, 0.07 / side
        traces: list[dict[str, Any]] = []
        axes = {}
        for j in range(side):
            suffix, frame = _suffix(j), {"showline": True, "linecolor": GRID, "nticks": 6}
            across = {"domain": [j * step, (j + 1) * step - gap], "anchor": f"y{_suffix(side - 1)}"}
            up = {"domain": [(side - j - 1) * step + gap, (side - j) * step], "anchor": "x"}
            axes[f"xaxis{suffix}"] = self._axis(j) | frame | across
            axes[f"yaxis{suffix}"] = self._axis(j + 1) | frame | up
        for i, j in panels:
            traces += self._traces(
                {"x": i, "y": j},
                size=7 if side < 3 else 5,
                panels=len(panels),
                type="scatter",
                xaxis=f"x{_suffix(i)}",
                yaxis=f"y{_suffix(j - 1)}",
                showlegend=not traces,
            )
        return figure(traces, **axes, height=max(500, 150 * side))

    def _axis(self, j: int, escape: Callable[[str], str] = label) -> dict[str, Any]:
        objectives = self.front.problem.objectives.items()
        titles = [f"{escape(shown(name, 40))} ({sense})" for name, sense in objectives]
        return axis([*titles, "id"][j])

    def _traces(
        self, places: dict[str, int], *, size: int, panels: int = 1, **options: Any
    ) -> list[dict[str, Any]]:
        """The background and the designs, with the column that `places` gives for each axis."""

        def trace(meta: str, name: str, points: Floats, **look: Any) -> dict[str, Any]:
            coordinates = {key: points[:, j].tolist() for key, j in places.items()}
            names = {"meta": meta, "legendgroup": meta, "name": name}
            return {"mode": "markers", **names, **coordinates, **look, **options}

        others = self.others[spread(len(self.others), _BACKGROUND_MARKS // max(panels, 2))]
        sample = " (a sample)" if len(others) < len(self.others) else ""
        what = "estimates" if self.front.intervals else "evaluations"
        background = trace(
            "others",
            f"Other feasible {what} nearby{sample}",
            others,
            marker={"color": MUTED, "size": size * 0.5, "opacity": 0.5},
            hoverinfo="skip",
        )
        front = trace(
            "designs",
            "Least-violating designs (infeasible)" if self.note else "Front",
            np.column_stack([self.front.f, self.front.ids]),
            marker={"color": ACCENT, "size": size, "opacity": 1, "line": {"width": 0}},
            hoverinfo="text",
            **{f"error_{key}": bars for key, j in places.items() if (bars := self._bars(j))},
        )
        return [background, front] if len(others) else [front]

    def _bars(self, j: int) -> dict[str, Any] | None:
        """The intervals of an objective of a noisy problem. An endless one is not drawn."""
        intervals, f = self.front.intervals, self.front.f
        if intervals is None or j == f.shape[1]:
            return None
        reaches = intervals.high[:, j] - f[:, j], f[:, j] - intervals.low[:, j]
        up, down = np.nan_to_num(reaches, posinf=0).tolist()
        look = {"color": MUTED, "thickness": 1, "width": 0}
        return {"type": "data", "symmetric": False, "array": up, "arrayminus": down, **look}


def _suffix(j: int) -> str:
    """Plotly's axes are x, x2, x3 and so on."""
    return str(j + 1) if j else ""
