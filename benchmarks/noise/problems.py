"""Problems whose means are known, and three kinds of noise to put on them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import moocore
import numpy as np

import coneeps_dist as ce
from coneeps_dist.problem.space import Floats

KINDS = ("even", "uneven", "skewed")
_REFERENCE = 1.1  # with the true front from 0 to 1


@dataclass
class Truth:
    """`means` takes a column a design, and gives the objectives, then what must not exceed 0."""

    lower: list[float]
    upper: list[float]
    objectives: int
    means: Callable[..., list[Floats]]
    # From points of the unit square to designs, the best among them. By default, to all designs.
    surface: Callable[[Floats, Floats], list[Floats | float]] | None = None

    def at(self, x: Floats) -> Floats:
        return np.column_stack(self.means(*x.T))

    @cached_property
    def front(self) -> Floats:
        u, v = (side.ravel() for side in np.meshgrid(*[np.linspace(0, 1, 801)] * 2))
        if self.surface:
            x = np.column_stack(np.broadcast_arrays(*self.surface(u, v)))
        else:
            x = self.lower + np.column_stack([u, v]) * np.subtract(self.upper, self.lower)
        y = self.at(x.clip(self.lower, self.upper))
        f = y[(y[:, self.objectives :] <= 0).all(axis=1), : self.objectives]
        return f[moocore.is_nondominated(f)]

    @cached_property
    def spans(self) -> Floats:
        """The front's; for a constraint, its range among the designs within the front's box."""
        x = np.random.default_rng(0).uniform(self.lower, self.upper, (100_000, len(self.lower)))
        y, m = self.at(x), self.objectives
        near = y[(self.scaled(y[:, :m]) < _REFERENCE).all(axis=1), m:]
        ranges = np.ptp(np.quantile(near, [0.05, 0.95], axis=0), axis=0) if near.size else []
        return np.append(np.ptp(self.front, axis=0), ranges)

    @cached_property
    def best(self) -> float:
        return self.hypervolume(self.front)

    def scaled(self, f: Floats) -> Floats:
        return (f - self.front.min(axis=0)) / np.ptp(self.front, axis=0)

    def hypervolume(self, f: Floats) -> float:
        return moocore.hypervolume(self.scaled(f), ref=_REFERENCE) if len(f) else 0.0

    def problem(
        self, level: float, kind: str, seed: int, *, noisy: bool, replications: int = 1
    ) -> ce.Problem:
        """The noise's standard deviation is `level` of each span.

        Uneven noise grows fourfold along the first variable, with the same mean variance. Skewed
        noise is log-normal with a skewness of 2.3, so most draws are better than the mean.
        """
        rng, m = np.random.default_rng([seed, 14]), self.objectives

        def evaluate(x: Floats) -> Floats:
            draws = rng.standard_normal((replications, len(self.spans)))
            if kind == "skewed":
                draws = np.expm1(0.6 * draws - 0.18) / np.sqrt(np.expm1(0.36))
            elif kind == "uneven":
                place = (x[0] - self.lower[0]) / (self.upper[0] - self.lower[0])
                draws *= 4**place / np.sqrt(15 / np.log(16))
            return self.at(x[None])[0] + level * self.spans * draws.mean(axis=0)

        limits = len(self.spans) - m
        return ce.Problem.from_arrays(self.lower, self.upper, m, evaluate, limits, noisy=noisy)


def _zdt(shape: Callable[[Floats, Floats], Floats], n: int) -> Truth:
    def means(first, *rest):
        g = 1 + 9 * np.mean(rest, axis=0)
        return [first, g * shape(first / g, first)]

    return Truth([0] * n, [1] * n, 2, means, lambda u, v: [u, *[0] * (n - 1)])


def _dtlz2(m: int, n: int) -> Truth:
    def means(*x):
        radius, f = 1 + np.square(np.subtract(x[m - 1 :], 0.5)).sum(axis=0), []
        for turn in x[: m - 1]:
            f.insert(0, radius * np.sin(turn * np.pi / 2))
            radius = radius * np.cos(turn * np.pi / 2)
        return [radius, *f]

    return Truth([0] * n, [1] * n, m, means, lambda *u: [*u[: m - 1], *[0.5] * (n - m + 1)])


def _srn(a, b):
    f = [2 + (a - 2) ** 2 + (b - 1) ** 2, 9 * a - (b - 1) ** 2]
    return [*f, a**2 + b**2 - 225, a - 3 * b + 10]


def _constr(a, b):
    return [a, (1 + b) / a, 6 - b - 9 * a, 1 + b - 9 * a]


def _truss(left, right, height):
    long, short = np.sqrt(16 + height**2), np.sqrt(1 + height**2)
    stress = np.maximum(20 * long / left, 80 * short / right) / height
    return [left * long + right * short, stress, stress - 1e5]


def _stressed_alike(u, v):
    stress, height = 8000 * 12.5**u, 1 + 2 * v
    areas = np.array([20 * np.sqrt(16 + height**2), 80 * np.sqrt(1 + height**2)])
    return [*areas / (height * stress), height]


def _branin_currin(a, b):
    p, q = 15 * a - 5, 15 * b
    branin = (q - 0.1292 * p**2 + 1.5915 * p - 6) ** 2 + 9.602 * np.cos(p) + 10
    rational = np.polyval([2300, 1900, 2092, 60], a) / np.polyval([100, 500, 4, 20], a)
    return [branin, -np.expm1(-0.5 / (b + 1e-9)) * rational]


def _ledge(a, b, c, d):
    """The front lies on a limit from end to end."""
    g = 1 + b + 2 * (c - 0.3) ** 2 + (d - 0.6) ** 2
    return [a, g - np.sqrt(a), 0.3 + 0.2 * np.sin(3 * a) - b]


# The defaults were chosen on these, which are not reported.
TUNING = {
    "zdt1": _zdt(lambda ratio, first: 1 - np.sqrt(ratio), 8),
    "branin_currin": Truth([0, 0], [1, 1], 2, _branin_currin),
    "ledge": Truth(
        [0] * 4, [1] * 4, 2, _ledge, lambda u, v: [u, 0.3001 + 0.2 * np.sin(3 * u), 0.3, 0.6]
    ),
}
HELD_OUT = {
    "zdt2": _zdt(lambda ratio, first: 1 - ratio**2, 6),
    "zdt3": _zdt(lambda ratio, first: 1 - np.sqrt(ratio) - ratio * np.sin(10 * np.pi * first), 5),
    "dtlz2": _dtlz2(2, 6),
    "srn": Truth([-20, -20], [20, 20], 2, _srn),
    "constr": Truth([0.1, 0], [1, 5], 2, _constr),
    "truss": Truth([1e-5, 1e-5, 1], [0.01, 0.01, 3], 2, _truss, _stressed_alike),
}
# No hundred designs reach 95% of a surface's hypervolume, so this one stands apart.
SURFACE = {"dtlz2_m3": _dtlz2(3, 6)}
ALL = TUNING | HELD_OUT | SURFACE
