"""How alike a model takes two results to be.

The kernel is a sum. A Matérn 5/2 part follows any smooth function, but only near the results. An
additive part, a curve for each coordinate, learns from every result wherever it lies, and is what
makes 30 variables tractable with 100 results.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from coneeps_dist.problem.space import Floats

_MOST_TERMS, _MOST_TERMS_IN_ALL = 16, 300  # in the curve of a coordinate; in all curves
# Chebyshev polynomials wave fastest at the bounds. Taken of a sine, they wave almost evenly.
_BEND = 0.8 * np.pi


class Shape(NamedTuple):
    """The logarithms of a kernel's hyperparameters, as views of one vector."""

    weights: Floats  # of each coordinate in a squared distance
    heights: Floats  # of each coordinate's curve
    spectrum: Floats  # of each term of a curve
    noise: Floats

    @classmethod
    def of(cls, vector: Floats, dimensions: int) -> "Shape":
        return cls._make(np.split(vector, [dimensions, 2 * dimensions, len(vector) - 1]))


def usual_shape(dimensions: int) -> Floats:
    degrees = 1 + np.arange(np.clip(_MOST_TERMS_IN_ALL // dimensions, 2, _MOST_TERMS))
    weights, heights = np.full(dimensions, np.log(6 / dimensions)), np.zeros(dimensions)
    return np.concatenate(Shape(weights, heights, -2 - 2 * np.log(degrees), np.array([-5.0])))


class Kernel:
    """Covariances with a fixed set of points of the unit cube: those that have results."""

    def __init__(self, known: Floats, shape: Shape) -> None:
        self.weights = np.exp(shape.weights)
        self._degree = len(shape.spectrum)
        self._heights = np.exp(shape.spectrum[:, None] + shape.heights).ravel() / known.shape[1]
        self._centre = known.mean(axis=0)
        self._known, self._z = known, self._stretched(known)
        self._against = np.vstack([-2 * self._z.T, (self._z**2).sum(axis=1), np.ones(len(known))])
        self._known_terms = self._terms(known).T * self._heights

    def covariances(self, points: Floats) -> tuple[Floats, Floats]:
        """Of each point with the known ones, and with itself."""
        r, terms = self._distances(points), self._terms(points)
        result = r / 3  # (1 + r + r²/3) exp(−r), in place to spare memory traffic
        result += 1
        result *= r
        result += 1
        result *= np.exp(np.negative(r, out=r), out=r)
        result += terms.T @ self._known_terms.T
        return result, 1 + self._heights @ np.square(terms, out=terms)

    def gradients(self, points: Floats, pulls: Floats) -> Floats:
        """Of `covariances(points) @ pulls`, a row a point."""
        slopes = self._slopes(points) * pulls
        towards = slopes.sum(axis=1, keepdims=True) * self._stretched(points) - slopes @ self._z
        curves = (pulls @ self._known_terms).reshape(self._degree, -1)
        derived = chebyshev.chebder(np.pad(curves, [(1, 0), (0, 0)]))
        bending = _BEND * np.cos(_BEND * (points - 0.5)) / np.sin(_BEND / 2)
        additive = chebyshev.chebval(_bent(points), derived, tensor=False) * bending
        gradients: Floats = 2 * np.sqrt(self.weights) * towards + additive
        return gradients

    def shape_gradient(self, misfit: Floats) -> list[Floats]:
        """Of ½ tr(misfit K), with respect to the weights, the heights and the spectrum."""
        z, slopes = self._z, misfit * self._slopes(self._known)
        weights = slopes.sum(axis=1) @ z**2 - (z * (slopes @ z)).sum(axis=0)
        terms = np.einsum("ij,ij->j", misfit @ self._known_terms, self._known_terms) / self._heights
        terms = terms.reshape(self._degree, -1) / 2
        return [weights, terms.sum(axis=0), terms.sum(axis=1)]

    def _stretched(self, points: Floats) -> Floats:
        stretched: Floats = (points - self._centre) * np.sqrt(self.weights)
        return stretched

    def _distances(self, points: Floats) -> Floats:
        z = self._stretched(points)
        squares: Floats = np.column_stack([z, np.ones(len(z)), (z**2).sum(axis=1)]) @ self._against
        return np.sqrt(np.abs(squares, out=squares), out=squares)

    def _slopes(self, points: Floats) -> Floats:
        """The Matérn part's derivatives with respect to squared distance."""
        r = self._distances(points)
        slopes: Floats = (1 + r) * np.exp(-r) / -6
        return slopes

    def _terms(self, points: Floats) -> Floats:
        """A row for each degree and coordinate, a column a point."""
        terms = np.asarray(chebyshev.chebvander(_bent(points).T.copy(), self._degree), dtype=float)
        # NumPy stores them by degree, so this copies nothing.
        return np.moveaxis(terms, -1, 0)[1:].reshape(len(self._heights), len(points))


def _bent(points: Floats) -> Floats:
    bent: Floats = np.sin(_BEND * (points - 0.5)) / np.sin(_BEND / 2)
    return bent
