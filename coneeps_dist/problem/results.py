"""Results as named arrays. No other file knows how they lie in memory."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coneeps_dist.problem.problem import Problem
from coneeps_dist.problem.space import Floats, Ints, Mask


class Results:
    """Some results of one problem. Index it like an array to get some of them.

    `rows` holds them all, a row each, so that stores can move a result whole without knowing what
    is in it.
    """

    __slots__ = ("problem", "rows")
    saved = ("rows",)

    def __init__(self, problem: Problem, rows: Floats | None = None) -> None:
        self.problem = problem
        if rows is None:
            width = problem.n_objectives + 2 + len(problem.outputs) + len(problem.variables)
            rows = np.empty((0, width))
        self.rows = rows

    @classmethod
    def of(cls, problem: Problem, ids: Ints, designs: Floats, y: Floats) -> "Results":
        """A trial has failed if any of its outputs is not finite."""
        m = problem.n_objectives
        first = m + 2 + y.shape[1]
        rows = np.empty((len(y), first + designs.shape[1]))
        rows[:, :m] = y[:, :m] * problem.signs
        rows[:, m] = problem.violation(designs, y) if problem.sides.names else 0
        rows[:, m + 1], rows[:, m + 2 : first], rows[:, first:] = ids, y, designs
        finite = np.isfinite(y)
        if np.count_nonzero(finite) < y.size:
            rows[~finite.all(axis=1), m] = np.inf
        return cls(problem, rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: Any) -> "Results":
        return Results(self.problem, self.rows[which])

    def joined(self, others: Iterable["Results"]) -> "Results":
        return Results(self.problem, np.concatenate([self.rows, *(o.rows for o in others)]))

    def without_designs(self) -> "Results":
        """A lighter copy, for whoever only ranks them."""
        return Results(self.problem, self.rows[:, : self._first_variable].copy())

    @property
    def ids(self) -> Ints:
        """The trials' ids."""
        return self.rows[:, self.problem.n_objectives + 1].astype(np.int64)

    @property
    def f(self) -> Floats:
        """The objectives, all minimised: one that is to be maximised has its sign turned."""
        return self.rows[:, : self.problem.n_objectives]

    @property
    def violation(self) -> Floats:
        """How far past its limits each lies in all: 0 if it is feasible, infinite if it failed."""
        return self.rows[:, self.problem.n_objectives]

    @property
    def feasible(self) -> Mask:
        mask: Mask = self.violation == 0
        return mask

    @property
    def failed(self) -> Mask:
        mask: Mask = self.violation == np.inf
        return mask

    @property
    def y(self) -> Floats:
        """The values of `problem.outputs`, in the user's signs."""
        return self.rows[:, self.problem.n_objectives + 2 : self._first_variable]

    @property
    def designs(self) -> Floats:
        """The variables as floats, with a choice as its option's index."""
        return self.rows[:, self._first_variable :]

    @property
    def x(self) -> NDArray[Any]:
        """The variables' values, as in `Trial.x`."""
        return self.problem.space.values(self.designs)

    @property
    def _first_variable(self) -> int:
        return self.problem.n_objectives + 2 + len(self.problem.outputs)
