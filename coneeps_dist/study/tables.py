"""Events as rows of the log, and back."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coneeps_dist.problem import Problem, columns
from coneeps_dist.problem.columns import encodable, number_column
from coneeps_dist.problem.space import Ints
from coneeps_dist.problem.trial import Batch, Event

_TIME = pa.timestamp("us", tz="UTC")
_FEW_ROWS = 4
_STATUSES = ("pending", "queued", "retracted", "ok", "failed")
_PENDING, _QUEUED, _RETRACTED, _OK, _FAILED = range(5)
_STATUS_OF = {
    Event.ASKED: _PENDING,
    Event.QUEUED: _QUEUED,
    Event.RETRACTED: _RETRACTED,
    Event.TOLD: _OK,
    Event.ADDED: _OK,
}


def log_schema(problem: Problem) -> pa.Schema:
    return to_log(problem, []).schema


def to_log(problem: Problem, batches: Sequence[Batch]) -> pa.RecordBatch:
    n = sum(map(len, batches))
    ids, attempts = np.empty(n, np.int64), np.ones(n, np.int32)
    status, worker = np.empty(n, np.int8), np.empty(n, np.int32)
    added = np.zeros(n, bool)
    x = np.empty((n, len(problem.variables)), order="F")
    y = np.full((n, len(problem.outputs)), np.nan, order="F")
    started, finished = np.full((2, n), np.nan)
    errors: dict[int, str] = {}
    extras: dict[int, str] = {}
    workers: dict[str | None, int] = {}
    stop = 0
    for batch in batches:
        start, stop = stop, stop + len(batch)
        here = slice(start, stop)
        ids[here], x[here], status[here] = batch.ids, batch.x, _STATUS_OF[batch.event]
        worker[here] = workers.setdefault(batch.worker, len(workers))
        if batch.event is Event.RETRACTED:
            reasons = (encodable(batch.errors[trial_id]) for trial_id in batch.ids.tolist())
            errors.update(enumerate(reasons, start))
        if not len(batch.y):
            continue
        y[here], started[here], finished[here] = batch.y, batch.started, batch.finished
        added[here] = batch.event is Event.ADDED
        if batch.errors or batch.extras or batch.attempts:
            for row, trial_id in enumerate(batch.ids.tolist(), start):
                attempts[row] = batch.attempts.get(trial_id, 1)
                if trial_id in batch.errors:
                    status[row], errors[row] = _FAILED, encodable(batch.errors[trial_id])
                if trial_id in batch.extras:
                    extras[row] = batch.extras[trial_id]
    simulated = (status >= _OK) & ~added
    return pa.RecordBatch.from_pydict(
        {
            "id": number_column(ids, pa.int64(), status != _QUEUED),
            "status": _looked_up(_STATUSES, status),
            **columns.design_columns(problem, x),
            **columns.output_columns(problem, y),
            "_extras": _texts(extras, n),
            "error": _texts(errors, n),
            "started_at": _times(started),
            "finished_at": _times(finished),
            "worker": _looked_up(tuple(workers), worker),
            "attempts": number_column(attempts, pa.int32(), simulated),
            "added": pa.Array.from_buffers(pa.bool_(), n, [None, columns.bitmap(added)]),
        }
    )


def from_log(problem: Problem, table: pa.Table) -> Iterator[Batch]:
    """Undo `to_log`, with a batch for each stretch of like rows."""
    if not len(table):
        return
    status = pc.index_in(table["status"], pa.array(_STATUSES)).to_numpy()
    events = np.select(
        [status == _PENDING, status == _QUEUED, status == _RETRACTED, table["added"].to_numpy()],
        [Event.ASKED, Event.QUEUED, Event.RETRACTED, Event.ADDED],
        Event.TOLD,
    )
    names = table["worker"].combine_chunks().dictionary_encode(null_encoding="encode")
    workers, worker = names.dictionary.to_pylist(), names.indices.to_numpy()
    ids = table["id"].fill_null(-1).to_numpy().copy()
    x, y = columns.designs_in(problem, table), columns.outputs_in(problem, table)
    started, finished = seconds(table["started_at"]), seconds(table["finished_at"])
    attempts = [count if count != 1 else None for count in table["attempts"].to_pylist()]
    notes = table["error"].to_pylist(), table["_extras"].to_pylist(), attempts
    edges = (np.flatnonzero((np.diff(events) != 0) | (np.diff(worker) != 0)) + 1).tolist()
    for start, stop in zip([0, *edges], [*edges, len(table)], strict=True):
        here = slice(start, stop)
        batch = Batch(Event(events[start]), ids[here], x[here])
        if status[start] >= _OK:
            batch.y, batch.started, batch.finished = y[here], started[here], finished[here]
        if status[start] >= _RETRACTED:
            batch.errors, batch.extras, batch.attempts = (
                {i: note for i, note in zip(batch.ids.tolist(), column[here], strict=True) if note}
                for column in notes
            )
            batch.worker = workers[worker[start]]
        yield batch


class Stretch(NamedTuple):
    """What some adjoining rows of the log say of results."""

    results: pa.Table  # in few chunks
    places: Ints  # of each of those in the log
    retractions: dict[int, str]  # the reason, by id
    pending: Ints  # the ids that were handed out, and have no result in these rows

    @classmethod
    def of(cls, table: pa.Table, first_row: int) -> "Stretch":
        table = table.combine_chunks() if table.column(0).num_chunks > len(table) / 50 else table
        status = pc.index_in(table["status"], pa.array(_STATUSES)).to_numpy()
        marks = table.select(["id", "error"]).filter(status == _RETRACTED).to_pydict()
        ids = table["id"].fill_null(-1).to_numpy()
        return cls(
            table.filter(status >= _OK).combine_chunks(),
            first_row + np.flatnonzero(status >= _OK),
            dict(zip(marks["id"], marks["error"], strict=True)),
            _without(ids[status == _PENDING], ids[status >= _OK]),
        )

    @classmethod
    def joined(cls, parts: Sequence["Stretch"]) -> "Stretch":
        """Of one or more that follow each other."""
        results = pa.concat_tables([part.results for part in parts])
        return cls(
            results,
            np.concatenate([part.places for part in parts]),
            {i: reason for part in parts for i, reason in part.retractions.items()},
            _without(np.concatenate([part.pending for part in parts]), results["id"].to_numpy()),
        )


def stretches(parts: Iterable[pa.Table], first_row: int = 0) -> list[Stretch]:
    found = []
    for table in parts:
        found.append(Stretch.of(table, first_row))
        first_row += len(table)
    return found


def _without(ids: Ints, others: Ints) -> Ints:
    kept: Ints = ids[~np.isin(ids, others)]
    return kept


def seconds(times: pa.ChunkedArray) -> Any:
    """Since the epoch, with NaN for null."""
    return times.cast(pa.int64()).to_numpy() / 1e6


def _looked_up(texts: tuple[str | None, ...], positions: Any) -> pa.Array:
    if len(positions) <= _FEW_ROWS:
        return _few_texts(tuple(texts[position] for position in positions.tolist()))
    return pa.array(texts, pa.string()).take(number_column(positions.astype(np.int32), pa.int32()))


@functools.lru_cache(maxsize=4096)
def _few_texts(texts: tuple[str | None, ...]) -> pa.Array:
    """A slow run logs a result and the next trial at a time, so the same few come again."""
    return pa.array(texts, pa.string())


def _times(values: Any) -> pa.Array:
    known = values == values
    return number_column(np.rint(np.where(known, values, 0) * 1e6).astype(np.int64), _TIME, known)


def _texts(by_row: dict[int, str], length: int) -> pa.Array:
    if not by_row:
        return pa.nulls(length, pa.large_string())
    return pa.array([by_row.get(row) for row in range(length)], pa.large_string())
