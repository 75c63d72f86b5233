"""The one path of an event: checked, then to the history, the book, the front and the strategy."""

import contextlib
import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from coneeps_dist.algorithms.book import Book
from coneeps_dist.algorithms.history import History
from coneeps_dist.algorithms.leases import Leases
from coneeps_dist.algorithms.search import Search
from coneeps_dist.algorithms.strategy import Strategy
from coneeps_dist.errors import InputError, UnknownTrialError
from coneeps_dist.problem import Problem, Trial
from coneeps_dist.problem.completion import completed
from coneeps_dist.problem.outcomes import Outcome, as_batch, trial_id_of
from coneeps_dist.problem.space import Floats
from coneeps_dist.problem.trial import Batch, Event, joined


class Recorder:
    """Turns calls into events. Nothing changes a run but `record`.

    An event for fifty trials costs little more than one for a single trial. So where no log waits
    for them, single asks and tells gather in a draft, which is recorded before anything is read.
    """

    def __init__(
        self,
        problem: Problem,
        strategy: Strategy,
        fresh: Mapping[str, Any],
        settings: Mapping[str, Any],
        front_settings: Mapping[str, Any],
    ) -> None:
        self._problem, self._space = problem, problem.space
        whole = problem.simulated == problem.outputs
        simulated = None if whole else list(map(problem.outputs.index, problem.simulated))
        self._book = book = Book(allow_repeats=settings["allow_repeats"], simulated=simulated)
        self.history = History()
        self.leases = Leases(book)
        self._search = _search_for(problem)(
            problem, book, self.events, strategy, fresh, front_settings, settings["seed"]
        )
        self._patient, self._in_bulk = strategy.patient, False
        self._asked = 0  # the draft: the first so many of the brood,
        self._told: dict[int, Outcome] = {}  # and these results

    @property
    def book(self) -> Book:
        if self._asked or self._told:
            self._record_draft()
        return self._book

    @property
    def search(self) -> Search:
        if self._asked or self._told:
            self._record_draft()
        return self._search

    def events(self) -> Iterator[Batch]:
        return self.history.first(self.book.rows)

    def unlogged(self) -> Iterator[Batch]:
        """The events that no run folder has."""
        self._record_draft()
        return self.history.unlogged()

    def record(self, batch: Batch) -> None:
        """If the history cannot take the event, nothing has changed. If it can, nothing is lost."""
        search = self.search
        self.history.append(batch)
        self.apply(batch)
        if batch.event is Event.RETRACTED and not self._patient:
            search.informed()
        elif len(batch.y):
            search.catch_up(unless_few=self._patient)

    def apply(self, batch: Batch) -> None:
        """The rest of the path, for an event that the history has."""
        self._book.apply(batch)
        self._search.apply(batch)
        if self.leases.free and batch.event is Event.TOLD:
            self.leases.withdraw(batch.ids.tolist())

    def hand_out(self, n: int, worker: str | None = None, *, one_proposal: bool = False) -> Batch:
        """Up to `n` trials: those that nobody holds any more, then new ones.

        With `one_proposal` the batch ends with the brood, so that asking and telling in batches
        gives the very same trials as doing so one at a time.
        """
        book, ids = self.book, self.leases.take_free(n) if self.leases.free else []
        try:
            while len(ids) < n and not (ids and one_proposal):
                designs = self._search.next_designs(n - len(ids), one_proposal=one_proposal)
                if not len(designs):
                    break
                new = np.arange(book.next_id, book.next_id + len(designs))
                self.record(batch := Batch(Event.ASKED, new, designs, worker=worker))
                if not ids and (one_proposal or len(new) == n):
                    return batch
                ids += new.tolist()
        except Exception:
            if not ids:  # else those go out, and the fault shows at the next call
                raise
        except BaseException:
            self.leases.offer_again(ids)
            raise
        return Batch(Event.ASKED, np.array(ids, dtype=np.int64), book.designs_of(ids))

    def hand_out_one(self) -> Trial | None:
        brood, book = self._search.brood, self._book
        if self.leases.free or book.queued or self.history.durable or self._problem.noisy:
            batch = self.hand_out(1)
            return Trial(int(batch.ids[0]), batch.x[0], self._space) if batch else None
        if self._asked == len(brood) and not len(self.search.next_designs(1)):
            return None
        self._asked += 1
        return Trial(book.next_id + self._asked - 1, brood.designs[self._asked - 1], self._space)

    def pending_design(self, trial_id: int) -> Floats | None:
        """None unless the trial waits for its result."""
        if trial_id in self._told:
            return None
        if 0 <= (place := trial_id - self._book.next_id) < self._asked:
            design: Floats = self._search.brood.designs[place]
            return design
        return self._book.pending.get(trial_id)

    def id_of(self, trial: Trial | int) -> int:
        """The id of a trial that was handed out."""
        trial_id = trial.id if type(trial) is Trial else trial_id_of(trial)
        if (design := self.pending_design(trial_id)) is None:
            self.book.check_handed_out(trial_id)
        elif isinstance(trial, Trial) and trial.design.tobytes() != design.tobytes():
            raise UnknownTrialError(
                f"Trial {trial_id} of this run is another design: this one was asked of another "
                "run. add() takes results from elsewhere."
            )
        return trial_id

    def finish(self, trial_id: int, outcome: Outcome) -> None:
        """With an id from `id_of`."""
        is_out = trial_id >= self._book.next_id or trial_id in self._book.pending
        if not is_out or trial_id in self._told:
            self.book.check_same_result(trial_id, np.array([outcome.values], dtype=float))
            return
        self._told[trial_id] = outcome
        if not (self._in_bulk or (self._patient and not self.history.durable)):
            self._record_draft()

    @contextlib.contextmanager
    def in_bulk(self) -> Iterator[None]:
        """What is told in this block is recorded by its end, with one write to the log."""
        self._in_bulk = True
        try:
            yield
        finally:
            self._in_bulk = False
            self._record_draft()

    def add(self, batches: list[Batch], *, again: bool) -> list[bool]:
        """Each is one result or one design, without an id. Marks those that were new.

        A result that was retracted counts as new only `again`, and then so does any observation.
        """
        taken: list[bool] = []
        for event, group in itertools.groupby(batches, lambda batch: batch.event):
            book, singles = self.book, list(group)
            whole = joined(singles)
            if event is Event.QUEUED:
                new = book.new_designs(whole.x)
            elif self._problem.noisy:  # two observations may well be equal
                new = (
                    np.full(len(whole), True) if again else book.new_observations(whole.x, whole.y)
                )
            else:
                new = book.new_results(whole.x, whole.y, but_retracted=again)
            if kept := list(itertools.compress(singles, new)):
                self.record(whole[new] if event is Event.QUEUED else _numbered(kept, book.next_id))
            taken += new.tolist()
        return taken

    def retract(self, ids: list[int], reason: str) -> int:
        book = self.book
        for trial_id in ids:
            book.check_handed_out(trial_id)
            if trial_id in book.pending:
                raise InputError(f"Trial {trial_id} has no result to retract; fail it first.")
        if not (standing := sorted(filter(book.stands, set(ids)))):
            return 0
        found = self.results_of(standing)
        self.record(
            Batch(Event.RETRACTED, found.ids, found.x, errors=dict.fromkeys(standing, reason))
        )
        return len(standing)

    def results_of(self, ids: list[int]) -> Batch:
        """From the history, so it takes as long as a resume. At least one must have a result."""
        wanted = set(ids)
        return joined(
            [
                batch[[trial_id in wanted for trial_id in batch.ids.tolist()]]
                for batch in self.events()
                if len(batch.y) and not wanted.isdisjoint(batch.ids.tolist())
            ]
        )

    def _record_draft(self) -> None:
        book, asked, told = self._book, self._asked, self._told
        self._asked, self._told = 0, {}
        if asked:
            ids = np.arange(book.next_id, book.next_id + asked)
            self.record(Batch(Event.ASKED, ids, self._search.brood.designs[:asked]))
        if told:
            batch = as_batch(Event.TOLD, told, book.designs_of(told))
            self.record(completed(self._problem, batch))


def _search_for(problem: Problem) -> type[Search]:
    if not problem.noisy:
        return Search
    from coneeps_dist.algorithms.noise.search import NoisySearch  # here, as it loads SciPy

    return NoisySearch


def _numbered(singles: list[Batch], first_id: int) -> Batch:
    """One batch of added results, with ids from `first_id` on."""
    outcomes = {
        trial_id: Outcome(
            one.y[0],
            next(iter(one.extras.values()), None),
            next(iter(one.errors.values()), None),
            float(np.ravel(one.finished)[0]),
        )
        for trial_id, one in enumerate(singles, first_id)
    }
    return as_batch(Event.ADDED, outcomes, np.concatenate([one.x for one in singles]))
