"""Stochastic kriging (Ankenman, Nelson and Staum, 2010): a Gaussian process on noisy means.

Equation numbers are those of Rasmussen and Williams, Gaussian Processes for Machine Learning.
"""

import numpy as np
from scipy.linalg import blas, lapack

from coneeps_dist.algorithms.guided.kernel import Hyperparameters, Kernel
from coneeps_dist.problem.space import Floats, Ints

_LEVEL = 25.0  # the prior variance of a constant
_USUAL_VARIANCE, _WORTH_OF_USUAL = 0.01, 0.5  # lest all that is not yet understood pass for noise
_JITTERS = 1e-11, 1e-8, 1e-5  # as shares of the largest variance


class Process:
    """Guided search's kernel. Its `noise` is here a nugget: what sets a design's mean apart from
    its neighbours' however often it is simulated. Each mean's own noise is given to `fit`.
    """

    def __init__(
        self, points: Floats, offsets: Floats, hyperparameters: Hyperparameters, variance: float
    ) -> None:
        self._points, self._variance = points, variance
        self._kernel = Kernel(points, offsets, hyperparameters)
        self._nugget = variance * float(np.exp(hyperparameters.noise[0]))
        self._prior = variance * self._kernel.matrix() + _LEVEL

    def fit(self, values: Floats, noise: Floats) -> Floats:
        """Returns the residuals. `noise` has the variance of each value."""
        covariance = self._prior.copy()
        for jitter in np.multiply(_JITTERS, covariance.diagonal().max()):
            np.fill_diagonal(covariance, self._prior.diagonal() + self._nugget + noise + jitter)
            factor, indefinite = lapack.dpotrf(covariance.T, lower=True)
            if not indefinite:
                break
        else:
            raise np.linalg.LinAlgError("The covariance matrix is not positive definite.")
        self._values, self._noise = values, noise
        self._whitener: Floats = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        self._precisions: Floats = np.einsum("ij,ij->j", self._whitener, self._whitener)
        self._coefficients = self._solve(values)
        return noise * self._coefficients

    def wobble(self, rng: np.random.Generator) -> Floats:
        """What another draw of the noise would add to the posterior means."""
        draws = np.sqrt(self._noise) * rng.standard_normal(len(self._noise))
        return draws - self._noise * self._solve(draws)

    def freedom(self) -> Floats:
        """The share of each value's noise that is left in its residual."""
        return self._noise * self._precisions

    def left_out(self) -> tuple[Floats, Floats]:
        """Each point's mean as the others predict it, and the variance of that (5.12)."""
        precisions = self._precisions
        variances = np.maximum(1 / precisions - self._noise, self._nugget)
        return self._values - self._coefficients / precisions, variances

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """The same for other points (2.25, 2.26)."""
        cross, own = (self._variance * part + _LEVEL for part in self._kernel.covariances(points))
        white = blas.dtrmm(1.0, self._whitener, cross.T, lower=True)
        unexplained = np.maximum(own - np.einsum("ij,ij->j", white, white), 0)
        return cross @ self._coefficients, unexplained + self._nugget

    def nearest(self, points: Floats, count: int) -> Ints:
        """For each point, the places of the fitted ones that the kernel takes to be nearest."""
        known = self._points * self._kernel.weights
        distances = (known * self._points).sum(axis=1) - 2 * points @ known.T
        count = min(count, len(known))
        return np.argpartition(distances, count - 1, axis=1)[:, :count]

    def likelihood_gradient(self) -> Floats:
        """With respect to the hyperparameters (5.9)."""
        half = lapack.dlauum(self._whitener, lower=True)[0]  # the inverse's lower triangle
        misfit = np.outer(self._coefficients, self._coefficients) - half - half.T
        misfit[np.diag_indices_from(misfit)] += half.diagonal()
        kernel = self._variance * self._kernel.trace_gradient(misfit)
        return np.append(kernel, self._nugget * np.trace(misfit) / 2)

    def better_variance(self) -> float:
        """MacKay's update: the size of the fit, over the count of parameters that it has used."""
        coefficients = self._coefficients
        size = float(coefficients @ (self._values - self._noise * coefficients))
        size -= _LEVEL * coefficients.sum() ** 2
        used = len(coefficients) - self.freedom().sum() - 1
        total = self._variance * max(size, 0) + _WORTH_OF_USUAL * _USUAL_VARIANCE
        better = total / (max(used, 0) + _WORTH_OF_USUAL)
        return float(np.clip(better, self._variance / 3, self._variance * 10))

    def _solve(self, values: Floats) -> Floats:
        solution: Floats = self._whitener.T @ (self._whitener @ values)
        return solution
