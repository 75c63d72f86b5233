"""The cone ε archive."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coneeps_dist._checks import fraction, whole_number
from coneeps_dist.archive.epsilon import Epsilon, read_epsilon
from coneeps_dist.archive.stores import Grid
from coneeps_dist.archive.tuning import Tuner
from coneeps_dist.errors import InputError
from coneeps_dist.problem import Problem
from coneeps_dist.problem.results import Results
from coneeps_dist.problem.space import Floats, Mask


class Archive:
    """The cone ε archive of results. It keeps them whole, and only feasible ones."""

    saved = ("_grid", "_tuner")

    def __init__(
        self,
        like: Results,
        epsilon: Epsilon = None,
        kappa: float = 0.5,
        front_size: int = 100,
        alpha: float = 0.0,
    ) -> None:
        """For results of the same kind as `like`."""
        self._problem = like.problem
        start = read_epsilon(1.0 if epsilon is None else epsilon, list(like.problem.objectives))
        self.kappa = fraction("kappa", kappa)
        self._grid = Grid(start, self.kappa, fraction("alpha", alpha), like.rows.shape[1])
        self.front_size = whole_number("front_size", front_size, least=1)
        self._tuner = Tuner(self._grid, self.front_size) if epsilon is None else None
        self.settings: dict[str, Any] = {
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
    def members(self) -> Results:
        """A view, which the next offer changes."""
        return Results(self._problem, (self._tuner or self._grid).rows)

    def front(self) -> Results:
        """The members and, with automatic ε, the best result in each objective."""
        rows = self._tuner.with_extremes() if self._tuner else self._grid.rows
        return Results(self._problem, rows.copy())

    def remembered(self) -> Results:
        """Every result that is on the front or could return to it."""
        reserve = [Results(self._problem, self._tuner.reserve.rows)] if self._tuner else []
        return self.members.joined(reserve)

    def offer(self, results: Results) -> Mask:
        """Offer results in order, and mark those that got in."""
        return (self._tuner or self._grid).offer(results.f, results.rows, results.feasible)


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
        problem, zeros = Problem.from_arrays([0], [0], m), np.zeros((1, m))
        self._offered = Results.of(problem, np.zeros(1, np.int64), zeros[:, :0], zeros)
        self._archive = Archive(self._offered, *self._options)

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
        self._offered.f[0] = point
        return bool(self._archive.offer(self._offered)[0])

    @property
    def f(self) -> Floats:
        """The members, a row each."""
        return self._archive.front().f

    @property
    def epsilon(self) -> Floats:
        """The ε in force."""
        return self._archive.epsilon

    def __len__(self) -> int:
        return len(self._archive.front())
