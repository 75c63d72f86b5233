"""A Gaussian process with a given kernel.

Equation numbers are those of Rasmussen and Williams, Gaussian Processes for Machine Learning.
"""

import numpy as np
from scipy.linalg import blas, lapack

from coneeps_dist.algorithms.guided.kernel import Hyperparameters, Kernel
from coneeps_dist.problem.space import Floats

_JITTERS = 1e-12, 1e-10, 1e-8, 1e-5  # as shares of the variance


class Kriging:
    """The process conditioned on where the results are; `fit` then gives it their values."""

    def __init__(self, points: Floats, offsets: Floats, hyperparameters: Hyperparameters) -> None:
        self.kernel = Kernel(points, offsets, hyperparameters)
        covariance = self.kernel.matrix()
        diagonal = covariance.ravel()[:: len(points) + 1]
        self._noise = float(np.exp(hyperparameters.noise[0]))
        variances = diagonal.copy()
        # Rounding can make the matrix indefinite where results lie close together.
        for self._jitter in np.multiply(_JITTERS, variances.max()):
            diagonal[:] = variances + (self._noise + self._jitter)
            factor, indefinite = lapack.dpotrf(covariance.T, lower=True)
            if not indefinite:
                break
        else:
            raise np.linalg.LinAlgError("The covariance matrix is not positive definite.")
        self._whitener = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        self._precisions = np.einsum("ij,ij->j", self._whitener, self._whitener)
        flat = self._solve(np.ones(len(points)))
        self._averaging = flat / flat.sum()

    def left_out(self, values: Floats) -> Floats:
        """What each value would be predicted to be from the others (5.12); a column a set."""
        errors: Floats = self._solve(values - self._averaging @ values) / self._precisions[:, None]
        return values - errors

    def fit(self, values: Floats) -> None:
        self._level = self._averaging @ values
        white = self._whitener @ (values - self._level)
        self._coefficients = self._whitener.T @ white
        self._variance = max(float(white @ white) / max(len(values) - 1, 1), 1e-100)

    @property
    def noise(self) -> float:
        """The standard deviation of a value about the process."""
        return float(np.sqrt(self._variance * self._noise))

    @property
    def left_out_deviations(self) -> Floats:
        """Of each value about what the others predict for it (5.12), noise included."""
        deviations: Floats = np.sqrt(self._variance / self._precisions)
        return deviations

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """Means (2.25) and standard deviations (2.26)."""
        covariance, variances = self.kernel.covariances(points)
        means = self._level + covariance @ self._coefficients
        white = blas.dtrmm(1.0, self._whitener, covariance.T, lower=True, overwrite_b=True)
        unexplained = np.maximum(variances - np.einsum("ij,ij->j", white, white), self._jitter)
        return means, np.sqrt(self._variance * unexplained)

    def gradients(self, points: Floats) -> Floats:
        """Of the mean, a row a point."""
        return self.kernel.gradients(points, self._coefficients)

    def likelihood_gradient(self) -> Floats:
        """Of the log likelihood with respect to the hyperparameters (5.9)."""
        misfit = np.outer(self._coefficients / self._variance, self._coefficients)
        misfit -= self._whitener.T @ self._whitener
        noise = self._noise * np.trace(misfit) / 2
        return np.append(self.kernel.trace_gradient(misfit), noise)

    def _solve(self, values: Floats) -> Floats:
        solution: Floats = self._whitener.T @ (self._whitener @ values)
        return solution
