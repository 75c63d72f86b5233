"""A Gaussian process for one output, which learns how much each variable matters.

The kernel is Matérn 5/2. Equation numbers are those of Rasmussen and Williams, Gaussian Processes
for Machine Learning (2006).
"""

import numpy as np
from scipy.linalg import blas, lapack

from coneeps_dist.problem.space import Floats

_LEAST_NOISE = 1e-10


class Kriging:
    """The process conditioned on where the results are; `fit` then gives it their values.

    `shape` holds the logarithms of each coordinate's weight in a squared distance, and of the
    noise's share of the variance.
    """

    def __init__(self, points: Floats, shape: Floats) -> None:
        self.weights, self._noise = np.exp(shape[:-1]), np.exp(shape[-1])
        self._centre = points.mean(axis=0)
        self._points = self._stretched(points)
        squares = np.square(self._points).sum(axis=1)
        self._against = np.vstack([-2 * self._points.T, squares, np.ones(len(points))])
        distances = self._distances(points)
        np.fill_diagonal(distances, 0)
        self._slopes = _slope(distances)
        covariance = _matern(distances)
        while True:
            np.fill_diagonal(covariance, 1 + self._noise)
            factor, singular = lapack.dpotrf(covariance.T, lower=True)
            if not singular:
                break
            self._noise *= 100
        self._whitener = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        self._precisions = np.square(self._whitener).sum(axis=0)
        self._flat = self._solve(np.ones(len(points)))

    def left_out(self, values: Floats) -> Floats:
        """What each value would be predicted to be from the others (5.12); a column a set."""
        levels = self._flat @ values / self._flat.sum()
        return values - self._solve(values - levels) / self._precisions[:, None]

    def fit(self, values: Floats) -> None:
        self._level = self._flat @ values / self._flat.sum()
        self._pulls = self._solve(values - self._level)
        self._variance = max((values - self._level) @ self._pulls / len(values), 1e-300)

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """Means (2.25) and standard deviations (2.26)."""
        covariance = _matern(self._distances(points))
        means = self._level + covariance @ self._pulls
        white = blas.dtrmm(1.0, self._whitener, covariance.T, lower=True, overwrite_b=True)
        unexplained = np.maximum(1 - np.einsum("ij,ij->j", white, white), 1e-14)
        return means, np.sqrt(self._variance * unexplained)

    def gradients(self, points: Floats) -> Floats:
        """Of the mean, a row a point."""
        pulls = _slope(self._distances(points)) * self._pulls
        towards = pulls.sum(axis=1, keepdims=True) * self._stretched(points) - pulls @ self._points
        gradients: Floats = 2 * np.sqrt(self.weights) * towards
        return gradients

    def likelihood_gradient(self) -> Floats:
        """Of the log likelihood with respect to `shape` (5.9)."""
        inverse = lapack.dlauum(self._whitener, lower=True)[0]
        misfit = np.outer(self._pulls / self._variance, self._pulls) - inverse - inverse.T
        noise = self._noise * (np.trace(misfit) + self._precisions.sum()) / 2
        misfit *= self._slopes
        z = self._points
        return np.append(misfit.sum(axis=1) @ z**2 - (z * (misfit @ z)).sum(axis=0), noise)

    def _solve(self, values: Floats) -> Floats:
        solution: Floats = self._whitener.T @ (self._whitener @ values)
        return solution

    def _stretched(self, points: Floats) -> Floats:
        stretched: Floats = (points - self._centre) * np.sqrt(self.weights)
        return stretched

    def _distances(self, points: Floats) -> Floats:
        z = self._stretched(points)
        squares: Floats = np.column_stack([z, np.ones(len(z)), (z**2).sum(axis=1)]) @ self._against
        return np.sqrt(np.abs(squares, out=squares), out=squares)


def _matern(r: Floats) -> Floats:
    """(1 + r + r²/3) exp(−r), written to spare memory traffic. Overwrites `r`."""
    result = r / 3
    result += 1
    result *= r
    result += 1
    result *= np.exp(np.negative(r, out=r), out=r)
    return result


def _slope(r: Floats) -> Floats:
    """The kernel's derivative with respect to r²."""
    return (1 + r) * np.exp(-r) / -6


class Shapes:
    """The shapes of several processes, each climbing its likelihood by one step a fit.

    The results change little between two fits, so no fit needs to wait for a full optimisation.
    The steps are Rprop's, which use only the signs of the gradient.
    """

    _saved = ("values", "_steps", "ages")

    def __init__(self, count: int, dimensions: int) -> None:
        self._usual = np.log(6 / dimensions)
        self.values = np.tile(np.append(np.full(dimensions, self._usual), -9.0), (count, 1))
        self._steps = np.zeros_like(self.values)
        self.ages = np.zeros(count, np.int64)

    def improve(self, which: int, fitted: Kriging) -> None:
        shape, last = self.values[which], self._steps[which]
        gradient = fitted.likelihood_gradient()
        # A weak prior: variables matter alike until the results say otherwise.
        gradient[:-1] -= (shape[:-1] - shape[:-1].mean()) / 9 + (
            shape[:-1].mean() - self._usual
        ) / 25
        gradient[-1] -= 0.05
        sizes = np.clip(abs(last) * np.where(gradient * last > 0, 1.3, 0.5), 0.05, 1.0)
        self._steps[which] = np.copysign(sizes if last.any() else 0.7, gradient)
        shape += self._steps[which]
        shape[:-1] = np.clip(shape[:-1], -16, 10)
        shape[-1] = np.clip(shape[-1], np.log(_LEAST_NOISE), 1)
        self.ages[which] += 1
