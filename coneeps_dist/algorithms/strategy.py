"""What a search is: the interface of the seven that are built in, and of a user's own."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from coneeps_dist.errors import InputError
from coneeps_dist.problem import Front
from coneeps_dist.problem.results import Results
from coneeps_dist.problem.space import Floats, Mask

if TYPE_CHECKING:
    from coneeps_dist.algorithms.book import Book
    from coneeps_dist.algorithms.search import Search


class Run:
    """What a strategy may read of its run.

    Attributes:
        rng: the only source of chance that keeps a seeded run repeatable.
    """

    def __init__(self, search: "Search", book: "Book") -> None:
        self._search, self._book = search, book
        self.problem = search.problem
        self.rng = search.rng

    @property
    def front(self) -> Front:
        """The cone ε front of all results so far."""
        return self._search.front()

    @property
    def members(self) -> Results:
        """The archive's members, in the form that `observe` gets. Quicker than `front`."""
        return self._search.keeper.members

    @property
    def plausible(self) -> Results | None:
        """If the problem is noisy: a result for each design, with a draw of what its means are."""
        return self._search.plausible()

    @property
    def pending(self) -> NDArray[Any]:
        """The designs that were proposed and have no result, in the form that `propose` uses."""
        designs = np.vstack([*self._book.pending.values(), self._search.brood.designs])
        return designs if self._search.strategy.encoded else self.problem.space.values(designs)

    @property
    def finished(self) -> int:
        """How many trials have a result, good or failed. Added results are no trials."""
        return self._book.finished

    @property
    def count(self) -> int:
        """How many results and pending designs there are."""
        book = self._book
        return book.finished + book.added + len(book.pending) + len(self._search.brood)

    def untried(self, designs: Floats) -> Mask:
        """Marks the encoded designs that would not be dropped as known."""
        return (
            np.ones(len(designs), bool) if self._book.allow_repeats else self._book.untried(designs)
        )

    def random_designs(self, n: int) -> Floats:
        """Encoded designs, drawn evenly from those that the rules allow."""
        return self.problem.random_designs(n, self.rng)


class Strategy(ABC):
    """A search: it proposes designs, and may observe their results.

    Ids, duplicates, workers and files are not its concern. After a resume or a retraction it is put
    back as it was given, and observes the results that stand.

    A subclass may set these, none of which it needs.

    Attributes:
        encoded: it proposes floats within the bounds, as `results.designs` has them.
        patient: results may wait for the next proposal, as their batching changes nothing.
        generational: it proposes nothing while a generation is out, and the order in which that
            is told changes nothing.
        saved: the attributes that hold its state, which then need not be rebuilt on a resume.
        replays: up to how many trials a resume proposes again to get the very state back. Above
            0, proposals must not depend on `n`.
    """

    encoded = patient = generational = False
    saved: tuple[str, ...] = ()
    replays: float = 0

    @abstractmethod
    def propose(self, n: int, run: Run) -> Any:
        """About `n` designs: an array with a row each, as `Trial.x`, or a list of dicts.

        They are handed out in order, leaving out those that are known. One that breaks a rule is
        repaired or left out. None at all means that there is nothing to try until more results
        are in.
        """

    def observe(self, results: Results) -> None:  # noqa: B027 (optional)
        """Learn from results, failed ones too."""

    def start(self, run: Run) -> None:  # noqa: B027 (optional)
        """Set up, before the first result or proposal."""

    def prepare(self, ready: int, workers: int, run: Run) -> None:  # noqa: B027 (optional)
        """A chance to think ahead: one of several workers took trials, and `ready` are left."""

    def kept(self) -> Results | None:
        """The results that it may show as a front of its own, so that their outputs are kept."""
        return None


class Absent(Strategy):
    """In place of a user's strategy, in a run that was opened from its folder alone."""

    def __init__(self, name: str) -> None:
        self._name = name

    def propose(self, n: int, run: Run) -> Any:
        raise InputError(
            f"This run's search is a strategy of your own, {self._name}, and a run folder holds no "
            f"code. Go on from Python, with Algorithm(problem, strategy={self._name}(...))."
        )
