"""A run folder's log as an algorithm sees it: events in, events out."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from coneeps_dist.errors import RunFolderError
from coneeps_dist.problem import Problem
from coneeps_dist.problem.trial import Batch, Event
from coneeps_dist.study import files, tables
from coneeps_dist.study.log import LogReader, LogWriter


class EventLog:
    """It can be read for as long as the folder is there, and written between `open` and `close`."""

    def __init__(self, folder: Path, problem: Problem, run_id: str, rows: int) -> None:
        self.folder, self.run_id, self.rows = folder, run_id, rows
        self._problem = problem.without_simulator()
        self._writer: LogWriter | None = None

    @property
    def is_open(self) -> bool:
        return self._writer is not None

    def open(self) -> None:
        """For whoever holds the folder's lock."""
        self._writer = LogWriter(self.folder, self.rows)

    def close(self) -> None:
        if self._writer:
            self._writer.close()
            self._writer = None

    def append(self, *batches: Batch) -> None:
        assert self._writer
        # An evaluator's trials need not wait for the disk: what could lose them, a power cut, ends
        # the evaluator's run too. The next result takes them along.
        sync = not all(batch.event is Event.ASKED and batch.worker for batch in batches)
        with files.writing(self.folder):
            self._writer.append(tables.to_log(self._problem, batches), sync=sync)
        self.rows = self._writer.rows

    def __iter__(self) -> Iterator[Batch]:
        reader, left = LogReader(self.folder, tables.log_schema(self._problem)), self.rows
        for table in reader:
            yield from tables.from_log(self._problem, table[: max(left, 0)])
            left -= len(table)
        if left > 0:
            raise RunFolderError(
                f"This algorithm's earlier results are in {self.folder}, which no longer has them "
                "all. Open the run folder where it is now, with a new algorithm."
            )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_writer": None}
