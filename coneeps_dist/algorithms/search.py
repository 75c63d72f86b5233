"""What follows the book: the front, the strategy, and the designs that it has proposed."""

import contextlib
import copy
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from coneeps_dist.algorithms.book import Book
from coneeps_dist.algorithms.brood import Brood
from coneeps_dist.algorithms.noise.signs import Signs
from coneeps_dist.algorithms.strategy import Run, Strategy
from coneeps_dist.archive.keeper import FrontKeeper, Keeper
from coneeps_dist.problem import Front, Problem
from coneeps_dist.problem.results import Results
from coneeps_dist.problem.space import Floats
from coneeps_dist.problem.trial import Batch, Event, joined

_BARREN_PROPOSALS = 20  # of nothing but known designs, before a random design is tried
_MOST_UNSEEN = 500  # batches


class Search:
    """All of it can be rebuilt from the history, so a fault in here can lose nothing.

    Whatever a fault or a retraction leaves out of step is rebuilt when it is next needed.

    Attributes:
        budget: the count of trials at which the run will end, if anybody has said.
    """

    saved: tuple[str, ...] = ("_keeper", "_signs", "rng", "brood")
    budget = math.inf

    def __init__(
        self,
        problem: Problem,
        book: Book,
        history: Callable[[], Iterator[Batch]],
        strategy: Strategy,
        fresh: Mapping[str, Any],
        front_settings: Mapping[str, Any],
        seed: int,
    ) -> None:
        """`fresh` has the attributes of `strategy` from before it had seen anything."""
        self.problem, self.strategy = problem, strategy
        self._book, self._history, self._fresh = book, history, fresh
        self._front_settings, self._seed = front_settings, seed
        self.rng = np.random.default_rng(seed)
        self.brood = Brood(book, len(problem.variables))
        self.run = Run(self, book)
        self._keeper = self._new_keeper()
        self._signs = Signs(repeats_come=book.allow_repeats or problem.noisy)
        self._unseen: list[Batch] = []
        self._front_in_step = self._strategy_in_step = True
        self._patience = _BARREN_PROPOSALS
        strategy.start(self.run)

    @property
    def keeper(self) -> Keeper:
        self.catch_up()
        if not self._front_in_step:
            keeper = self._new_keeper()
            for batch in self._standing():
                keeper.add(self._as_results(batch), batch.extras, first_pending=-1)
            keeper.add(Results(self.problem), {}, self._first_pending())
            self._keeper, self._front_in_step = keeper, True
        return self._keeper

    def front(self, members: Results | None = None) -> Front:
        """The cone ε front, or these members as a front."""
        return self.keeper.front(members, failed=self._book.failed)

    def plausible(self) -> Results | None:
        """None, as results are exact. See `Run.plausible`."""
        return None

    def apply(self, batch: Batch) -> None:
        """Follow an event that the book has taken. No strategy's code runs here."""
        if batch.event is Event.RETRACTED:
            self._front_in_step = False
            self._signs.forget()
            self.start_over()
            return
        if batch.event is not Event.TOLD:
            self.brood.drop(batch)
        if len(batch.y):
            self._unseen.append(batch)

    def catch_up(self, *, unless_few: bool = False) -> None:
        """Pass on the results that have come: to the front, then to the strategy."""
        if len(self._unseen) <= _MOST_UNSEEN * unless_few:
            return
        front, strategy = self._front_in_step, self._strategy_in_step
        self._front_in_step = self._strategy_in_step = False
        batch, self._unseen = joined(self._unseen), []
        results = self._as_results(batch)
        if front:
            offered = self._keeper.add(results, batch.extras, self._first_pending())
            self._front_in_step = True
        if strategy:
            self.strategy.observe(results)
            self._strategy_in_step = True
        if front:
            if batch.extras and strategy:
                self._keeper.trim(self.strategy.kept)
            self._keeper.advise(offered)
        self._signs.observe(results)

    def informed(self) -> Strategy:
        """The strategy, once it has observed every result that stands."""
        self.catch_up()
        if not self._strategy_in_step:
            put_back(self.strategy, self._fresh)
            self.strategy.start(self.run)
            if type(self.strategy).observe is not Strategy.observe:
                for batch in self._standing():
                    self.strategy.observe(self._as_results(batch))
            self._strategy_in_step = True
        return self.strategy

    def start_over(self, *, keep_brood: bool = False) -> None:
        """The strategy is to be rebuilt from the results that stand."""
        self._strategy_in_step = False
        self.skip_ahead(keep_brood=keep_brood)

    def skip_ahead(self, *, keep_brood: bool = False) -> None:
        """Trials were made without this strategy's proposing them, and it may do so yet."""
        self._patience = _BARREN_PROPOSALS + self._book.next_id
        self._reseed(self._book.retracted)
        if not keep_brood:
            self.brood.clear()

    def next_designs(self, n: int, *, one_proposal: bool = False) -> Floats:
        """Up to `n` designs to hand out. They stay on offer until an event says that they were."""
        if self._book.queued:
            return np.array(self._book.queued[:n])
        barren = 0
        while len(self.brood) < (1 if one_proposal else n) and not self._all_proposed():
            stuck = barren >= self._patience
            designs = self._any_untried() if stuck else self._propose(n - len(self.brood), barren)
            if not len(designs):
                break
            if (region := self.problem.region) is not None:
                designs = region.repair(designs, self.rng)
            if len(designs) and self.brood.extend(designs):
                barren, self._patience = 0, _BARREN_PROPOSALS
            else:
                barren += 1
        return self.brood.designs[:n]

    def exhausted(self) -> bool:
        """Whether there is nothing more to hand out than the brood."""
        return self._all_proposed()

    def _all_proposed(self) -> bool:
        book = self._book
        return not book.allow_repeats and (
            book.designs.size + len(self.brood) >= self.problem.space.size
        )

    def _propose(self, n: int, attempt: int) -> Floats:
        strategy = self.informed()
        if not strategy.replays:  # so no draw may depend on those of earlier proposals
            self._reseed(self._book.retracted, attempt + 1)
        proposed = strategy.propose(n, self.run)
        space = self.problem.space
        if not strategy.encoded:
            return space.designs(proposed)
        return proposed if space.sums_are_exact else space.snap(proposed)

    def _any_untried(self) -> Floats:
        region, size = self.problem.region, self.problem.space.size
        # Enough draws to find the last design of a grid all but surely.
        draws = range(100 + int(min(size, 1e7) / 5 if size < math.inf else 0))
        batches = (self.run.random_designs(128) for _ in draws)
        for designs in batches if region is None else region.sweep(self.rng):
            if (new := self.brood.lacks(designs)).any():
                return designs[new][:1]
        return self.brood.designs[:0]

    def _reseed(self, *marks: int) -> None:
        place = self._book.next_id + len(self.brood)
        self.rng.bit_generator.state = np.random.PCG64([self._seed, place, *marks]).state

    def _standing(self) -> Iterator[Batch]:
        gathered: list[Batch] = []
        for batch in self._history():
            if len(batch.y) and len(batch := self._book.without_retracted(batch)):
                gathered.append(batch)
            if gathered and max(len(gathered), len(batch)) >= _MOST_UNSEEN:
                yield joined(gathered)
                gathered = []
        if gathered:
            yield joined(gathered)

    def _as_results(self, batch: Batch) -> Results:
        return Results.of(self.problem, batch.ids, batch.x, batch.y)

    def _first_pending(self) -> float:
        return next(iter(self._book.pending), math.inf)

    def _new_keeper(self) -> Keeper:
        return FrontKeeper(self.problem, self._front_settings, by_id=self.strategy.generational)


def copied(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Deep copies, but of what cannot be copied, such as a lock or an open file."""
    copies, memo = dict(attributes), dict[int, Any]()
    for name, value in attributes.items():
        with contextlib.suppress(TypeError, ValueError, RuntimeError, copy.Error):
            copies[name] = copy.deepcopy(value, memo)
    return copies


def put_back(strategy: Strategy, fresh: Mapping[str, Any]) -> None:
    """In place, as the user may hold on to it."""
    vars(strategy).clear()
    vars(strategy).update(copied(fresh))
