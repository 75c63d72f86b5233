"""A Gaussian process for one output, and the learning of its kernel's shape.

Equation numbers are those of Rasmussen and Williams, Gaussian Processes for Machine Learning.
"""

import numpy as np
from scipy.linalg import blas, lapack

from coneeps_dist.algorithms.guided.kernel import Kernel, Shape, usual_shape
from coneeps_dist.problem.space import Floats


class Kriging:
    """The process conditioned on where the results are; `fit` then gives it their values."""

    def __init__(self, points: Floats, shape: Shape) -> None:
        self.kernel = Kernel(points, shape)
        covariance, variances = self.kernel.covariances(points)
        # Rounding can make the matrix indefinite where results lie close together.
        for self._noise in np.exp(shape.noise) * 100.0 ** np.arange(5):
            np.fill_diagonal(covariance, variances + self._noise)
            factor, indefinite = lapack.dpotrf(covariance.T, lower=True)
            if not indefinite:
                break
        else:
            raise np.linalg.LinAlgError("The covariance matrix is not positive definite.")
        self._whitener = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        self._precisions = np.square(self._whitener).sum(axis=0)
        flat = self._solve(np.ones(len(points)))
        self._averaging = flat / flat.sum()

    def left_out(self, values: Floats) -> Floats:
        """What each value would be predicted to be from the others (5.12); a column a set."""
        errors: Floats = self._solve(values - self._averaging @ values) / self._precisions[:, None]
        return values - errors

    def fit(self, values: Floats) -> None:
        self._level = self._averaging @ values
        self._pulls = self._solve(values - self._level)
        self._variance = max(float((values - self._level) @ self._pulls) / len(values), 1e-100)

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """Means (2.25) and standard deviations (2.26)."""
        covariance, variances = self.kernel.covariances(points)
        means = self._level + covariance @ self._pulls
        white = blas.dtrmm(1.0, self._whitener, covariance.T, lower=True, overwrite_b=True)
        unexplained = np.maximum(variances - np.einsum("ij,ij->j", white, white), 1e-14)
        return means, np.sqrt(self._variance * unexplained)

    def gradients(self, points: Floats) -> Floats:
        """Of the mean, a row a point."""
        return self.kernel.gradients(points, self._pulls)

    def likelihood_gradient(self) -> Floats:
        """Of the log likelihood with respect to the shape (5.9)."""
        half = lapack.dlauum(self._whitener, lower=True)[0]  # the inverse's lower triangle
        misfit = np.outer(self._pulls / self._variance, self._pulls) - half - half.T
        misfit[np.diag_indices_from(misfit)] += self._precisions
        return np.hstack([*self.kernel.shape_gradient(misfit), self._noise * np.trace(misfit) / 2])

    def _solve(self, values: Floats) -> Floats:
        solution: Floats = self._whitener.T @ (self._whitener @ values)
        return solution


class Shapes:
    """The shapes of several processes, each climbing its likelihood by one step a fit.

    The results change little between two fits, so no fit needs to wait for a full optimisation.
    The steps are Rprop's, which use only the signs of the gradient.
    """

    saved = ("_values", "_steps", "ages")

    def __init__(self, count: int, dimensions: int) -> None:
        self._dimensions = dimensions
        self._usual = usual_shape(dimensions)
        self._values = np.tile(self._usual, (count, 1))
        self._steps = np.zeros_like(self._values)
        self.ages = np.zeros(count, np.int64)

    def __getitem__(self, which: int) -> Shape:
        return Shape.of(self._values[which], self._dimensions)

    def improve(self, which: int, fitted: Kriging) -> None:
        last = self._steps[which]
        gradient = fitted.likelihood_gradient() - self._pull_of_prior(which)
        sizes = np.clip(abs(last) * np.where(gradient * last > 0, 1.3, 0.5), 0.05, 1.0)
        self._steps[which] = np.where(gradient > 0, 1, -1) * (sizes if last.any() else 0.7)
        self._values[which] = np.clip(self._values[which] + self._steps[which], -23, 8)
        self.ages[which] += 1

    def _pull_of_prior(self, which: int) -> Floats:
        """Weak: variables matter alike, and roughness is noise, until the results say otherwise."""
        off = Shape.of(self._values[which] - self._usual, self._dimensions)
        rough = np.maximum(self[which].weights - 1, 0)
        weights = (off.weights - off.weights.mean()) / 9 + off.weights.mean() / 25 + rough
        spectrum = (off.spectrum - off.spectrum.mean()) / 9 + off.spectrum.mean() / 100
        return np.concatenate(Shape(weights, off.heights / 4, spectrum, off.noise / 100))
