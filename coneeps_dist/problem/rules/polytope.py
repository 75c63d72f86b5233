"""The region within the linear rules: whether there is one, and even points in it."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from coneeps_dist.problem.rules.rules import Rules
from coneeps_dist.problem.space import Floats, Mask

_INFEASIBLE = 2  # SciPy's status
_NODES = 2000  # of a search among the steps. Unlike a time limit, it is the same in every run
_FLAT = 1e-9  # a region that is thinner than this has a dimension less
_SWEEPS, _LONGEST_WALK = 30, 3000  # moves along each axis, and in all


class Polytope:
    """The linear rules on the unit cube of the variables that they read.

    Attributes:
        columns: those variables.
    """

    def __init__(self, rules: Rules) -> None:
        space, count = rules.space, rules.n_linear
        self.columns = np.flatnonzero(rules.reads[:count].any(axis=0))
        self._origin = space.lower[self.columns]
        self._widths = (space.upper - space.lower)[self.columns]
        self._steps = space.steps[self.columns]
        rows = rules.weights[:, self.columns] * self._widths
        lengths = np.linalg.norm(rows, axis=1)
        lengths[lengths == 0] = 1
        at_origin = rules.weights @ space.lower + rules.constants
        self._rows = rows / lengths[:, None]
        self._low = (rules.low[:count] - at_origin) / lengths
        self._high = (rules.high[:count] - at_origin) / lengths

    def conflict(self) -> list[int]:
        """Rules that no design meets together, none of them to spare; or none."""
        kept, aimless = np.ones(len(self._rows), dtype=bool), np.zeros(len(self.columns))
        for stepped in (False, True)[: 1 + self._steps.any()]:  # the easier question first
            if self._solve(aimless, kept, stepped).status == _INFEASIBLE:
                for rule in range(len(kept)):
                    kept[rule] = False
                    kept[rule] = self._solve(aimless, kept, stepped).status != _INFEASIBLE
                return [int(rule) for rule in np.flatnonzero(kept)]
        return []

    def corner(self, rng: np.random.Generator, *, aimless: bool) -> Floats | None:
        """Values that meet the rules and lie on their steps, for where rounding finds none."""
        aim = rng.normal(size=len(self.columns)) * (not aimless)
        found = self._solve(aim, np.ones(len(self._rows), dtype=bool), stepped=True).x
        return None if found is None else self._origin + found * self._units(stepped=True)

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        """Even values for the columns, whatever their steps, by coordinate hit-and-run.

        Each of `n` walkers moves, along one axis after another, to anywhere on its chord.
        """
        centre, axes, slack, rates = self._rounded
        size = axes.shape[1]
        slack, position = np.tile(slack, (n, 1)), np.zeros((n, size))
        for move in range(min(_SWEEPS * size, max(_LONGEST_WALK, 8 * size))):
            axis = move % size
            nearness = rates[axis] / slack
            back, forth = 1 / nearness.min(axis=1), 1 / nearness.max(axis=1)
            distance = back + (forth - back) * rng.random(n)
            position[:, axis] += distance
            slack = np.maximum(slack - distance[:, None] * rates[axis], 1e-100)
        return self._origin + (centre + position @ axes.T) * self._widths

    @cached_property
    def _rounded(self) -> tuple[Floats, Floats, Floats, Floats]:
        """A centre; axes along which the region is round, however thin it is in the cube; each
        face's distance from the centre; and how fast each axis nears each face."""
        centre, axes, faces, slack = self._interior()
        for _ in range(200 if axes.shape[1] else 0):  # damped Newton steps to the analytic centre
            left, sizes, right = np.linalg.svd(faces / slack[:, None], full_matrices=False)
            axes, faces = axes @ right.T / sizes, faces @ right.T / sizes
            pull = -left.sum(axis=0)
            if (strength := float(np.linalg.norm(pull))) < 0.05:
                break
            centre, slack = (
                centre + axes @ pull / (1 + strength),
                slack - faces @ pull / (1 + strength),
            )
        return centre, axes, slack, np.ascontiguousarray(faces.T)

    def _interior(self) -> tuple[Floats, Floats, Floats, Floats]:
        """A point inside, the directions that lead along every equality, and the faces in these.

        Rules can add up to an equality that none of them states. Then no ball fits between the
        faces, and the linear programme's prices tell which of them to take for equalities.
        """
        size = len(self.columns)
        normals = np.vstack([self._rows, -self._rows, np.eye(size), -np.eye(size)])
        limits = np.concatenate([self._high, -self._low, np.ones(size), np.zeros(size)])
        tight = np.concatenate(
            [np.tile(self._low == self._high, 2), np.zeros(2 * size, dtype=bool)]
        )
        while True:
            point, axes = np.zeros(size), np.eye(size)
            if tight.any():
                point = np.linalg.lstsq(normals[tight], limits[tight], rcond=_FLAT)[0]
                axes = null_space(normals[tight], rcond=_FLAT)
            lengths = np.linalg.norm(normals @ axes, axis=1)
            live = np.flatnonzero(~tight & np.isfinite(limits) & (lengths > _FLAT))
            faces, slack = normals[live] @ axes, limits[live] - normals[live] @ point
            if not len(live):
                return point, axes[:, :0], faces[:, :0], slack
            aim = np.append(np.zeros(axes.shape[1]), -1)
            ball = linprog(aim, np.column_stack([faces, lengths[live]]), slack, bounds=(None, None))
            if ball.x is None:
                return point, axes[:, :0], faces[:, :0], slack
            if (left := slack - faces @ ball.x[:-1]).min() > _FLAT:
                return point + axes @ ball.x[:-1], axes, faces, left
            tight[live[ball.ineqlin.marginals < -_FLAT]] = tight[live[left.argmin()]] = True

    def _solve(self, aim: Floats, kept: Mask, stepped: bool) -> Any:
        units = self._units(stepped=stepped)
        whole = (self._steps > 0) & stepped
        rows = self._rows[kept] * (units / self._widths)
        # The solver's tolerance is absolute, so a fine step must not look like nothing to it.
        sizes = np.abs(rows).max(axis=1, initial=1e-9)
        limits = LinearConstraint(
            rows / sizes[:, None], self._low[kept] / sizes, self._high[kept] / sizes
        )
        return milp(
            aim,
            integrality=whole,
            bounds=Bounds(0, np.rint(self._widths / units)),
            constraints=limits if kept.any() else None,
            options={"node_limit": _NODES, "mip_rel_gap": 0.5},
        )

    def _units(self, *, stepped: bool) -> Floats:
        return np.where((self._steps > 0) & stepped, self._steps, self._widths)
