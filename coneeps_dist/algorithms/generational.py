"""What the generational baselines share: all but their survival rule."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, cast

import moocore
import numpy as np

from coneeps_dist.algorithms.base import Algorithm
from coneeps_dist.algorithms.strategy import Run, Strategy
from coneeps_dist.algorithms.variation import breed
from coneeps_dist.problem import Front
from coneeps_dist.problem.results import Results
from coneeps_dist.problem.space import Floats, Ints


class Generational(Strategy):
    """Proposes a generation, and nothing more until all of it is told.

    Attributes:
        waits: if False, it breeds from the same parents for as long as it is asked to.
    """

    encoded = patient = generational = True
    saved = ("_parents", "_fitness", "_children", "_spare", "_selected")
    replays = math.inf

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._size: int = settings["population_size"]
        self._etas = {name: settings[name] for name in ("eta_crossover", "eta_mutation")}
        self.waits = True

    @abstractmethod
    def survive(self, f: Floats, violation: Floats, size: int) -> tuple[Ints, Floats]:
        """The positions of up to `size` survivors, and their fitness: lower wins a tournament.

        `f` is finite and minimised, and has at least one row. The rule draws no random numbers.
        """

    def start(self, run: Run) -> None:
        self._parents, self._fitness = Results(run.problem), np.empty(0)
        self._children: list[Floats] = []  # the rows of the results since the last selection
        self._spare = self._parents.designs  # bred, and not yet needed
        self._selected = 0  # results before those

    def observe(self, results: Results) -> None:
        self._children.append(results.rows)

    def propose(self, n: int, run: Run) -> Floats:
        # Only here, so that a generation ends at the same result however they were batched.
        told = sum(map(len, self._children))
        if told >= self._size and (self._selected + told == run.count or not self.waits):
            self._parents, self._fitness = self._survivors()
            self._children, self._spare = [], self._spare[:0]
            self._selected += told
        room = self._selected + self._size - run.count if self.waits else n
        if room <= 0:
            return self._spare[:0]
        if room < self._size:  # some were known; so may be many more, on a small grid
            self._spare = self._spare[run.untried(self._spare)]
        if not len(self._spare):
            self._spare = self._breed(run)
            if room < self._size and (untried := run.untried(self._spare)).any():
                self._spare = self._spare[untried]
        designs, self._spare = self._spare[:room], self._spare[room:]
        return designs

    def kept(self) -> Results:
        return self._parents.joined(Results(self._parents.problem, rows) for rows in self._children)

    def best(self) -> Results:
        """The non-dominated survivors, were the generation to end now."""
        survivors = self._survivors()[0]
        feasible = survivors[survivors.feasible]
        return feasible[moocore.is_nondominated(feasible.f)] if len(feasible) else feasible

    def _breed(self, run: Run) -> Floats:
        count = len(self._parents)
        if count < 2:
            return run.random_designs(self._size)
        pairs = (self._size + 1) // 2
        # Shuffles, so that every parent fights equally often.
        order = np.concatenate([run.rng.permutation(count) for _ in range(-(-4 * pairs // count))])
        a, b = order[: 4 * pairs].reshape(-1, 2).T
        winners = self._parents.designs[np.where(self._fitness[b] < self._fitness[a], b, a)]
        return breed(run.problem.space, winners[::2], winners[1::2], run.rng, **self._etas)

    def _survivors(self) -> tuple[Results, Floats]:
        parents, fitness = self._parents, self._fitness
        children = self.kept()[len(parents) :]
        children = children[np.argsort(children.ids)]
        children = children[~children.failed]
        # A warm start can bring far more than a generation, and some rules are quadratic.
        for start in range(0, len(children), 2 * self._size):
            rivals = parents.joined([children[start : start + 2 * self._size]])
            f, violation = np.ascontiguousarray(rivals.f), np.ascontiguousarray(rivals.violation)
            survivors, fitness = self.survive(f, violation, self._size)
            parents = rivals[survivors]
        return parents, fitness


class Baseline(Algorithm):
    """An algorithm whose own front is the best of a generation.

    `epsilon`, `kappa`, `front_size` and `alpha` shape only the cone ε front that a run keeps.
    """

    _rule: ClassVar[type[Generational]]

    @property
    def front(self) -> Front:
        search = self.recorder.search
        return search.front(cast(Generational, search.informed()).best())

    def _own_strategy(self) -> Strategy:
        return self._rule(self.settings)
