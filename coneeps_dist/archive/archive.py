"""The cone ε archive."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from coneeps_dist._checks import fraction, whole_number
from coneeps_dist.archive.epsilon import Epsilon, read_epsilon
from coneeps_dist.archive.stores import Grid
from coneeps_dist.archive.tuning import Tuner
from coneeps_dist.errors import InputError
from coneeps_dist.problem import Problem
from coneeps_dist.problem.space import Floats, Mask


class Archive:
    """The archive as algorithms use it: it takes a problem's rows and keeps them whole."""

    _saved = ("_grid", "_tuner")

    def __init__(
        self,
        problem: Problem,
        epsilon: Epsilon = None,
        kappa: float = 0.5,
        front_size: int = 100,
        alpha: float = 0.0,
    ) -> None:
        objectives = list(problem.objectives)
        start = read_epsilon(1.0 if epsilon is None else epsilon, objectives)
        self.kappa = fraction("kappa", kappa)
        self._grid = Grid(start, self.kappa, fraction("alpha", alpha), problem._width)
        self.front_size = whole_number("front_size", front_size, least=1)
        self._tuner = Tuner(self._grid, self.front_size) if epsilon is None else None
        self.settings = {
            "epsilon": None if epsilon is None else start.tolist(),
            "kappa": self.kappa,
            "front_size": self.front_size,
            "alpha": self._grid.alpha,
        }

    @property
    def automatic(self) -> bool:
        return self._tuner is not None

    @property
    def epsilon(self) -> Floats:
        return (self._tuner or self._grid).epsilon.copy()

    @property
    def rows(self) -> Floats:
        """The members, as a view that the next offer changes."""
        return (self._tuner or self._grid).rows

    def front(self) -> Floats:
        """The members and, with automatic ε, the best result in each objective."""
        return (self._tuner.with_extremes() if self._tuner else self._grid.rows).copy()

    def remembered(self) -> Floats:
        """Every row that is on the front or could return to it."""
        return np.vstack([self.rows, self._tuner.reserve.rows]) if self._tuner else self.rows

    def offer(self, rows: Floats) -> Mask:
        """Offer rows in order, and mark those that got in. Only feasible ones can."""
        return (self._tuner or self._grid).offer(rows)


class ConeEpsArchive:
    """A bounded, well-spread set of non-dominated points. All objectives are minimised.

    Args:
        epsilon: the size of a box: a number, one for each objective, or None to have it follow the
            front so that about `front_size` points stay.
        kappa: from 0 (box dominance, as in ε-MOEA) to below 1 (nearly Pareto dominance).
        alpha: above 0, a point is also dropped if another is worse by less than `alpha` times what
            it gains elsewhere, in units of ε (§7.4). This removes dominance-resistant points.

    >>> archive = ConeEpsArchive(0.1)
    >>> archive.add([0.25, 0.75]), archive.add([0.75, 0.25]), archive.add([0.8, 0.8])
    (True, True, False)
    """

    def __init__(
        self,
        epsilon: Epsilon = None,
        kappa: float = 0.5,
        *,
        front_size: int = 100,
        alpha: float = 0.0,
    ) -> None:
        if isinstance(epsilon, Mapping):
            raise InputError("An archive's objectives have no names: give epsilon as a list.")
        self._options = epsilon, kappa, front_size, alpha
        # With one ε for all objectives, the first point says how many there are.
        given = np.asarray(epsilon)
        self._sized = given.ndim > 0
        self._build(given.size)

    def _build(self, m: int) -> None:
        self._m = m
        self._archive = Archive(Problem.from_arrays([0], [0], m), *self._options)

    def add(self, f: ArrayLike) -> bool:
        """Offer a point, and say whether it got in."""
        point = np.asarray(f)
        if point.ndim != 1 or point.dtype.kind not in "fiu" or not np.isfinite(point).all():
            raise InputError(f"A point must be a vector of finite numbers, not {f!r}.")
        if not self._sized:
            self._build(len(point))
            self._sized = True
        if len(point) != self._m:
            raise InputError(f"The point has {len(point)} objectives; the archive has {self._m}.")
        row = np.zeros((1, self._archive.rows.shape[1]))
        row[0, : self._m] = point
        return bool(self._archive.offer(row)[0])

    @property
    def f(self) -> Floats:
        """The members, a row each."""
        return self._archive.front()[:, : self._m]

    @property
    def epsilon(self) -> Floats:
        """The ε in force."""
        return self._archive.epsilon

    def __len__(self) -> int:
        return len(self._archive.front())
