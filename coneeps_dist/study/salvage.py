"""Saving what a damaged run folder holds."""

import dataclasses
import uuid
from pathlib import Path

from coneeps_dist.errors import RunFolderError
from coneeps_dist.study import files, tables
from coneeps_dist.study.log import LogReader, LogWriter
from coneeps_dist.study.manifest import Manifest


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
            results += len(tables.Stretch.of(table, 0).results)
            for batch in table.combine_chunks().to_batches():
                writer.append(batch)
        writer.close()
        simulators = [
            record | {"from_row": _without_gaps(record["from_row"], log.gaps)}
            for record in manifest.simulators
        ]
        # Last, so that a copy cut short does not pass for a run.
        dataclasses.replace(manifest, run_id=uuid.uuid4().hex, simulators=simulators).write(
            new_folder
        )
    return results, log.damage + ([log.torn] if log.torn else [])


def _without_gaps(row: int, gaps: list[range]) -> int:
    return row - sum(len(range(gap.start, min(gap.stop, row))) for gap in gaps)
