"""What a run's log holds: the results that stand, and those that were taken back."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pyarrow as pa

from coneeps_dist.problem import Problem, columns
from coneeps_dist.problem.front import spread
from coneeps_dist.problem.results import Results
from coneeps_dist.problem.space import Ints, Mask
from coneeps_dist.study import tables
from coneeps_dist.study.manifest import Manifest
from coneeps_dist.study.tables import Stretch


class Record:
    """It knows no front. `read` is called if and when somebody looks."""

    def __init__(
        self, problem: Problem, manifest: Manifest, read: Callable[[], list[Stretch]]
    ) -> None:
        self._problem, self._simulators, self._read = problem, manifest.simulators, read

    @cached_property
    def standing(self) -> pa.Table:
        """The results that stand, in the order in which they came."""
        table, retractions = self._whole.results, self.retractions
        if not retractions:
            return table
        return table.filter(~np.isin(table["id"].to_numpy(), list(retractions)))

    @property
    def retractions(self) -> dict[int, str]:
        """The reason for each result that was taken back, by id."""
        return self._whole.retractions

    @property
    def pending(self) -> Ints:
        """The ids of the trials that were handed out, and have no result."""
        return self._whole.pending

    def evaluations(self) -> pa.Table:
        """All results by id, with a column for each further output."""
        table = _marked(self._whole.results, self.retractions)
        if (np.diff(table["id"].to_numpy()) < 0).any():
            table = table.sort_by("id")
        place, extras = table.column_names.index("_extras"), table["_extras"]
        table = table.remove_column(place)
        if extras.null_count < len(extras):
            further = columns.extra_columns(self._problem, extras.to_pylist())
            for offset, (name, column) in enumerate(further.items()):
                table = table.add_column(place + offset, name, column)
        error = table.column_names.index("error")
        return table.set_column(error, "error", table["error"].cast(pa.string()))

    def stale_ids(self) -> Ints:
        """Of the trials that stand, though another simulator than the latest made them."""
        table, places, retractions, _ = self._whole
        records, ids = self._simulators, table["id"].to_numpy()
        outdated = np.array([False, *(r["parts"] != records[-1]["parts"] for r in records)])
        makers = np.searchsorted([record["from_row"] for record in records], places, "right")
        stale = outdated[makers] & ~table["added"].to_numpy() & ~np.isin(ids, list(retractions))
        found: Ints = ids[stale]
        return found

    def sample(self, which: Mask, most: int, *, also: Mask | bool = False) -> Results:
        """An even sample of these rows of `standing`, with their designs."""
        rows, taken = np.flatnonzero(which), np.zeros(len(which), bool)
        taken[rows[spread(len(rows), most)]] = True
        table = self.standing.filter(taken | also)
        return results_in(self._problem, table, table["id"].to_numpy())

    def results_at(self, positions: Ints) -> tuple[Results, dict[int, str]]:
        """Those rows of `standing`, and their further outputs by id."""
        # Slices, as `take` would first join the chunks of every column.
        picked = [self.standing.slice(position, 1) for position in positions.tolist()]
        table = pa.concat_tables(picked or [self.standing.slice(0, 0)])
        ids = table["id"].to_numpy()
        extras = zip(ids.tolist(), table["_extras"].to_pylist(), strict=True)
        return results_in(self._problem, table, ids), {i: text for i, text in extras if text}

    @cached_property
    def _whole(self) -> Stretch:
        nothing = tables.log_schema(self._problem).empty_table()
        return Stretch.joined(self._read() or [Stretch.of(nothing, 0)])


def results_in(problem: Problem, table: pa.Table, ids: Ints) -> Results:
    """Rows of the log as results with these ids."""
    x, y = columns.designs_in(problem, table), columns.outputs_in(problem, table)
    return Results.of(problem, ids, x, y)


def _marked(table: pa.Table, retractions: dict[int, str]) -> pa.Table:
    """With the status and the reason of retracted results; a failure's own error follows that."""
    if not retractions:
        return table
    status, errors = table["status"].to_pylist(), table["error"].to_pylist()
    for row, trial_id in enumerate(table["id"].to_pylist()):
        if trial_id in retractions:
            status[row] = "retracted"
            errors[row] = "\n".join(filter(None, [retractions[trial_id], errors[row]]))
    for name, values in ("status", status), ("error", errors):
        column = pa.array(values, table[name].type)
        table = table.set_column(table.column_names.index(name), name, column)
    return table
