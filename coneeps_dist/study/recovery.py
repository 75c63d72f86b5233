"""Bringing an algorithm to where its run folder stands."""

import dataclasses
import itertools
import shlex
import warnings
from pathlib import Path

from coneeps_dist.algorithms.base import Algorithm
from coneeps_dist.algorithms.book import Book
from coneeps_dist.algorithms.history import History
from coneeps_dist.algorithms.replay import replay
from coneeps_dist.errors import ConeEpsWarning, RunFolderError
from coneeps_dist.problem.provenance import simulator_parts, what_changed
from coneeps_dist.problem.trial import Batch, Event
from coneeps_dist.study import checkpoints, files, tables
from coneeps_dist.study.event_log import EventLog
from coneeps_dist.study.log import LogReader
from coneeps_dist.study.manifest import MANIFEST, Manifest

_AT_ONCE = 1000  # events of an algorithm's own in one write


def attach(algorithm: Algorithm, folder: Path) -> EventLog:
    """Create or resume the run, whose lock is ours. From now on its events go to the log."""
    if (folder / MANIFEST).exists():
        manifest = Manifest.read(folder)
        manifest.check(algorithm, folder)
        check_no_other_folder(algorithm, but_for=manifest.run_id)
        log = catch_up(algorithm, folder, manifest)
    else:
        manifest = Manifest.of(algorithm)
        log = EventLog(folder, algorithm.problem, manifest.run_id, 0)
    _note_simulator(algorithm, manifest, log)
    recorder = algorithm.recorder
    if before := recorder.history.log:
        before.close()
    log.open()
    try:
        own = recorder.unlogged()
        while batches := list(itertools.islice(own, _AT_ONCE)):
            log.append(*batches)
    except BaseException:
        log.close()
        raise
    recorder.history = History(log)
    return log


def catch_up(algorithm: Algorithm, folder: Path, manifest: Manifest) -> EventLog:
    """Restore the saved state, and replay the log after it. Pending trials are offered again.

    Results that the algorithm has and the folder lacks are kept, as added ones.
    """
    problem = algorithm.problem
    state = checkpoints.read_state(folder, manifest.run_id)
    reader = LogReader(folder, tables.log_schema(problem), state.log_rows if state else 0)
    tail = list(reader)  # all is checked before anything changes
    reader.warn_of_lost_tail(state.log_rows if state else 0)
    if state and state.log_rows > reader.rows:
        # It would pass for sound once the log has grown past it again.
        (folder / checkpoints.STATE).unlink()
        files.sync_folder(folder)
    log, before = EventLog(folder, problem, manifest.run_id, reader.rows), algorithm.recorder
    had = before.history.log
    if not (had and (had.run_id, had.rows) == (log.run_id, log.rows)):
        own = list(before.unlogged())
        algorithm.reset(manifest.settings["seed"])
        if state and not (state.log_rows <= log.rows and state.put_into(algorithm.recorder)):
            algorithm.reset(manifest.settings["seed"])
            tail = list(LogReader(folder, reader.schema))
        algorithm.recorder.history = History(log)
        trials = (sum(map(len, tail)) + 1) // 2
        tables_left = (tail.pop(0) for _ in range(len(tail)))
        events = (batch for table in tables_left for batch in tables.from_log(problem, table))
        replay(algorithm.recorder, events, trials)
        _add_own_results(algorithm, own, before.book)
    algorithm.recorder.leases.offer_again(algorithm.recorder.book.pending)
    return log


def check_no_other_folder(algorithm: Algorithm, but_for: str | None = None) -> None:
    """An algorithm hands its history to its run folder, so no other record of it would be whole."""
    log = algorithm.recorder.history.log
    if log and log.rows and log.run_id != but_for:
        raise RunFolderError(
            "This algorithm belongs to the run folder in which it ran before. Give that folder to "
            "continue, or create a new algorithm for a new run."
        )


def _add_own_results(algorithm: Algorithm, events: list[Batch], book: Book) -> None:
    """What the algorithm learnt away from the folder, and what it took back of the folder's."""
    own, singles = set[int](), []
    for batch in events:
        if batch.event is Event.RETRACTED:
            for trial_id, reason in batch.errors.items():
                if trial_id not in own:
                    algorithm.retract(trial_id, reason)
        elif batch.event is not Event.ASKED:
            own.update(batch.ids.tolist())
            batch = book.without_retracted(batch) if len(batch.y) else batch
            event = Event.ADDED if batch.event is Event.TOLD else batch.event
            singles += [dataclasses.replace(batch[[i]], event=event) for i in range(len(batch))]
    algorithm.add_all(singles)


def _note_simulator(algorithm: Algorithm, manifest: Manifest, log: EventLog) -> None:
    """Write run.json if it is new, of an earlier format, or has not met this simulator."""
    evaluate, known = algorithm.problem.evaluate, manifest.simulators
    resumed = manifest.resumed(None if evaluate is None else simulator_parts(evaluate), log.rows)
    if known and len(resumed.simulators) > len(known) and algorithm.recorder.book.finished:
        changes = what_changed(known[-1]["parts"], resumed.simulators[-1]["parts"])
        warnings.warn(
            f"The simulator is not the one that this run had: {changes}. The run goes on, and "
            "keeps its earlier results. If they no longer hold, stop it and take them back: "
            f"coneeps retract {shlex.quote(str(log.folder))} --stale",
            ConeEpsWarning,
            stacklevel=4,
        )
    if resumed != manifest or not (log.folder / MANIFEST).exists():
        resumed.write(log.folder)
