"""What a run found, from memory or from its folder."""

import itertools
import os
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa

from coneeps_dist._checks import as_folder
from coneeps_dist.problem import Front, Problem
from coneeps_dist.problem.front import FIRST_RESULTS, least_violating
from coneeps_dist.problem.results import Results
from coneeps_dist.problem.space import Floats, Ints
from coneeps_dist.study import checkpoints, files, tables
from coneeps_dist.study.log import LogReader
from coneeps_dist.study.manifest import Manifest
from coneeps_dist.study.record import Record, results_in
from coneeps_dist.study.tables import Stretch

if TYPE_CHECKING:
    from coneeps_dist.algorithms.base import Algorithm
    from coneeps_dist.algorithms.history import History
    from coneeps_dist.algorithms.noise.keeper import NoisyKeeper
    from coneeps_dist.analysis.emulator import Emulator
    from coneeps_dist.archive.archive import Archive
    from coneeps_dist.archive.epsilon import Epsilon
    from coneeps_dist.archive.keeper import Keeper

_CHUNK = 10_000  # rows at a time
_MOST_MODELLED = 5000  # results from which the models choose theirs


class Known(NamedTuple):
    """What need not be worked out from the log again."""

    front: Front | list[int]  # or its ids
    epsilon: Floats
    scores: Results | None = None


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
        known: Known | None = None,
    ) -> None:
        self.problem = manifest.to_problem()
        self.run_dir = run_dir
        self.manifest = manifest
        self.record = Record(self.problem, manifest, read)
        self._known = known

    @cached_property
    def front(self) -> Front:
        """The cone ε front of all results."""
        front = self._sifted.front
        if isinstance(front, Front):
            return front
        return self._front_at(np.flatnonzero(np.isin(self.log["id"].to_numpy(), front)))

    @cached_property
    def evaluations(self) -> pa.Table:
        """Every finished trial and added result, by id. A retracted one says so, and why."""
        return self.record.evaluations()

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
        changes: dict[str, Any] = {"epsilon": epsilon, "kappa": kappa, "front_size": front_size}
        settings = self.manifest.archive | {k: v for k, v in changes.items() if v is not None}
        if front_size is not None:
            settings["epsilon"] = epsilon
        if self._noisy:
            return self._noisy.refiltered(settings, failed=len(self.failed_ids()))
        return self._front_at(_archive_of(self.scores_in_order(), settings).front().ids)

    def importance(self) -> pa.Table:
        """How much each variable matters to each output, over the ranges that the run has tried.

        A row has `output`, `variable`, `share` (Sobol's total index), `alone` (his first-order
        index) and `quality`, the model's cross-validated R². If that is poor, the shares are null.
        """
        from coneeps_dist.analysis.tables import importance_table  # here, as it loads Numba

        return importance_table(self.emulator)

    def predict(self, designs: Any) -> pa.Table:
        """What the simulator would give: each output's NAME, and NAME_low to NAME_high (95%).

        Args:
            designs: a dict with a value for each variable, a list of those, or a table.
        """
        from coneeps_dist.analysis.tables import prediction_table, read_designs

        ignored = {*self.evaluations.column_names, *self.front.to_arrow().column_names}
        return prediction_table(self.emulator, read_designs(self.problem.space, designs, ignored))

    @cached_property
    def emulator(self) -> "Emulator":
        """Models of the results that stand."""
        from coneeps_dist.analysis.emulator import Emulator

        good, front = ~self.scores.failed, self.front.ids
        # The first results lie furthest apart.
        also = np.isin(self.log["id"].to_numpy(), front) | (np.arange(len(good)) < FIRST_RESULTS)
        return Emulator(self.record.sample(good, _MOST_MODELLED, also=also), front)

    def __repr__(self) -> str:
        return f"<Result: a front of {len(self.front)} from {len(self.log)} evaluations>"

    def _repr_html_(self) -> str:
        return f"<p>{len(self.log):,} evaluations</p>{self.front._repr_html_()}"

    @property
    def log(self) -> pa.Table:
        """The results that stand, in the order in which they came."""
        return self.record.standing

    @cached_property
    def scores(self) -> Results:
        """Each row of `log`, without its design, and with its position for an id.

        In a noisy problem a row has its design's estimates, so that no lucky draw is ever shown.
        """
        if self._known and self._known.scores is not None:
            return self._known.scores
        scores = scores_of(self.problem, self.log, np.arange(len(self.log)))
        return self._noisy.judged(scores) if self._noisy else scores

    @property
    def epsilon(self) -> Floats:
        """The front's, one value an objective."""
        return self._sifted.epsilon

    def scores_in_order(self) -> Results:
        """In the order in which the run's archive took them."""
        by_id = self.manifest.order == "id"
        return self.scores[np.argsort(self.log["id"].to_numpy())] if by_id else self.scores

    @property
    def all_failed(self) -> bool:
        return not len(self.front) and len(self.log) > 0 and not self.log["error"].null_count

    @property
    def first_results(self) -> Floats:
        """The first feasible results, minimised, as the algorithm had them."""
        if self._noisy:
            return self._noisy.first
        return self.scores.f[np.flatnonzero(self.scores.feasible)[:FIRST_RESULTS]]

    def failed_ids(self) -> Ints:
        """Of the trials that failed, and were not retracted."""
        failed = self.scores.failed & ~self.log["added"].to_numpy()
        ids: Ints = self.log["id"].to_numpy()[failed]
        return ids

    @cached_property
    def _sifted(self) -> Known:
        if self._known:
            return self._known
        if self._noisy:
            return Known(self.refilter(), self._noisy.archive.epsilon)
        archive = _archive_of(self.scores_in_order(), self.manifest.archive)
        return Known(self._front_at(archive.front().ids), archive.epsilon)

    @cached_property
    def _noisy(self) -> "NoisyKeeper | None":
        if not self.problem.noisy:
            return None
        from coneeps_dist.algorithms.noise.keeper import NoisyKeeper  # here, as it loads Numba

        feed(keeper := NoisyKeeper(self.problem, self.manifest.archive), self.problem, self.log)
        return keeper

    def _front_at(self, positions: Ints) -> Front:
        if len(positions):
            return Front(*self.record.results_at(positions))
        nearest = self.record.results_at(least_violating(self.scores).ids)
        return Front.empty(*nearest, failed=int(self.scores.failed.sum()))


def feed(keeper: "Keeper", problem: Problem, table: pa.Table) -> None:
    """Give it rows of the log. An archive that takes them by id is left waiting for lower ones."""
    for start in range(0, len(table), _CHUNK):
        part = table.slice(start, _CHUNK)
        ids = part["id"].to_numpy()
        texts = zip(ids.tolist(), part["_extras"].to_pylist(), strict=True) if problem.noisy else ()
        keeper.add(results_in(problem, part, ids), {i: text for i, text in texts if text}, -1)


def scores_of(problem: Problem, table: pa.Table, ids: Ints) -> Results:
    """The same without their designs, which may be too many to hold at once."""
    parts = [
        results_in(problem, table.slice(start, _CHUNK), ids[start:][:_CHUNK]).without_designs()
        for start in range(0, max(len(table), 1), _CHUNK)
    ]
    return parts[0].joined(parts[1:])


def _archive_of(scores: Results, settings: dict[str, Any]) -> "Archive":
    from coneeps_dist.archive.archive import Archive  # here, as it loads Numba

    archive = Archive(scores, **settings)
    for start in range(0, len(scores), _CHUNK):
        archive.offer(scores[start : start + _CHUNK])
    return archive


def _from_history(problem: Problem, history: "History", rows: int) -> list[Stretch]:
    events = (batch for batch in history.first(rows) if len(batch.y) or batch.errors)
    groups = iter(lambda: list(itertools.islice(events, 1000)), [])
    return tables.stretches(pa.table(tables.to_log(problem, group)) for group in groups)


def result_of(algorithm: "Algorithm") -> Result:
    """Of a run without a folder."""
    manifest, recorder = Manifest.of(algorithm), algorithm.recorder
    read = partial(_from_history, manifest.to_problem(), recorder.history, recorder.book.rows)
    return Result(manifest, read, None, Known(recorder.search.front(), algorithm.epsilon))


def load(run_dir: str | os.PathLike[str]) -> Result:
    """Read a run folder, also while its run goes on. This changes nothing and runs no code."""
    folder = as_folder(run_dir)
    manifest = Manifest.read(folder)
    mark = checkpoints.read_front_mark(folder)  # first, so that it is never ahead of the log
    running = files.is_locked(folder)
    log = LogReader(folder, tables.log_schema(manifest.to_problem()))
    parts = tables.stretches(log)
    if running or files.is_locked(folder):
        log.torn = None  # a write in progress
    log.warn_of_lost_tail(mark.log_rows if mark else 0)
    known = None
    if mark and mark.log_rows == log.rows and "noisy" not in manifest.problem:
        known = Known(mark.ids, np.array(mark.epsilon))
    return Result(manifest, partial(list, parts), folder, known)
