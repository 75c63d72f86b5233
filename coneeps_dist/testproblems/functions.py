"""The test functions. Each takes a matrix of designs and returns a list of output columns.

Evaluators import this module, so it needs NumPy alone.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import pi
from numpy.typing import ArrayLike

from coneeps_dist.errors import InputError
from coneeps_dist.problem.space import Floats

Columns = list[Floats]


@dataclass(frozen=True)
class Evaluate:
    """A test function as a problem's `evaluate`: for one design, or for a row a design."""

    function: Callable[[Floats, int], Columns]
    n_variables: int
    n_objectives: int
    penalty: float

    def __call__(self, x: ArrayLike) -> Floats:
        x = np.asarray(x, dtype=float)
        if x.ndim not in (1, 2) or x.shape[-1] != self.n_variables:
            raise InputError(
                f"{self.function.__name__} takes a vector of {self.n_variables} variables, or a "
                f"matrix with such rows, not the shape {x.shape}."
            )
        m = self.n_objectives
        y = np.array(self.function(x.reshape(-1, self.n_variables), m))
        if self.penalty and len(y) > m:
            y = y[:m] + self.penalty * np.maximum(y[m:], 0).sum(axis=0)
        return np.ascontiguousarray(y.T) if x.ndim == 2 else y[:, 0]


def deb52(x: Floats, m: int) -> Columns:
    f1 = 1 - np.exp(-4 * x[:, 0]) * np.sin(10 * pi * x[:, 0]) ** 4
    g = 1 + x[:, 1] ** 2
    return [f1, g * np.maximum(1 - (f1 / g) ** 10, 0)]


def pol(x: Floats, m: int) -> Columns:
    def terms(u: Floats | float, v: Floats | float) -> tuple[Floats, Floats]:
        sin_u, cos_u, sin_v, cos_v = np.sin(u), np.cos(u), np.sin(v), np.cos(v)
        return (
            0.5 * sin_u - 2 * cos_u + sin_v - 1.5 * cos_v,
            1.5 * sin_u - cos_u + 2 * sin_v - 0.5 * cos_v,
        )

    (a1, a2), (b1, b2) = terms(1, 2), terms(x[:, 0], x[:, 1])
    return [1 + (a1 - b1) ** 2 + (a2 - b2) ** 2, (x[:, 0] + 3) ** 2 + (x[:, 1] + 1) ** 2]


def zdt1(x: Floats, m: int) -> Columns:
    f1, g = x[:, 0], 1 + 9 * _mean(x[:, 1:])
    return [f1, g * (1 - np.sqrt(f1 / g))]


def zdt2(x: Floats, m: int) -> Columns:
    f1, g = x[:, 0], 1 + 9 * _mean(x[:, 1:])
    return [f1, g * (1 - (f1 / g) ** 2)]


def zdt3(x: Floats, m: int) -> Columns:
    f1, f2 = zdt1(x, m)
    return [f1, f2 - f1 * np.sin(10 * pi * f1)]


def zdt4(x: Floats, m: int) -> Columns:
    f1, rest = x[:, 0], x[:, 1:]
    g = 1 + (10 + rest**2 - 10 * np.cos(4 * pi * rest)).sum(axis=1)
    return [f1, g * (1 - np.sqrt(f1 / g))]


def zdt6(x: Floats, m: int) -> Columns:
    f1 = 1 - np.exp(-4 * x[:, 0]) * np.sin(6 * pi * x[:, 0]) ** 6
    g = 1 + 9 * _mean(x[:, 1:]) ** 0.25
    return [f1, g * (1 - (f1 / g) ** 2)]


def dtlz1(x: Floats, m: int, waves: int = 10) -> Columns:
    position = x[:, : m - 1].T
    return _products(0.5 * (1 + _multimodal(x[:, m - 1 :], waves)), position, 1 - position)


def dtlz2(x: Floats, m: int) -> Columns:
    return _sphere(x[:, : m - 1], _bowl(x[:, m - 1 :]))


def dtlz3(x: Floats, m: int, waves: int = 10) -> Columns:
    return _sphere(x[:, : m - 1], _multimodal(x[:, m - 1 :], waves))


def dtlz4(x: Floats, m: int) -> Columns:
    return _sphere(x[:, : m - 1] ** 100, _bowl(x[:, m - 1 :]))


def dtlz5(x: Floats, m: int) -> Columns:
    return _arc(x[:, : m - 1], _bowl(x[:, m - 1 :]))


def dtlz6(x: Floats, m: int) -> Columns:
    return _arc(x[:, : m - 1], (x[:, m - 1 :] ** 0.1).sum(axis=1))


def dtlz7(x: Floats, m: int) -> Columns:
    f, g = x[:, : m - 1], 1 + 9 * _mean(x[:, m - 1 :])
    return [*f.T, (1 + g) * m - (f * (1 + np.sin(3 * pi * f))).sum(axis=1)]


def dtlz8(x: Floats, m: int) -> Columns:
    sums, lengths = _block_sums(x, m)
    f = sums / lengths[:, None]
    columns = [*f, *(1 - f[-1] - 4 * f[:-1])]
    if m > 2:
        two_least = np.sort(f[:-1], axis=0)[:2] if m > 3 else f[:2]
        columns.append(1 - 2 * f[-1] - two_least[0] - two_least[1])
    return columns


def dtlz9(x: Floats, m: int) -> Columns:
    f = _block_sums(x**0.1, m)[0]
    return [*f, *(1 - f[-1] ** 2 - f[:-1] ** 2)]


def _mean(x: Floats) -> Floats:
    mean: Floats = x.sum(axis=1) / x.shape[1]  # half the time of `mean` on a small brood
    return mean


def _bowl(x: Floats) -> Floats:
    g: Floats = ((x - 0.5) ** 2).sum(axis=1)
    return g


def dtlz1_2pi(x: Floats, m: int) -> Columns:
    """With cos(2πz) for cos(20πz): the same front, and far fewer local ones."""
    return dtlz1(x, m, waves=1)


def dtlz3_2pi(x: Floats, m: int) -> Columns:
    return dtlz3(x, m, waves=1)


def _multimodal(x: Floats, waves: int) -> Floats:
    z = x - 0.5
    g: Floats = 100 * (1 + z**2 - np.cos(2 * waves * pi * z)).sum(axis=1)
    return g


def _products(scale: Floats, inner: Floats, last: Floats) -> Columns:
    """The shape of DTLZ1 to 6: f_(m−j) = scale · inner_1 ⋯ inner_j · last_(j+1)."""
    columns = []
    for j in range(len(inner)):
        columns.append(scale * last[j])
        scale = scale * inner[j]
    return [scale, *reversed(columns)]


def _sphere(position: Floats, g: Floats) -> Columns:
    angles = position.T * (pi / 2)
    return _products(1 + g, np.cos(angles), np.sin(angles))


def _arc(position: Floats, g: Floats) -> Columns:
    squeezed = (0.5 + g[:, None] * position) / (1 + g[:, None])
    squeezed[:, 0] = position[:, 0]
    return _sphere(squeezed, g)


def _block_sums(x: Floats, m: int) -> tuple[Floats, Floats]:
    """The sums over m consecutive blocks of variables, a line a block, and the blocks' lengths."""
    edges = np.arange(m + 1) * x.shape[1] // m
    return np.add.reduceat(x, edges[:-1], axis=1).T, (edges[1:] - edges[:-1]).astype(float)
