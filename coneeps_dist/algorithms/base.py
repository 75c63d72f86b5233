"""The ask/tell base that every algorithm shares."""

import itertools
import math
import secrets
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar, overload

import numpy as np

from coneeps_dist._checks import positive_number, whole_number
from coneeps_dist.algorithms.ledger import Ledger
from coneeps_dist.algorithms.variation import breed
from coneeps_dist.archive.advice import Adviser
from coneeps_dist.archive.archive import Archive
from coneeps_dist.archive.epsilon import Epsilon
from coneeps_dist.errors import InputError
from coneeps_dist.problem import Front, Problem, Trial
from coneeps_dist.problem.front import OPENING
from coneeps_dist.problem.results import Outcome, addition, as_batch, failure, success
from coneeps_dist.problem.space import Floats
from coneeps_dist.problem.trial import Batch, Event

_BARREN_BROODS = 20  # broods of nothing but known designs before a random design is tried


class Algorithm(ABC):
    """Hands out trials and learns from their results, in memory.

    Any number of trials may be out at once, and be told in any order, by one thread at a time.

    Args:
        epsilon: the least difference that matters, in each objective's own units: a number, one
            for each objective, or a dict by name. None has it chosen for `front_size`.
        kappa: from 0 (box dominance) to below 1 (nearly Pareto dominance).
        alpha: above 0, bounds the trade-offs on the front; see `ConeEpsArchive`.
        seed: fixes all random choices. None draws one, which a run folder records.
        allow_repeats: lets a design be simulated more than once, for noisy models.
        eta_crossover, eta_mutation: distribution indices; higher keeps children nearer.

    A subclass proposes designs, absorbs results and names its front. It builds its state in
    `_reset` and lists it in `_saved`.
    """

    _saved: ClassVar[tuple[str, ...]] = (
        "_rng",
        "_ledger",
        "_brood",
        "_queued",
        "_extras",
        "_opening",
        "_archive",
        "_adviser",
    )
    # Whether a replay of the log proposes anew, which leaves the generator exactly where it was.
    _cheap_to_propose: ClassVar[bool] = True
    # Whether the cone ε archive takes results in the order of their ids, or else as they are told.
    _orders_by_id: ClassVar[bool] = False
    # An experiment that wants only a baseline's own front switches this off to save time.
    _keeps_archive = True

    def __init__(
        self,
        problem: Problem,
        epsilon: Epsilon = None,
        *,
        kappa: float = 0.5,
        front_size: int = 100,
        alpha: float = 0.0,
        population_size: int = 100,
        seed: int | None = None,
        allow_repeats: bool = False,
        eta_crossover: float = 15,
        eta_mutation: float = 20,
    ) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"An algorithm needs a Problem first, not {problem!r}.")
        self.problem = problem
        self._archive_options: dict[str, Any] = {
            "epsilon": epsilon,
            "kappa": kappa,
            "front_size": front_size,
            "alpha": alpha,
        }
        self._population_size = whole_number("population_size", population_size, least=2)
        self._seed_given = seed is not None
        self._seed = secrets.randbits(32) if seed is None else whole_number("seed", seed, least=0)
        self._allow_repeats = bool(allow_repeats)
        self._eta_crossover = positive_number("eta_crossover", eta_crossover, or_zero=True)
        self._eta_mutation = positive_number("eta_mutation", eta_mutation, or_zero=True)
        self._reset()

    @overload
    def ask(self) -> Trial | None: ...
    @overload
    def ask(self, n: int) -> list[Trial]: ...
    def ask(self, n: int | None = None) -> Trial | list[Trial] | None:
        """The next trial, or None while there is none to offer; with `n`, a list of up to `n`."""
        if n is None:
            return self._next_of_brood() or next(iter(self.ask(1)), None)
        batch, space = self._ask(whole_number("n", n, least=0)), self.problem.space
        return [Trial(i, x, space) for i, x in zip(batch.ids.tolist(), batch.x, strict=True)]

    def tell(self, trial: Trial | int, outputs: Any) -> None:
        """Give a trial's outputs, by name or as the objectives and then the constraints.

        NaN or infinity fails the trial. Outputs that cannot be read change nothing.
        """
        self._finish(self._ledger.id_of(trial), success(self.problem, outputs))

    def fail(self, trial: Trial | int, reason: str | BaseException = "failed") -> None:
        """Finish a trial that gave no result."""
        self._finish(self._ledger.id_of(trial), failure(self.problem, reason))

    def add(self, params: Any, outputs: Any = None) -> bool:
        """Take a result from elsewhere or, without outputs, a design to try first.

        Returns False, and changes nothing, if that very result or design is already known.
        """
        return self._add(addition(self.problem, params, outputs))

    @property
    def front(self) -> Front:
        """The best trade-offs so far."""
        self._settle()
        return self._as_front(self._front_rows())

    @property
    def epsilon(self) -> Floats:
        """The ε in force, one value an objective."""
        self._settle()
        return self._archive.epsilon

    # What a subclass provides.

    def _reset(self) -> None:
        """Forget everything."""
        self._rng = np.random.default_rng(self._seed)
        self._ledger = Ledger()
        self._archive = self._new_archive()
        self._adviser = Adviser(self._archive)
        self._brood = np.empty((0, len(self.problem.variables)))
        self._taken: list[Floats] = []  # by the `ask` under way, and so not yet pending
        self._queued: list[Floats] = []
        self._extras: dict[int, str] = {}
        self._extras_limit = 0
        self._opening = np.empty((0, self.problem.n_objectives))
        self._asked: list[int] = []  # one at a time, since the last `_settle`
        self._told: dict[int, Outcome] = {}  # likewise, by id
        self._returned: dict[int, None] = {}  # pending trials that nobody holds, oldest first
        self._journal: list[Batch] = []  # every event that no Study has yet taken for its log
        self._home: tuple[str, int] | None = None  # the run folder that took the rest; its rows
        self._in_step = True

    def _settings(self) -> dict[str, Any]:
        """The constructor's keywords, as JSON values."""
        return {
            "population_size": self._population_size,
            "seed": self._seed,
            "allow_repeats": self._allow_repeats,
            "eta_crossover": self._eta_crossover,
            "eta_mutation": self._eta_mutation,
            **self._archive.settings,
        }

    def _new_archive(self, **changes: Any) -> Archive:
        return Archive(self.problem, **self._archive_options | changes)

    @abstractmethod
    def _propose(self) -> Floats:
        """A brood of designs. They are handed out in order, leaving out any that are known."""

    @abstractmethod
    def _absorb(self, rows: Floats) -> None:
        """Learn from results (see `Problem._rows`), failed ones too, however they are batched."""

    @abstractmethod
    def _front_rows(self) -> Floats: ...

    @abstractmethod
    def _remembered(self) -> Floats:
        """Every row that is on the front or could come to be; it includes the least violating."""

    def _cone_archive(self) -> Archive:
        """The cone ε archive of all results, which a Study checkpoints."""
        return self._archive

    def _room(self) -> float:
        """How many more trials may be out."""
        return math.inf

    def _look_ahead(self, workers: int) -> None:  # noqa: B027 (most have nothing to prepare)
        """Called after each lease to one of several workers, whose order is chance anyway."""

    # One at a time. A batch costs little more than one trial, and results change nothing until
    # the next brood is bred, so these only take notes.

    def _next_of_brood(self) -> Trial | None:
        """The usual case of `ask()`. None leaves every other to `_ask`."""
        brood, ledger = self._brood, self._ledger
        if self._returned or self._queued or not len(brood) or self._room() < 1:
            return None
        if not ledger.designs.add_one(design := brood[0]):
            return None
        self._brood = brood[1:]
        self._asked.append(trial_id := ledger.open_one(design))
        return Trial(trial_id, design, self.problem.space)

    def _finish(self, trial_id: int, outcome: Outcome) -> None:
        if trial_id in self._ledger.pending and trial_id not in self._told:
            self._told[trial_id] = outcome
        else:
            self._settle()
            self._ledger.confirm(trial_id, np.array([outcome.values], dtype=float))

    def _settle(self) -> None:
        """Turn the notes into batches. Whatever reads or changes the state calls this first."""
        if self._asked:
            ids, self._asked = self._asked, []
            self._journal.append(Batch(Event.ASKED, np.array(ids), self._ledger.designs_of(ids)))
        if self._told:
            outcomes, self._told = self._told, {}
            self._tell(as_batch(Event.TOLD, outcomes, self._ledger.designs_of(outcomes)))

    # Batches: what the public calls, a Study and the evaluators all come down to.

    def _ask(self, n: int, *, one_brood: bool = False) -> Batch:
        """Up to `n` trials: those that were returned, then new ones.

        With `one_brood` the batch ends with the current brood, so that asking and telling in
        batches gives the very same trials as doing so one at a time.
        """
        self._settle()
        if self._returned:
            ids = list(itertools.islice(self._returned, n))
            for trial_id in ids:
                del self._returned[trial_id]
            new = self._ask(n - len(ids)) if n > len(ids) and not one_brood else None
            ids += new.ids.tolist() if new else []
            return Batch(Event.ASKED, np.array(ids, dtype=np.int64), self._ledger.designs_of(ids))
        x = self._take(int(min(n, self._room())), one_brood)
        batch = Batch(Event.ASKED, self._ledger.new_ids(len(x)), x)
        if len(x):
            self._ledger.open(batch)
            self._journal.append(batch)
        return batch

    def _tell(self, batch: Batch) -> None:
        """Results of pending trials, or added ones."""
        self._ledger.close(batch)
        self._journal.append(batch)
        rows = self.problem._rows(batch.ids, batch.x, batch.y)
        self._absorb(rows)
        if self._returned:
            for trial_id in batch.ids.tolist():
                self._returned.pop(trial_id, None)
        if len(self._opening) < OPENING:
            feasible = rows[rows[:, self.problem._violation] == 0, : self.problem.n_objectives]
            self._opening = np.concatenate([self._opening, feasible])[:OPENING]
        if batch.extras:
            self._keep_extras(batch.extras)

    def _offer_again(self, ids: Iterable[int]) -> None:
        self._returned.update((i, None) for i in ids if i in self._ledger.pending)

    def _add(self, batch: Batch) -> bool:
        """One added result or queued design, which gets its id here."""
        self._settle()
        if batch.event is Event.QUEUED:
            unseen = self._allow_repeats or self._ledger.designs.lacks(batch.x)[0]
            new = bool(unseen and self._ledger.results.lacks(batch.x)[0])
        else:
            new = bool(self._ledger.results.lacks(np.hstack([batch.x, batch.y]))[0])
            trial_id, batch.ids = self._ledger.next_id, self._ledger.new_ids(1)
            for notes in (batch.errors, batch.extras):
                if notes:
                    notes[trial_id] = notes.popitem()[1]
        if new:
            self._apply(batch)
        return new

    def _add_all(self, batches: Iterable[Batch]) -> list[bool]:
        return [self._add(batch) for batch in batches]

    def _apply(self, batch: Batch) -> None:
        """Make an event happen as given; with the events of a log, this rebuilds its run."""
        ledger = self._ledger
        if batch.event is Event.QUEUED:
            ledger.results.add(batch.x)
            self._queued.extend(batch.x)
            self._journal.append(batch)
            return
        if batch.event is Event.ASKED and self._cheap_to_propose and self._in_step:
            proposed = self._take(len(batch), False)
            self._in_step = np.array_equal(proposed, batch.x)
            if not self._in_step:  # another release wrote this log, or part of it is lost
                ledger.designs.discard(proposed)
        ledger.designs.add(batch.x)
        if batch.event is Event.ASKED:
            ledger.open(batch)
            self._journal.append(batch)
        else:
            self._tell(batch)

    def _take(self, n: int, one_brood: bool) -> Floats:
        taken = self._taken = []
        barren = 0
        while n > 0:
            if self._queued:
                x = np.array(self._queued[:n])
                del self._queued[:n]
            else:
                if not len(self._brood):
                    if (one_brood and taken) or self._exhausted():
                        break
                    barren += 1
                    self._brood = (
                        self._propose() if barren <= _BARREN_BROODS else self._any_unseen()
                    )
                    if barren > _BARREN_BROODS and not len(self._brood):
                        break
                x, self._brood = self._brood[:n], self._brood[n:]
            known = self._ledger.designs.size
            new = self._ledger.designs.add(x := np.ascontiguousarray(x))
            if self._ledger.designs.size - known < len(x) and not self._allow_repeats:
                x = x[new]
            if len(x):
                taken.append(x)
                n, barren = n - len(x), 0
        self._taken = []
        return taken[0] if len(taken) == 1 else np.concatenate([self._brood[:0], *taken])

    def _in_flight(self) -> Floats:
        """The designs that have been proposed and have no result."""
        return np.vstack([*self._ledger.pending.values(), *self._taken, self._brood])

    def _exhausted(self) -> bool:
        return not self._allow_repeats and self._ledger.designs.size >= self.problem.space.size

    def _any_unseen(self) -> Floats:
        size = self.problem.space.size
        # Enough draws to find the last design of a grid all but surely.
        for _ in range(100 + int(min(size, 1e7) / 5 if size < math.inf else 0)):
            x = self._random_designs(128)
            if (unseen := self._ledger.designs.lacks(x)).any():
                return x[unseen][:1]
        return x[:0]

    def _keep_extras(self, extras: dict[int, str]) -> None:
        self._extras.update(extras)
        if len(self._extras) > self._extras_limit:
            ids = self._remembered()[:, self.problem._id].astype(int).tolist()
            self._extras = {i: self._extras[i] for i in ids if i in self._extras}
            self._extras_limit = 2 * len(self._extras) + 1000

    def _cone_front(self) -> Front:
        self._settle()
        return self._as_front(self._cone_archive().front())

    def _as_front(self, rows: Floats) -> Front:
        if len(rows):
            return Front(self.problem, rows, self._extras)
        rest = self._remembered()
        infeasible = rest[np.isfinite(rest[:, self.problem._violation])]
        return Front._empty(self.problem, infeasible, self._extras, failed=self._ledger.failed)

    def _random_designs(self, n: int) -> Floats:
        space = self.problem.space
        return space.from_unit(self._rng.random((n, len(space))))

    def _breed(self, mothers: Floats, fathers: Floats) -> Floats:
        """Two children for each pair of rows."""
        return self._vary(mothers[:, self.problem._x], fathers[:, self.problem._x], self._rng)

    def _vary(self, mothers: Floats, fathers: Floats, rng: np.random.Generator) -> Floats:
        """Two children for each pair of designs."""
        return breed(
            self.problem.space,
            mothers,
            fathers,
            rng,
            eta_crossover=self._eta_crossover,
            eta_mutation=self._eta_mutation,
        )
