"""What a run found, from memory or from its folder."""

import os
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from coneeps_dist._checks import as_folder
from coneeps_dist.problem import Front, Problem, columns
from coneeps_dist.problem.front import OPENING
from coneeps_dist.problem.space import Floats, Ints
from coneeps_dist.problem.trial import Batch
from coneeps_dist.study import checkpoints, files, tables
from coneeps_dist.study.log import LogReader
from coneeps_dist.study.manifest import Manifest
from coneeps_dist.study.recovery import warn_of_lost_tail

if TYPE_CHECKING:
    from coneeps_dist.algorithms.base import Algorithm
    from coneeps_dist.archive.epsilon import Epsilon

_CHUNK = 10_000  # rows filtered at a time


class Result:
    """A run's front and all its evaluations.

    Attributes:
        problem: the run's problem, without its simulator.
        run_dir: the run folder, if there is one.
    """

    def __init__(
        self, manifest: Manifest, read: Callable[[], pa.Table], run_dir: Path | None
    ) -> None:
        self.problem = manifest.to_problem()
        self.run_dir = run_dir
        self.manifest = manifest
        self._read = read
        self._front: Front | None = None

    @classmethod
    def _of(cls, algorithm: "Algorithm") -> "Result":
        """Of a run without a folder. The table is built if and when somebody looks."""
        results = [batch for batch in algorithm._journal if len(batch.y)]
        manifest = Manifest.of(algorithm)
        result = cls(manifest, partial(_as_table, manifest.to_problem(), results), None)
        result._front = algorithm._cone_front()
        return result

    @property
    def front(self) -> Front:
        """The cone ε front of all results."""
        if self._front is None:
            self._front = self.refilter()
        return self._front

    @cached_property
    def evaluations(self) -> pa.Table:
        """Every finished trial and added result, by id."""
        table = self.log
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
        archive = Archive(self.slim, **settings)
        order = np.arange(len(self.log))
        if self.manifest.order == "id":
            order = np.argsort(self.log["id"].to_numpy())
        rows = self.scores[order]
        for start in range(0, len(rows), _CHUNK):
            archive.offer(rows[start : start + _CHUNK])
        return self._front_at(archive.front()[:, self.problem._id].astype(np.int64))

    def __repr__(self) -> str:
        return f"<Result: a front of {len(self.front)} from {len(self.log)} evaluations>"

    def _repr_html_(self) -> str:
        return f"<p>{len(self.log):,} evaluations</p>{self.front._repr_html_()}"

    @cached_property
    def log(self) -> pa.Table:
        """The log's results, in the order in which they came."""
        return self._read()

    @cached_property
    def slim(self) -> Problem:
        """The problem with one variable: to filter results, nobody need carry their designs."""
        first = dict([next(iter(self.problem.variables.items()))])
        return Problem(first, self.problem.objectives, self.problem.constraints)

    @cached_property
    def scores(self) -> Floats:
        """The slim problem's row for each result, with its position for an id."""
        slim, n = self.slim, len(self.log)
        return slim._rows(np.arange(n), np.zeros((n, 1)), columns.outputs_in(slim, self.log))

    @property
    def all_failed(self) -> bool:
        return not len(self.front) and len(self.log) > 0 and not self.log["error"].null_count

    @property
    def opening(self) -> Floats:
        """The first feasible results, minimised, as the algorithm had them."""
        feasible = np.flatnonzero(self.scores[:, self.problem._violation] == 0)
        return self.scores[feasible[:OPENING], : self.problem.n_objectives]

    def _front_at(self, positions: Ints) -> Front:
        if len(positions):
            return Front(self.problem, *self._rows_at(positions))
        violation = self.scores[:, self.problem._violation]
        failed = int(np.isinf(violation).sum())
        nearest = np.argsort(violation, kind="stable")[: min(len(violation) - failed, 100)]
        return Front._empty(self.problem, *self._rows_at(nearest), failed=failed)

    def _rows_at(self, positions: Ints) -> tuple[Floats, dict[int, str]]:
        # Slices, as `take` would first join the chunks of every column.
        picked = [self.log.slice(position, 1) for position in positions.tolist()]
        problem, table = self.problem, pa.concat_tables(picked or [self.log.slice(0, 0)])
        ids = table["id"].to_numpy()
        x, y = columns.designs_in(problem, table), columns.outputs_in(problem, table)
        extras = zip(ids.tolist(), table["_extras"].to_pylist(), strict=True)
        return problem._rows(ids, x, y), {i: text for i, text in extras if text}


def _as_table(problem: Problem, batches: list[Batch]) -> pa.Table:
    return pa.table(tables.to_log(problem, batches))


def load(run_dir: str | os.PathLike[str]) -> Result:
    """Read a run folder, also while its run goes on. This changes nothing and runs no code."""
    folder = as_folder(run_dir)
    manifest = Manifest.read(folder)
    mark = checkpoints.read_front_mark(folder)  # first, so that it is never ahead of the log
    running = files.is_locked(folder)
    log = LogReader(folder, tables.log_schema(manifest.to_problem()))
    parts = [tables.finished_rows(table) for table in log]
    if running or files.is_locked(folder):
        log.torn = None  # a write in progress
    warn_of_lost_tail(log, mark.log_rows if mark else 0)

    result = Result(manifest, log.schema.empty_table, folder)
    if parts:
        result.log = pa.concat_tables(parts)
    if mark and mark.log_rows == log.rows:
        result._front = result._front_at(
            np.flatnonzero(np.isin(result.log["id"].to_numpy(), mark.ids))
        )
    return result
