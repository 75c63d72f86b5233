"""The growing arrays behind the kernels: a cone ε grid and a plain Pareto set."""

import numpy as np

from coneeps_dist.archive.kernels import F, update_grid, update_pareto
from coneeps_dist.problem.space import Floats, Mask


class _Store:
    saved: tuple[str, ...] = ("_rows", "_keys", "size")

    def __init__(self, width: int, key_shape: tuple[int, ...]) -> None:
        self._rows = np.zeros((0, width))
        self._keys = np.zeros((*key_shape, 0))
        self.size = 0

    @property
    def rows(self) -> Floats:
        """The members, as a view that the next offer changes."""
        return self._rows[: self.size]

    def _make_room(self, more: int) -> None:
        if self.size + more > len(self._rows):
            rows, keys, capacity = self._rows, self._keys, (self.size + more) * 3 // 2
            self._rows = np.zeros((capacity, rows.shape[1]))
            self._keys = np.zeros((*keys.shape[:-1], capacity))
            self._rows[: len(rows)], self._keys[..., : len(rows)] = rows, keys


class Grid(_Store):
    """At most one member a box, none of which cone-ε-dominates another."""

    saved = (*_Store.saved, "epsilon")

    def __init__(self, epsilon: Floats, kappa: float, alpha: float, width: int) -> None:
        super().__init__(width, (3, len(epsilon)))
        self.epsilon = epsilon
        self.kappa = kappa
        self.alpha = alpha

    @property
    def f(self) -> Floats:
        return self._keys[F, :, : self.size].T

    def offer(self, f: Floats, rows: Floats, which: Mask | None = None) -> Mask:
        """Offer points with their rows, or those that `which` marks; mark those that got in."""
        self._make_room(len(rows))
        accepted = np.ones(len(rows), bool) if which is None else which
        settings = self.epsilon, self.kappa, self.alpha
        f = np.ascontiguousarray(f)
        self.size = update_grid(self._rows, self._keys, self.size, f, rows, *settings, accepted)
        return accepted


class ParetoSet(_Store):
    def __init__(self, m: int, width: int) -> None:
        super().__init__(width, (m,))

    @property
    def f(self) -> Floats:
        return self._keys[:, : self.size].T

    def offer(self, f: Floats, rows: Floats, which: Mask) -> Mask:
        """As `Grid.offer`; `which` is changed and returned."""
        self._make_room(len(rows))
        f = np.ascontiguousarray(f)
        self.size = update_pareto(self._rows, self._keys, self.size, f, rows, which)
        return which

    def keep(self, which: Mask) -> None:
        f, rows = self.f[which], self.rows[which]
        self.size = len(rows)
        self._rows[: self.size], self._keys[:, : self.size] = rows, f.T
