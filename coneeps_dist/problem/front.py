"""A set of results as the user sees it."""

import math
from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np
from markupsafe import escape
from numpy.typing import NDArray

from coneeps_dist.problem.intervals import CONFIDENCE, Intervals, confirmation
from coneeps_dist.problem.results import Results
from coneeps_dist.problem.space import Floats, Ints

if TYPE_CHECKING:
    import pyarrow as pa

FIRST_RESULTS = 100  # a run's first feasible results, which fix its hypervolume's reference point
_LEAST_VIOLATING = 10
_ROWS_SHOWN = 30


class Front:
    """The best trade-offs found, best in the first objective first. Feasible designs only.

    In a noisy problem its values are estimates of the means, and an id is that of a design's first
    observation.

    Attributes:
        note: why the front is empty, if it is.
        intervals: how sure those estimates are; None unless the problem is noisy.
    """

    def __init__(
        self,
        members: Results,
        extras: Mapping[int, str],
        intervals: Intervals | None = None,
        nearest: "Front | None" = None,
    ) -> None:
        self.note: str | None = None
        self.problem = members.problem.without_simulator()  # so that a front can go anywhere
        order = np.lexsort((*members.f.T[::-1], members.violation))
        self.members = Results(self.problem, members.rows[order])
        self.intervals = None if intervals is None else intervals.take(order)
        self._extras = {i: extras[i] for i in self.ids.tolist() if i in extras}
        self._least_violating = nearest

    @classmethod
    def instead_of(cls, nearest: "Front", *, failed: int) -> "Front":
        """The front of a run that has nothing feasible, with the reason from what comes nearest."""
        front = cls(nearest.members[:0], {}, nearest.intervals, nearest)
        if not len(nearest):
            front.note = f"All {failed} trials failed." if failed else "No trial has finished yet."
            return front
        if broken := front.problem.sides.broken(nearest.members.y[0]):
            reason = f"No design is feasible: the nearest has {', '.join(broken)}."
        else:
            assert nearest.intervals
            reason = (
                f"No design is {CONFIDENCE:.0%} sure to meet its limits: the nearest has a chance "
                f"of {math.floor(100 * nearest.intervals.chance_feasible[0])}%."
            )
        front.note = (
            f"{reason} Relax the constraints or raise the budget; "
            "`least_violating` has the nearest."
        )
        return front

    @classmethod
    def empty(cls, others: Results, extras: Mapping[int, str], *, failed: int) -> "Front":
        """The same, from the run's other results."""
        return cls.instead_of(cls(least_violating(others), extras), failed=failed)

    def __len__(self) -> int:
        return len(self.members)

    @property
    def ids(self) -> Ints:
        """The trials' ids."""
        return self.members.ids

    @property
    def x(self) -> NDArray[Any]:
        """The variables' values, a row a design."""
        return self.members.x

    @property
    def f(self) -> Floats:
        """The objectives in the user's signs, a row a design."""
        f: Floats = self.members.f * self.problem.signs
        return f

    @property
    def least_violating(self) -> "Front":
        """While nothing is feasible, the designs that come nearest, nearest first; else empty."""
        return self._least_violating or Front(self.members[:0], {}, self.intervals)

    @property
    def confirmation(self) -> str | None:
        """How well the front of a noisy problem is confirmed, in a few sentences."""
        return confirmation(self.members, self.intervals) if self.intervals and len(self) else None

    def to_arrow(self) -> "pa.Table":
        """A table with the id and a column for each variable and output, then any intervals."""
        import pyarrow as pa  # here, as evaluators import this module

        from coneeps_dist.problem import columns

        problem, ids = self.problem, self.ids
        return pa.table(
            {
                "id": columns.number_column(ids, pa.int64()),
                **columns.design_columns(problem, self.members.designs),
                **columns.output_columns(problem, self.members.y),
                **(columns.interval_columns(problem, self.intervals) if self.intervals else {}),
                **columns.extra_columns(problem, [self._extras.get(i) for i in ids.tolist()]),
            }
        )

    def to_pandas(self) -> Any:
        """The table of `to_arrow` as a data frame. It needs pandas, which nothing else does."""
        try:
            import_module("pandas")
        except ImportError:
            raise ImportError(
                "to_pandas needs pandas: run `pip install pandas`, or use `to_arrow`."
            ) from None
        return self.to_arrow().to_pandas()

    def __repr__(self) -> str:
        return f"<Front of {len(self)} designs{f'. {self.note}' if self.note else ''}>"

    def _repr_html_(self) -> str:
        def line(tag: str, values: Any) -> str:
            texts = (f"{v:.6g}" if isinstance(v, float) else str(v) for v in values)
            return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"

        table = self.to_arrow()
        shown = table.take(spread(len(self), _ROWS_SHOWN)).to_pylist()
        caption = self.note or f"{len(shown)} of {len(self)} designs"
        return (
            f"<table><caption>{escape(caption)}</caption>"
            f"<thead>{line('th', table.column_names)}</thead>"
            f"<tbody>{''.join(line('td', row.values()) for row in shown)}</tbody></table>"
        )


def least_violating(results: Results) -> Results:
    """The few that come nearest to being feasible, of those that did not fail."""
    good = results[~results.failed]
    return good[np.argsort(good.violation, kind="stable")[:_LEAST_VIOLATING]]


def spread(length: int, count: int) -> Ints:
    """Up to `count` evenly spaced positions, the first and the last among them."""
    return np.linspace(0, length - 1, min(length, count)).round().astype(np.int64)
