"""Starting from what is already known."""

import math
import os
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from coneeps_dist._text import UnreadableFileError, loose
from coneeps_dist.errors import ConeEpsWarning, InputError
from coneeps_dist.interop.sheet import (
    AmbiguityError,
    Sheet,
    is_blank,
    is_missing,
    match_columns,
    unescape,
)
from coneeps_dist.interop.sources import read_sheet
from coneeps_dist.problem import Problem
from coneeps_dist.problem.completion import completed, queued
from coneeps_dist.problem.evaluation import shorten
from coneeps_dist.problem.intervals import CHANCE, OBSERVATIONS
from coneeps_dist.problem.outputs import non_finite, read_outputs
from coneeps_dist.problem.problem import RESERVED
from coneeps_dist.problem.trial import Batch, Event

_NAMED = 10  # bad rows in one message
_AT_ONCE = 5000  # rows for each write to a run folder


class WarmStart(NamedTuple):
    """What became of the rows."""

    added: int  # results, which will not be simulated again
    queued: int  # designs without outputs, which will be tried first
    known: int  # rows that were already there
    skipped: list[str]  # for each bad row, its number and its fault


def warm_start(
    target: Any, source: Any, *, encoding: str | None = None, decimal: str | None = None
) -> WarmStart:
    """Give an algorithm or a study earlier results, and designs to try first.

    Columns are matched by name. A bad row is left out and named in a warning; a fault of the whole
    source raises InputError and adds nothing. What the target already has is not added again.

    Args:
        source: a run folder; a CSV, Parquet, Arrow or JSON file; or a result, a front, an Arrow
            table, a data frame or a list of dicts.
        encoding, decimal: a CSV file's code page and decimal mark, where it does not show them.
    """
    if not hasattr(target, "add_all"):
        raise InputError(f"warm_start needs an algorithm or a study first, not {target!r}.")
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}.")
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else "The warm start"
    try:
        sheet = read_sheet(source, target.problem, encoding=encoding, decimal=decimal)
        batches, skipped = _read_rows(sheet, target.problem)
    except UnreadableFileError:
        raise
    except InputError as error:
        raise InputError(f"{name}: {error}") from None

    faults = "\n".join(skipped[:_NAMED]) + ("\n…" if len(skipped) > _NAMED else "")
    if skipped and not batches:
        raise InputError(f"{name} has no row that fits the problem.\n{faults}")
    if skipped or not batches:
        rows = len(skipped) + len(batches)
        notice = f": left out {len(skipped)} of {rows} rows.\n{faults}" if rows else " has no rows."
        warnings.warn(f"{name}{notice}", ConeEpsWarning, stacklevel=2)

    # Results first, so that a design that is listed both ways is not tried again.
    batches.sort(key=lambda batch: batch.event is Event.QUEUED)
    new: list[bool] = []
    at_once = len(batches) + 1 if target.problem.noisy else _AT_ONCE  # equal rows are counted
    for start in range(0, len(batches), at_once):
        new += target.add_all(batches[start : start + at_once])
    events = [batch.event for batch, taken in zip(batches, new, strict=True) if taken]
    return WarmStart(
        events.count(Event.ADDED), events.count(Event.QUEUED), new.count(False), skipped
    )


def _read_rows(sheet: Sheet, problem: Problem) -> tuple[list[Batch], list[str]]:
    batches: list[Batch] = []
    skipped: list[str] = []
    if not sheet.columns:
        return batches, skipped
    reader = _RowReader(sheet, problem)
    if reader.further and not reader.positions.keys() >= set(problem.simulated):
        warnings.warn(
            f"The warm start has no column for {', '.join(map(repr, problem.simulated))}, so its "
            f"designs will be simulated. If {', '.join(map(repr, reader.further))[:300]} hold "
            "their results, give those columns the problem's names.",
            ConeEpsWarning,
            stacklevel=3,
        )
    for number, cells in sheet.rows:
        if all(map(is_blank, cells)) or reader.is_retracted(cells):
            continue
        try:
            batches.append(reader.read(cells))
        except InputError as error:
            fault = f"{'Line' if sheet.from_text else 'Row'} {number}: {error}"
            if isinstance(error, AmbiguityError):
                raise InputError(fault) from None
            skipped.append(fault)
    return batches, skipped


class _RowReader:
    def __init__(self, sheet: Sheet, problem: Problem) -> None:
        self.sheet = sheet
        self.problem = problem
        self.positions = match_columns(problem, sheet.columns)
        rest = {name: j for j, name in enumerate(sheet.columns) if j not in self.positions.values()}
        self.bookkeeping = {loose(name): j for name, j in rest.items() if loose(name) in _OURS}
        # Formulas are computed anew, as the source's may have been other ones.
        known = _OURS | set(map(loose, set(problem.outputs) - set(problem.simulated)))
        self.further = {name: j for name, j in rest.items() if name and loose(name) not in known}
        # Those of a noisy front are no observations, so its designs are simulated again.
        self.has_estimates = problem.noisy and {OBSERVATIONS, CHANCE} <= rest.keys()

    def is_retracted(self, row: Sequence[Any]) -> bool:
        j = self.bookkeeping.get("status", len(row))
        return j < len(row) and loose(str(row[j])) == "retracted"

    def read(self, row: Sequence[Any]) -> Batch:
        sheet, problem, width = self.sheet, self.problem, len(self.sheet.columns)
        if not all(map(is_blank, row[width:])):
            raise InputError(
                f"It has {len(row)} cells under {width} names. If its numbers have commas, "
                "put them in quotes or set the cells apart by semicolons."
            )
        row = [*row, *[None] * (width - len(row))]
        cells = {name: row[j] for name, j in self.positions.items()}
        params = {
            name: sheet.option(cells[name], variable)
            for name, variable in problem.variables.items()
        }
        ids, x = np.array([-1]), problem.space.encode(params)[None]

        names = problem.simulated
        notes = {name: row[j] for name, j in self.bookkeeping.items() if isinstance(row[j], str)}
        failed = loose(notes.get("status", "")) == "failed" and cells.keys() >= set(names)
        blank = [name for name in names if is_missing(cells.get(name))]
        if self.has_estimates or (len(blank) == len(names) and not failed):
            return queued(problem, x[0])
        if blank and not failed:
            raise InputError(f"Output {blank[0]!r} is empty. Fill in all outputs, or none.")
        outputs = {name: math.nan if name in blank else sheet.number(cells[name]) for name in names}
        further = {
            name: sheet.further_output(row[j])
            for name, j in self.further.items()
            if not is_blank(row[j])
        }
        values, extras = read_outputs(names, further | outputs)
        error = non_finite(names, values)
        if failed and not error:  # marked by hand: its numbers are not to be trusted
            values = [math.nan] * len(names)
        if failed:
            reason = notes.get("error", "")
            error = shorten(unescape(reason) if sheet.from_text else reason) or error or "failed"
        errors, kept = {-1: error} if error else {}, {-1: extras} if extras else {}
        y = np.array([values], dtype=float)
        return completed(problem, Batch(Event.ADDED, ids, x, y, errors, kept))


_OURS = frozenset(map(loose, RESERVED))
