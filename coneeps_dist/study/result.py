"""What a run found, from memory or from its folder."""

import itertools
import os
from collections.abc import Callable, Iterable
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from coneeps_dist._checks import as_folder
from coneeps_dist.problem import Front, Problem, columns
from coneeps_dist.problem.front import FIRST_RESULTS, least_violating
from coneeps_dist.problem.results import Results
from coneeps_dist.problem.space import Floats, Ints
from coneeps_dist.study import checkpoints, files, tables
from coneeps_dist.study.log import LogReader
from coneeps_dist.study.manifest import Manifest
from coneeps_dist.study.tables import Stretch

if TYPE_CHECKING:
    from coneeps_dist.algorithms.base import Algorithm
    from coneeps_dist.algorithms.history import History
    from coneeps_dist.archive.epsilon import Epsilon

_CHUNK = 10_000  # rows at a time


class Result:
    """A run's front and all its evaluations.

    Attributes:
        problem: the run's problem, without its simulator.
        run_dir: the run folder, if there is one.
    """

    def __init__(
        self,
        manifest: Manifest,
        read: Callable[[], list[Stretch]],
        run_dir: Path | None,
        front: Front | list[int] | None = None,
    ) -> None:
        """`read` is called if and when somebody looks. The front, or its ids, may be known."""
        self.problem = manifest.to_problem()
        self.run_dir = run_dir
        self.manifest = manifest
        self._read = read
        self._front = front

    @property
    def front(self) -> Front:
        """The cone ε front of all results."""
        if self._front is None:
            self._front = self.refilter()
        elif isinstance(self._front, list):
            ids = self.log["id"].to_numpy()
            self._front = self._front_at(np.flatnonzero(np.isin(ids, self._front)))
        return self._front

    @cached_property
    def evaluations(self) -> pa.Table:
        """Every finished trial and added result, by id. A retracted one says so, and why."""
        table = _marked(self._all.results, self._all.retractions)
        if (np.diff(table["id"].to_numpy()) < 0).any():
            table = table.sort_by("id")
        place, extras = table.column_names.index("_extras"), table["_extras"]
        table = table.remove_column(place)
        if extras.null_count < len(extras):
            further = columns.extra_columns(self.problem, extras.to_pylist())
            for offset, (name, column) in enumerate(further.items()):
                table = table.add_column(place + offset, name, column)
        error = table.column_names.index("error")
        return table.set_column(error, "error", table["error"].cast(pa.string()))

    def refilter(
        self,
        *,
        epsilon: "Epsilon" = None,
        kappa: float | None = None,
        front_size: int | None = None,
    ) -> Front:
        """The front that other settings give, from the same evaluations.

        What is left out stays as in the run; `front_size` without `epsilon` has ε chosen for it.
        """
        from coneeps_dist.archive.archive import Archive  # here, as it loads Numba

        changes: dict[str, Any] = {"epsilon": epsilon, "kappa": kappa, "front_size": front_size}
        settings = self.manifest.archive | {k: v for k, v in changes.items() if v is not None}
        if front_size is not None:
            settings["epsilon"] = epsilon
        scores = self.scores_in_order()
        archive = Archive(scores, **settings)
        for start in range(0, len(scores), _CHUNK):
            archive.offer(scores[start : start + _CHUNK])
        return self._front_at(archive.front().ids)

    def __repr__(self) -> str:
        return f"<Result: a front of {len(self.front)} from {len(self.log)} evaluations>"

    def _repr_html_(self) -> str:
        return f"<p>{len(self.log):,} evaluations</p>{self.front._repr_html_()}"

    @cached_property
    def log(self) -> pa.Table:
        """The log's results that stand, in the order in which they came."""
        table, _, retractions = self._all
        if not retractions:
            return table
        return table.filter(~np.isin(table["id"].to_numpy(), list(retractions)))

    @property
    def retractions(self) -> dict[int, str]:
        """The reason for each result that was taken back, by id."""
        return self._all.retractions

    @cached_property
    def scores(self) -> Results:
        """Each row of `log`, without its design, and with its position for an id."""
        parts = []
        for start in range(0, max(len(self.log), 1), _CHUNK):
            table = self.log.slice(start, _CHUNK)
            parts.append(self._as_results(table, start + np.arange(len(table))).without_designs())
        return parts[0].joined(parts[1:])

    def scores_in_order(self) -> Results:
        """In the order in which the run's archive took them."""
        by_id = self.manifest.order == "id"
        return self.scores[np.argsort(self.log["id"].to_numpy())] if by_id else self.scores

    @property
    def all_failed(self) -> bool:
        return not len(self.front) and len(self.log) > 0 and not self.log["error"].null_count

    @property
    def opening(self) -> Floats:
        """The first feasible results, minimised, as the algorithm had them."""
        return self.scores.f[np.flatnonzero(self.scores.feasible)[:FIRST_RESULTS]]

    def failed_ids(self) -> Ints:
        """Of the trials that failed, and were not retracted."""
        failed = self.scores.failed & ~self.log["added"].to_numpy()
        ids: Ints = self.log["id"].to_numpy()[failed]
        return ids

    def stale_ids(self) -> Ints:
        """Of the trials that stand, though another simulator than the latest made them."""
        table, places, retractions = self._all
        records, ids = self.manifest.simulators, table["id"].to_numpy()
        outdated = np.array([False, *(r["parts"] != records[-1]["parts"] for r in records)])
        makers = np.searchsorted([record["from_row"] for record in records], places, "right")
        stale = outdated[makers] & ~table["added"].to_numpy() & ~np.isin(ids, list(retractions))
        found: Ints = ids[stale]
        return found

    @cached_property
    def _all(self) -> Stretch:
        parts = self._read() or [Stretch.of(tables.log_schema(self.problem).empty_table(), 0)]
        return Stretch(
            pa.concat_tables([part.results for part in parts]),
            np.concatenate([part.places for part in parts]),
            {i: reason for part in parts for i, reason in part.retractions.items()},
        )

    def _front_at(self, positions: Ints) -> Front:
        if len(positions):
            return Front(*self._results_at(positions))
        nearest = self._results_at(least_violating(self.scores).ids)
        return Front.empty(*nearest, failed=int(self.scores.failed.sum()))

    def _results_at(self, positions: Ints) -> tuple[Results, dict[int, str]]:
        # Slices, as `take` would first join the chunks of every column.
        picked = [self.log.slice(position, 1) for position in positions.tolist()]
        table = pa.concat_tables(picked or [self.log.slice(0, 0)])
        ids = table["id"].to_numpy()
        extras = zip(ids.tolist(), table["_extras"].to_pylist(), strict=True)
        return self._as_results(table, ids), {i: text for i, text in extras if text}

    def _as_results(self, table: pa.Table, ids: Ints) -> Results:
        problem = self.problem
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


def _stretches(parts: Iterable[pa.Table]) -> list[Stretch]:
    stretches, row = [], 0
    for table in parts:
        stretches.append(Stretch.of(table, row))
        row += len(table)
    return stretches


def _from_history(problem: Problem, history: "History", rows: int) -> list[Stretch]:
    events = (batch for batch in history.first(rows) if len(batch.y) or batch.errors)
    groups = iter(lambda: list(itertools.islice(events, 1000)), [])
    return _stretches(pa.table(tables.to_log(problem, group)) for group in groups)


def result_of(algorithm: "Algorithm") -> Result:
    """Of a run without a folder."""
    manifest, recorder = Manifest.of(algorithm), algorithm.recorder
    read = partial(_from_history, manifest.to_problem(), recorder.history, recorder.book.rows)
    return Result(manifest, read, None, recorder.search.front())


def load(run_dir: str | os.PathLike[str]) -> Result:
    """Read a run folder, also while its run goes on. This changes nothing and runs no code."""
    folder = as_folder(run_dir)
    manifest = Manifest.read(folder)
    mark = checkpoints.read_front_mark(folder)  # first, so that it is never ahead of the log
    running = files.is_locked(folder)
    log = LogReader(folder, tables.log_schema(manifest.to_problem()))
    parts = _stretches(log)
    if running or files.is_locked(folder):
        log.torn = None  # a write in progress
    log.warn_of_lost_tail(mark.log_rows if mark else 0)
    ids = mark.ids if mark and mark.log_rows == log.rows else None
    return Result(manifest, partial(list, parts), folder, ids)
