"""How alike a model takes two results to be.

The kernel is a sum of four parts:

- a Matérn 5/2 part follows any smooth function, but only near the results;
- ripples, a Matérn 3/2 part of shorter reach, take up the kinks and waves that would else pass
  for noise;
- a curve for each coordinate learns from every result wherever it lies, and is what makes 30
  variables tractable with 100 results;
- products of two coordinates complete a quadratic trend, so that a simple law is known exactly
  after a handful of results.
"""

from typing import NamedTuple

import numpy as np

from coneeps_dist._jit import jit
from coneeps_dist.problem.space import Floats

TREND = 3  # a curve's first terms: a line, a parabola and a logarithm. The rest are waves
# Chebyshev polynomials wave fastest at the bounds. Taken of a sine, they wave almost evenly.
_BEND = 0.8 * np.pi


class Hyperparameters(NamedTuple):
    """Logarithms, as views of one vector. Variances are relative to the Matérn part's."""

    weights: Floats  # of each coordinate in a squared distance
    heights: Floats  # the variance of each coordinate's curve
    spectrum: Floats  # the variance of each term of a curve
    products: Floats
    ripples: Floats  # their variance, and how many times shorter their reach is
    noise: Floats

    @classmethod
    def of(cls, vector: Floats, dimensions: int) -> "Hyperparameters":
        d = dimensions
        return cls(
            vector[:d],
            vector[d : 2 * d],
            vector[2 * d : -4],
            vector[-4:-3],
            vector[-3:-1],
            vector[-1:],
        )


class Kernel:
    """Covariances with a fixed set of points of the unit cube: those that have results.

    `offsets` tell how far below 0 each coordinate's logarithm has its pole.
    """

    def __init__(self, known: Floats, offsets: Floats, hyperparameters: Hyperparameters) -> None:
        self.weights = np.exp(hyperparameters.weights)
        self._ripple, self._rate = np.exp(hyperparameters.ripples)
        self._offsets, self._count = offsets, len(hyperparameters.spectrum)
        heights = np.exp(hyperparameters.heights) / known.shape[1]
        self._variances = np.outer(np.exp(hyperparameters.spectrum), heights).ravel()
        self._pairing = 4 * np.exp(hyperparameters.products / 2) * heights
        self._centre, self._stretch = known.mean(axis=0), np.sqrt(self.weights)
        self._known, self._z = known, (known - self._centre) * self._stretch
        self._squares = np.einsum("ij,ij->i", self._z, self._z)
        self._paired = (known - 0.5) * self._pairing
        self._plain_terms = _terms(known, offsets, self._count)
        self._known_terms = self._plain_terms * self._variances

    def matrix(self) -> Floats:
        """The covariances of the known points with each other."""
        matern, self._slopes, self._ripples = self._matern(self._known)
        self._dots = (self._known - 0.5) @ self._paired.T
        matern += self._dots**2
        matern += self._plain_terms @ self._known_terms.T
        return matern

    def covariances(self, points: Floats) -> tuple[Floats, Floats]:
        """Of each point with the known ones, and with itself."""
        terms, centred = _terms(points, self._offsets, self._count), points - 0.5
        result = self._matern(points)[0]
        result += np.square(centred @ self._paired.T)
        result += terms @ self._known_terms.T
        return result, 1 + self._ripple + terms**2 @ self._variances + (
            centred**2 @ self._pairing
        ) ** 2

    def gradients(self, points: Floats, coefficients: Floats) -> Floats:
        """Of `covariances(points) @ coefficients`, a row a point."""
        slopes = self._matern(points)[1] * coefficients
        z = (points - self._centre) * self._stretch
        matern = 2 * self._stretch * (slopes.sum(axis=1, keepdims=True) * z - slopes @ self._z)
        products = 2 * ((points - 0.5) @ self._paired.T * coefficients) @ self._paired
        curves = (coefficients @ self._known_terms).reshape(self._count, -1)
        gradients: Floats = matern + products + _curve_slopes(points, self._offsets, curves)
        return gradients

    def trace_gradient(self, misfit: Floats) -> Floats:
        """Of ½ tr(misfit `matrix()`), with respect to all hyperparameters but the noise."""
        z, slopes = self._z, misfit * self._slopes
        weights = slopes.sum(axis=1) @ z**2 - np.einsum("ij,ij->j", z, slopes @ z)
        terms = np.einsum("ij,ij->j", misfit @ self._known_terms, self._plain_terms)
        terms = terms.reshape(self._count, -1) / 2
        pairs = np.einsum("ij,ij->j", (misfit * self._dots) @ self._paired, self._known - 0.5)
        minus_r, decay = self._ripples
        weighted = self._ripple / 2 * misfit * decay
        ripples = [weighted.sum() - np.vdot(weighted, minus_r), -np.vdot(weighted, minus_r**2)]
        heights, spectrum = terms.sum(axis=0) + pairs, terms.sum(axis=1)
        return np.concatenate([weights, heights, spectrum, [pairs.sum() / 2], ripples])

    def _matern(self, points: Floats) -> tuple[Floats, Floats, tuple[Floats, Floats]]:
        """Both parts' sum; its slope in squared distance; the ripples' −r and exp(−r)."""
        z = (points - self._centre) * self._stretch
        values = _minus_distances(z @ self._z.T, z, self._squares)
        slopes = np.exp(values)  # NumPy's is vectorised, and Numba's is not
        short = np.maximum(self._rate * values, -50)
        decay = np.exp(short)
        _finish_matern(values.ravel(), slopes.ravel(), decay.ravel(), self._ripple, self._rate)
        return values, slopes, (short, decay)


@jit
def _minus_distances(dots: Floats, z: Floats, squares: Floats) -> Floats:
    for i in range(len(z)):
        own = 0.0
        for k in range(z.shape[1]):
            own += z[i, k] ** 2
        for j in range(len(squares)):
            dots[i, j] = -np.sqrt(abs(own + squares[j] - 2 * dots[i, j]))
    return dots


@jit
def _finish_matern(
    values: Floats, slopes: Floats, quick: Floats, ripple: float, rate: float
) -> None:
    """In place: `values` come as −r, and `slopes` as exp(−r). `quick` is exp(−rate r)."""
    for i in range(len(values)):
        r, decay = -values[i], slopes[i]
        values[i] = (1 + r + r * r * (1 / 3)) * decay + ripple * (1 + rate * r) * quick[i]
        slopes[i] = (1 + r) * decay * (-1 / 6) - ripple * rate * rate / 2 * quick[i]


@jit
def _terms(points: Floats, offsets: Floats, count: int) -> Floats:
    """A row a point, and a column for each term and coordinate. Each term spans about −1 to 1."""
    n, d = points.shape
    terms = np.empty((n, count * d))
    for j in range(d):
        span = np.log1p(1 / offsets[j])
        for i in range(n):
            u = 2 * points[i, j] - 1
            terms[i, j] = u
            terms[i, d + j] = 2 * u * u - 1
            terms[i, 2 * d + j] = 2 * np.log1p(points[i, j] / offsets[j]) / span - 1
            bent = np.sin(_BEND / 2 * u) / np.sin(_BEND / 2)
            before, wave = 1.0, bent
            for k in range(TREND, count):
                terms[i, k * d + j] = wave
                before, wave = wave, 2 * bent * wave - before
    return terms


@jit
def _curve_slopes(points: Floats, offsets: Floats, curves: Floats) -> Floats:
    """The derivatives of the sums of `_terms` that have `curves` as their coefficients."""
    slopes = np.empty(points.shape)
    for j in range(points.shape[1]):
        span = np.log1p(1 / offsets[j])
        for i in range(len(points)):
            u = 2 * points[i, j] - 1
            bent = np.sin(_BEND / 2 * u) / np.sin(_BEND / 2)
            before, wave, waves = 0.0, 1.0, 0.0  # the kth's derivative is k times the second kind's
            for k in range(TREND, len(curves)):
                waves += curves[k, j] * (k - TREND + 1) * wave
                before, wave = wave, 2 * bent * wave - before
            slopes[i, j] = (
                2 * curves[0, j]
                + 8 * u * curves[1, j]
                + 2 * curves[2, j] / (span * (points[i, j] + offsets[j]))
                + waves * _BEND * np.cos(_BEND / 2 * u) / np.sin(_BEND / 2)
            )
    return slopes
