"""Bringing an algorithm to where its run folder stands, and saving what a damaged one holds."""

import dataclasses
import uuid
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from coneeps_dist.errors import ConeEpsWarning, RunFolderError
from coneeps_dist.problem.trial import Batch, Event
from coneeps_dist.study import checkpoints, files, tables
from coneeps_dist.study.log import LogReader, LogWriter
from coneeps_dist.study.manifest import Manifest

if TYPE_CHECKING:
    from coneeps_dist.algorithms.base import Algorithm


def warn_of_lost_tail(log: LogReader, checkpointed_rows: int) -> None:
    notices = [log.torn] if log.torn else []
    if checkpointed_rows > log.rows:
        notices.append(
            f"The log of {log.folder} ends at row {log.rows}, but a checkpoint was made at row "
            f"{checkpointed_rows}: its tail was cut off. A resume runs the missing trials again."
        )
    if notices:
        warnings.warn(" ".join(notices), ConeEpsWarning, stacklevel=4)


def catch_up(algorithm: "Algorithm", folder: Path, manifest: Manifest) -> int:
    """Restore the saved state and replay the log after it. Returns the log's length.

    Results that the algorithm has and the folder lacks are kept, in its journal.
    """
    problem = algorithm.problem
    state = checkpoints.read_state(folder, manifest.run_id)
    log = LogReader(folder, tables.log_schema(problem), state.log_rows if state else 0)
    tail = list(log)  # all is checked before anything changes
    warn_of_lost_tail(log, state.log_rows if state else 0)
    if state and state.log_rows > log.rows:
        # It would pass for sound once the log has grown past it again.
        (folder / checkpoints.STATE).unlink()
        files.sync_folder(folder)
    if algorithm._home == (manifest.run_id, log.rows):
        return log.rows

    own = algorithm._journal
    algorithm._seed = manifest.settings["seed"]
    algorithm._reset()
    if state and not (state.log_rows <= log.rows and state.put_into(algorithm)):
        algorithm._reset()
        tail = list(LogReader(folder, log.schema))
    while tail:
        for batch in tables.from_log(problem, tail.pop(0)):
            algorithm._apply(batch)
        algorithm._journal.clear()
    algorithm._home = manifest.run_id, log.rows
    for batch in own:
        _add_again(algorithm, batch)
    return log.rows


def _add_again(algorithm: "Algorithm", batch: Batch) -> None:
    if batch.event is not Event.ASKED:
        for position in range(len(batch)):
            one = batch[[position]]
            one.event = Event.ADDED if batch.event is Event.TOLD else batch.event
            algorithm._add(one)


def salvage(folder: Path, new_folder: Path) -> tuple[int, list[str]]:
    """Copy every sound row to a new run folder. Returns the count of results, and the damage."""
    manifest = Manifest.read(folder)
    if new_folder.exists() and (not new_folder.is_dir() or any(new_folder.iterdir())):
        raise RunFolderError(f"{new_folder} is not empty; choose a new folder.")
    log = LogReader(folder, tables.log_schema(manifest.to_problem()), salvage=True)
    writer = LogWriter(new_folder, 0)
    results = 0
    with files.writing(new_folder):
        files.make_folder(new_folder)
        for table in log:
            results += len(tables.finished_rows(table))
            for batch in table.combine_chunks().to_batches():
                writer.append(batch)
        writer.close()
        # Last, so that a copy cut short does not pass for a run.
        dataclasses.replace(manifest, run_id=uuid.uuid4().hex).write(new_folder)
    return results, log.damage + ([log.torn] if log.torn else [])
