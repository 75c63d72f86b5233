"""Learning a kernel's hyperparameters, a few steps at a time."""

import numpy as np

from coneeps_dist.algorithms.guided.kernel import TREND, Hyperparameters
from coneeps_dist.problem.space import Floats

_MOST_WAVES, _MOST_WAVES_IN_ALL = 16, 300  # in the curve of a coordinate; in all curves
_FIRST_MOVE, _LEAST_MOVE, _MOST_MOVE = 0.7, 0.1, 1.0
_LEAST = -23

# The prior. All its figures are about logarithms; a pair is a mean and a variance.
_TOTAL_WEIGHT, _TOTAL_WEIGHT_VARIANCE = 6, 9  # so lengths grow with the root of the dimensions
_WEIGHT_VARIANCE, _HEIGHT_VARIANCE = 6, 4  # between coordinates
_TIE = 0.05  # a coordinate that matters in one part is likely to in the other
_ROUGHNESS = 0.3  # the pull on lengths shorter than the cube
_TREND, _PRODUCTS, _TREND_VARIANCE = (0, -1, -2), -2, 40  # wide, for laws that are all trend
_FIRST_WAVE, _WAVE_VARIANCE, _ALL_WAVES_VARIANCE = -3, 9, 100
_RATE = (2.3, 1)
_EXACT = {"ripples": (-3, 10), "noise": (-12, 4)}
_NOISY = {"ripples": (-6, 4), "noise": (-3, 16)}


class Learning:
    """Hyperparameters that climb their posterior by Rprop, which uses only the gradient's signs.

    The results change little between two fits, so no fit needs to wait for the top.
    """

    saved = ("_values", "_moves", "steps")

    def __init__(self, dimensions: int, *, noisy: bool) -> None:
        self._dimensions, self._prior = dimensions, _NOISY if noisy else _EXACT
        degrees = 1 + np.arange(np.clip(_MOST_WAVES_IN_ALL // dimensions, 2, _MOST_WAVES))
        self._usual = np.concatenate(
            Hyperparameters(
                weights=np.full(dimensions, np.log(_TOTAL_WEIGHT / dimensions)),
                heights=np.zeros(dimensions),
                spectrum=np.append(_TREND, _FIRST_WAVE - 2 * np.log(degrees)),
                products=np.array([_PRODUCTS]),
                ripples=np.array([self._prior["ripples"][0], _RATE[0]]),
                noise=np.array([self._prior["noise"][0]]),
            )
        )
        # Beyond these, rounding hides all else, and the way back from a wrong law is too long.
        self._most = np.repeat(
            [8, 4, 15], [dimensions, dimensions, len(self._usual) - 2 * dimensions]
        )
        self._values, self._moves = self._usual, np.zeros_like(self._usual)
        self.steps = 0

    @property
    def hyperparameters(self) -> Hyperparameters:
        return Hyperparameters.of(self._values, self._dimensions)

    def climb(self, likelihood_gradient: Floats) -> None:
        gradient, last = likelihood_gradient - self._pull_of_prior(), self._moves
        sizes = (abs(last) * np.where(gradient * last > 0, 1.3, 0.5)).clip(_LEAST_MOVE, _MOST_MOVE)
        self._moves = np.copysign(sizes if self.steps else _FIRST_MOVE, gradient)
        self._values = (self._values + self._moves).clip(_LEAST, self._most)
        self.steps += 1

    def _pull_of_prior(self) -> Floats:
        off = Hyperparameters.of(self._values - self._usual, self._dimensions)
        shared = off.weights.sum() / self._dimensions
        tie = _TIE * (off.weights - shared - off.heights)
        rough = _ROUGHNESS * np.maximum(self.hyperparameters.weights - 1, 0)
        waves = off.spectrum[TREND:]
        level = waves.sum() / len(waves)
        pulls = [
            (off.weights - shared) / _WEIGHT_VARIANCE
            + shared / _TOTAL_WEIGHT_VARIANCE
            + rough
            + tie,
            off.heights / _HEIGHT_VARIANCE - tie,
            off.spectrum[:TREND] / _TREND_VARIANCE,
            (waves - level) / _WAVE_VARIANCE + level / _ALL_WAVES_VARIANCE,
            off.products / _TREND_VARIANCE,
            off.ripples / (self._prior["ripples"][1], _RATE[1]),
            off.noise / self._prior["noise"][1],
        ]
        return np.concatenate(pulls)
