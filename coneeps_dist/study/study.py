"""An algorithm with a run folder."""

import contextlib
import os
import threading
import time
from collections.abc import Callable, Iterator
from types import TracebackType
from typing import Any, Self, overload

from coneeps_dist._checks import as_folder
from coneeps_dist.algorithms.base import Algorithm
from coneeps_dist.algorithms.registry import create_algorithm
from coneeps_dist.errors import ConeEpsError, InputError, RunFolderError
from coneeps_dist.problem import Front, Problem, Trial
from coneeps_dist.problem.trial import Batch
from coneeps_dist.study import checkpoints, files, tables
from coneeps_dist.study.log import LogWriter, segments
from coneeps_dist.study.manifest import MANIFEST, Manifest
from coneeps_dist.study.pacing import Paced
from coneeps_dist.study.recovery import catch_up

_HISTORY_GROWTH = 1.1  # a front is kept each time that the results have grown by this factor


class Study:
    """Ask and tell with a run folder, which it creates or resumes.

    Once a call has returned, what it did survives any crash. Trials that were out when the folder
    was last written are offered first, with their ids. Use it in a `with` block, or call `close`.
    Threads may share it.
    """

    def __init__(self, algorithm: Algorithm, run_dir: str | os.PathLike[str]) -> None:
        check_algorithm(algorithm)
        algorithm._settle()
        self.algorithm = algorithm
        self.run_dir = folder = as_folder(run_dir)
        self._mutex = threading.RLock()
        self._cut_short_at: int | None = None  # the next id when an unfinished turn began
        if not (folder / MANIFEST).exists():
            check_homeless(algorithm)
            if folder.is_file() or segments(folder):
                Manifest.read(folder)  # which explains
        with files.writing(folder):
            files.make_folder(folder)
            self._lock: files.Lock | None = files.Lock(folder)
            try:
                self._open()
            except BaseException:
                self._lock.release()
                raise

    @property
    def problem(self) -> Problem:
        return self.algorithm.problem

    @overload
    def ask(self) -> Trial | None: ...
    @overload
    def ask(self, n: int) -> list[Trial]: ...
    def ask(self, n: int | None = None) -> Trial | list[Trial] | None:
        """As `Algorithm.ask`."""
        trials: Trial | list[Trial] | None = self._durably(self.algorithm.ask, n)
        return trials

    def tell(self, trial: Trial | int, outputs: Any) -> None:
        """As `Algorithm.tell`."""
        self._durably(self.algorithm.tell, trial, outputs)

    def fail(self, trial: Trial | int, reason: str | BaseException = "failed") -> None:
        """As `Algorithm.fail`."""
        self._durably(self.algorithm.fail, trial, reason)

    def add(self, params: Any, outputs: Any = None) -> bool:
        """As `Algorithm.add`."""
        return bool(self._durably(self.algorithm.add, params, outputs))

    @property
    def front(self) -> Front:
        """The cone ε front of all results. A baseline's own is `study.algorithm.front`."""
        with self._turn():
            return self.algorithm._cone_front()

    @property
    def pending(self) -> list[Trial]:
        """The trials that were asked and not yet told."""
        space = self.problem.space
        with self._turn():
            return [Trial(i, x, space) for i, x in self.algorithm._ledger.pending.items()]

    @property
    def finished(self) -> int:
        """How many trials were told or failed over the life of the run folder."""
        with self._turn():
            return self.algorithm._ledger.finished

    def close(self) -> None:
        """Bring the front and the state on disk up to date, and let go of the folder."""
        with self._mutex:
            if self._lock is None:
                return
            try:
                with self._turn(), files.writing(self.run_dir):
                    self._append()
                    self._save_front()
                    self._save_state()
            finally:
                self._log.close()
                self._lock.release()
                self._lock = None

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        type_: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        try:
            self.close()
        except RunFolderError:
            if error is None:  # else the first error is the one that explains
                raise

    def _open(self) -> None:
        algorithm, folder = self.algorithm, self.run_dir
        if (folder / MANIFEST).exists():
            manifest = Manifest.read(folder)
            manifest.check(algorithm, folder)
            check_homeless(algorithm, but_for=manifest.run_id)
            rows = catch_up(algorithm, folder, manifest)
            algorithm._offer_again(algorithm._ledger.pending)
        else:
            manifest, rows = Manifest.of(algorithm), 0
            manifest.write(folder)
        self._run_id = manifest.run_id
        self._log = LogWriter(folder, rows)
        algorithm._home = self._run_id, rows
        self._front_rows = self._state_rows = -1  # the log's length at the last checkpoints
        kept = (folder / checkpoints.FRONTS).glob("*.arrow")
        self._kept = max((int(path.stem) for path in kept if path.stem.isdecimal()), default=0)
        self._front_timer = Paced(share=0.02)
        self._state_timer = Paced(share=0.005, least=10.0, start=time.monotonic())
        self._commit()

    def _add_all(self, batches: list[Batch]) -> list[bool]:
        return list(self._durably(self.algorithm._add_all, batches))

    def _durably(self, call: Callable[..., Any], *arguments: Any) -> Any:
        with self._turn():
            if self._lock is None:
                raise RunFolderError(f"This study is closed; open {self.run_dir} again to go on.")
            answer = call(*arguments)
            self._commit()
            return answer

    @contextlib.contextmanager
    def _turn(self) -> Iterator[None]:
        """One caller at a time, and never on a state that Ctrl-C or a bug left half changed."""
        with self._mutex:
            if self._cut_short_at is not None and self._lock:
                self._go_back_to_the_log(self._cut_short_at)
            self._cut_short_at = self.algorithm._ledger.next_id
            try:
                yield
            except ConeEpsError:  # which leaves the state whole
                self._cut_short_at = None
                raise
            self._cut_short_at = None

    def _go_back_to_the_log(self, undelivered: int) -> None:
        algorithm = self.algorithm
        held = {
            i for i in algorithm._ledger.pending if i < undelivered
        } - algorithm._returned.keys()
        self._log.close()
        algorithm._reset()
        with files.writing(self.run_dir):
            self._open()
        algorithm._returned = {i: None for i in algorithm._returned if i not in held}

    def _commit(self) -> None:
        """Move the algorithm's journal to the log, then make any checkpoint that is due."""
        self._append()
        with files.writing(self.run_dir):
            self._checkpoint()

    def _append(self) -> None:
        algorithm = self.algorithm
        if algorithm._home != (self._run_id, self._log.rows):
            raise RunFolderError(
                f"This study's algorithm has since been used in another run; open {self.run_dir} "
                "again with a new one."
            )
        algorithm._settle()
        if algorithm._journal:
            with files.writing(self.run_dir):
                self._log.append(tables.to_log(algorithm.problem, algorithm._journal))
            algorithm._journal.clear()
            algorithm._home = self._run_id, self._log.rows

    def _checkpoint(self) -> None:
        if self._front_rows != self._log.rows:
            self._front_timer.run(self._save_front)
        if self._state_rows != self._log.rows:
            self._state_timer.run(self._save_state)

    def _save_front(self) -> None:
        archive, ledger = self.algorithm._cone_archive(), self.algorithm._ledger
        front = self.algorithm._as_front(archive.front())
        data = checkpoints.encode_front(front, self._log.rows, archive.epsilon.tolist())
        files.replace(self.run_dir / checkpoints.FRONT, data)
        self._front_rows = self._log.rows
        results = ledger.finished + ledger.added
        if len(front) and results > self._kept * _HISTORY_GROWTH:
            files.make_folder(self.run_dir / checkpoints.FRONTS)
            files.replace(self.run_dir / checkpoints.FRONTS / f"{results:09d}.arrow", data)
            self._kept = results

    def _save_state(self) -> None:
        checkpoints.write_state(self.run_dir, self.algorithm, self._run_id, self._log.rows)
        self._state_rows = self._log.rows


def reopen(run_dir: str | os.PathLike[str]) -> Study:
    """The study of a run folder, with the algorithm that it records and without a simulator."""
    manifest = Manifest.read(as_folder(run_dir))
    algorithm = create_algorithm(manifest.algorithm, manifest.to_problem(), manifest.settings)
    return Study(algorithm, run_dir)


def check_algorithm(algorithm: Any) -> None:
    if not isinstance(algorithm, Algorithm):
        raise InputError(f"Expected an algorithm, such as ConeEpsMOEA(problem), not {algorithm!r}.")


def check_homeless(algorithm: Algorithm, but_for: str | None = None) -> None:
    """An algorithm hands its history to its run folder, so no other record of it would be whole."""
    if algorithm._home and algorithm._home[1] and algorithm._home[0] != but_for:
        raise RunFolderError(
            "This algorithm belongs to the run folder in which it ran before. Give that folder to "
            "continue, or create a new algorithm for a new run."
        )
