"""What the generational baselines share: all but their survival rule."""

import copy
from abc import abstractmethod

import moocore
import numpy as np

from coneeps_dist.algorithms.base import Algorithm
from coneeps_dist.archive.archive import Archive
from coneeps_dist.problem.space import Floats, Ints


class Generational(Algorithm):
    """Hands out a generation, and offers nothing more until all of it is told.

    Results count in the order of their ids, so the order of telling changes nothing.
    `epsilon`, `kappa`, `front_size` and `alpha` shape only the cone ε front that a run keeps.
    """

    _saved = (*Algorithm._saved, "_parents", "_fitness", "_children", "_n_children")
    _orders_by_id = True

    @abstractmethod
    def _survive(self, f: Floats, violation: Floats, size: int) -> tuple[Ints, Floats]:
        """The positions of up to `size` survivors, and their fitness: lower wins a tournament.

        `f` is finite and minimised, and has at least one row. The rule draws no random numbers.
        """

    def _reset(self) -> None:
        super()._reset()
        self._parents = np.empty((0, self.problem._width))
        self._fitness = np.empty(0)
        self._children: list[Floats] = []
        self._n_children = 0

    def _room(self) -> float:
        return self._population_size - self._n_children - len(self._ledger.pending)

    def _propose(self) -> Floats:
        if len(self._parents) < 2:
            return self._random_designs(self._population_size)
        pairs = (self._population_size + 1) // 2
        # Shuffles, so that every parent fights equally often.
        rounds = -(-4 * pairs // len(self._parents))
        order = np.concatenate([self._rng.permutation(len(self._parents)) for _ in range(rounds)])
        a, b = order[: 4 * pairs].reshape(-1, 2).T
        winners = self._parents[np.where(self._fitness[b] < self._fitness[a], b, a)]
        return self._breed(winners[::2], winners[1::2])

    def _absorb(self, rows: Floats) -> None:
        while len(rows):
            # Added results can overfill a generation; it then ends when no trial is out.
            missing = (
                len(rows) if self._ledger.pending else self._population_size - self._n_children
            )
            part, rows = np.split(rows, [missing]) if 0 < missing < len(rows) else (rows, rows[:0])
            self._children.append(part)
            self._n_children += len(part)
            if self._n_children >= self._population_size and not self._ledger.pending:
                self._next_generation()

    def _next_generation(self) -> None:
        children = self._children_by_id()
        if self._keeps_archive:
            self._archive.offer(children)
            self._adviser.observe(children)
        self._parents, self._fitness = self._select(children)
        self._children, self._n_children = [], 0
        self._brood = self._brood[:0]

    def _children_by_id(self) -> Floats:
        children = np.concatenate([self._parents[:0], *self._children])
        return children[np.argsort(children[:, self.problem._id])]

    def _select(self, children: Floats) -> tuple[Floats, Floats]:
        m = self.problem.n_objectives
        rows = np.concatenate([self._parents, children[children[:, m] < np.inf]])
        if not len(rows):
            return rows, np.empty(0)
        f, violation = np.ascontiguousarray(rows[:, :m]), np.ascontiguousarray(rows[:, m])
        survivors, fitness = self._survive(f, violation, self._population_size)
        return rows[survivors], fitness

    def _front_rows(self) -> Floats:
        m = self.problem.n_objectives
        rows = self._select(self._children_by_id())[0] if self._children else self._parents
        rows = rows[rows[:, m] == 0]
        front: Floats = rows[moocore.is_nondominated(rows[:, :m])] if len(rows) else rows
        return front

    def _remembered(self) -> Floats:
        return np.vstack([self._archive.remembered(), self._parents, *self._children])

    def _cone_archive(self) -> Archive:
        if not self._children:
            return self._archive
        archive = copy.deepcopy(self._archive)
        archive.offer(self._children_by_id())
        return archive
