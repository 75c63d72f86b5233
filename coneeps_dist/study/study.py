"""An algorithm whose events pass through a run folder's log."""

import contextlib
import os
import threading
from collections.abc import Iterable, Iterator
from types import TracebackType
from typing import Any, Self, overload

from coneeps_dist._checks import as_folder
from coneeps_dist.algorithms.base import Algorithm
from coneeps_dist.errors import InputError, RunFolderError
from coneeps_dist.problem import Front, Problem, Trial
from coneeps_dist.problem.trial import Batch
from coneeps_dist.study import files
from coneeps_dist.study.checkpoints import Checkpoints
from coneeps_dist.study.log import segments
from coneeps_dist.study.manifest import MANIFEST, Manifest
from coneeps_dist.study.recovery import attach, check_no_other_folder


class Study:
    """Ask and tell with a run folder, which it creates or resumes.

    Once a call has returned, what it did survives any crash. Trials that were out when the folder
    was last written are offered first, with their ids. Use it in a `with` block, or call `close`.
    Threads may share it.
    """

    def __init__(self, algorithm: Algorithm, run_dir: str | os.PathLike[str]) -> None:
        check_algorithm(algorithm)
        self.algorithm = algorithm
        self.run_dir = folder = as_folder(run_dir)
        self._mutex = threading.RLock()
        self._cut_short_at: int | None = None  # the next id when an unfinished call began
        if not (folder / MANIFEST).exists():
            check_no_other_folder(algorithm)
            if folder.is_file() or segments(folder):
                Manifest.read(folder)  # which explains
        with files.writing(folder):
            files.make_folder(folder)
            self._lock: files.Lock | None = files.Lock(folder)
            try:
                self._log = attach(algorithm, folder)
            except BaseException:
                self._lock.release()
                raise
        self._checkpoints = Checkpoints(algorithm, folder)
        self.checkpoint()

    @property
    def problem(self) -> Problem:
        return self.algorithm.problem

    @overload
    def ask(self) -> Trial | None: ...
    @overload
    def ask(self, n: int) -> list[Trial]: ...
    def ask(self, n: int | None = None) -> Trial | list[Trial] | None:
        """As `Algorithm.ask`."""
        with self.writing():
            return self.algorithm.ask() if n is None else self.algorithm.ask(n)

    def tell(self, trial: Trial | int, outputs: Any) -> None:
        """As `Algorithm.tell`."""
        with self.writing():
            self.algorithm.tell(trial, outputs)

    def fail(self, trial: Trial | int, reason: str | BaseException = "failed") -> None:
        """As `Algorithm.fail`."""
        with self.writing():
            self.algorithm.fail(trial, reason)

    def add(self, params: Any, outputs: Any = None) -> bool:
        """As `Algorithm.add`."""
        with self.writing():
            return self.algorithm.add(params, outputs)

    def add_all(self, batches: list[Batch]) -> list[bool]:
        """As `Algorithm.add_all`."""
        with self.writing():
            return self.algorithm.add_all(batches)

    def retract(self, ids: Iterable[Trial | int] | Trial | int, reason: str = "retracted") -> int:
        """As `Algorithm.retract`."""
        with self.writing():
            count = self.algorithm.retract(ids, reason)
            with contextlib.suppress(OSError):  # now, lest somebody open a front that is wrong
                self._checkpoints.save_front()
            return count

    @property
    def front(self) -> Front:
        """The cone ε front of all results. A baseline's own is `study.algorithm.front`."""
        with self.exclusively():
            return self.algorithm.recorder.search.front()

    @property
    def pending(self) -> list[Trial]:
        """The trials that were asked and not yet told."""
        space = self.problem.space
        with self.exclusively():
            return [Trial(i, x, space) for i, x in self.algorithm.recorder.book.pending.items()]

    @property
    def finished(self) -> int:
        """How many trials were told or failed over the life of the run folder, less retractions."""
        with self.exclusively():
            return self.algorithm.recorder.book.finished

    def close(self) -> None:
        """Bring the front and the state on disk up to date, and let go of the folder."""
        with self._mutex:
            if self._lock is None:
                return
            try:
                with self.exclusively(), files.writing(self.run_dir):
                    self._checkpoints.save_front()
                    self._checkpoints.save_state(self._log.run_id)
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

    def checkpoint(self) -> None:
        """Make any that is due. They only save time, so one that fails is left for later."""
        with contextlib.suppress(OSError):
            self._checkpoints.save_if_due(self._log.run_id)

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """The block may change the algorithm."""
        with self.exclusively():
            if self._lock is None:
                raise RunFolderError(f"This study is closed; open {self.run_dir} again to go on.")
            yield
            self.checkpoint()

    @contextlib.contextmanager
    def exclusively(self) -> Iterator[None]:
        """One caller at a time, and never on a state that Ctrl-C left half changed."""
        with self._mutex:
            recorder = self.algorithm.recorder
            if self._lock and self._cut_short_at is not None:
                self._go_back_to_the_log(self._cut_short_at)
            elif self._lock and recorder.history.log is not self._log:
                raise RunFolderError(
                    f"This study's algorithm has since been used in another run; open "
                    f"{self.run_dir} again with a new one."
                )
            book = self.algorithm.recorder.book
            self._cut_short_at = book.next_id
            try:
                yield
            except (Exception, GeneratorExit):
                if book.rows == self._log.rows:
                    self._cut_short_at = None
                raise
            self._cut_short_at = None

    def _go_back_to_the_log(self, undelivered: int) -> None:
        old = self.algorithm.recorder
        held = [i for i in old.book.pending if i < undelivered and i not in old.leases.free]
        self._log.close()
        self.algorithm.reset(self.algorithm.settings["seed"])
        with files.writing(self.run_dir):
            self._log = attach(self.algorithm, self.run_dir)
        self.algorithm.recorder.leases.withdraw(held)


def reopen(run_dir: str | os.PathLike[str]) -> Study:
    """The study of a run folder, with the algorithm that it records and without a simulator."""
    return Study(Manifest.read(as_folder(run_dir)).to_algorithm(), run_dir)


def check_algorithm(algorithm: Any) -> None:
    if not isinstance(algorithm, Algorithm):
        raise InputError(f"Expected an algorithm, such as ConeEpsMOEA(problem), not {algorithm!r}.")
