"""How the size of an output's noise varies, with the design and with the output's own level."""

import numpy as np

from coneeps_dist.problem.space import Floats

_FIRST_VARIANCE = 0.01  # on a `Link`'s scale
_LEAST, _MOST, _UNEVEN = -25.0, 2.0, 5.0  # logarithms: of the usual variance; of any other to it
_QUIETEST = 0.02  # of the usual variance. Repeats that agree would else take the logarithm to −∞
# A variable's weight has this prior variance plus its own square, so that a few may be large.
_LEAST_PRIOR, _MOST_PRIOR, _POWER_PRIOR = 0.03, 1.0, 0.7
_POWERS = 0.0, 2.0  # of the distance from an end: 1 for a count, 2 for noise in proportion
_STEPS, _LONGEST_STEP = 3, 2.0
_NEAR, _FAR = 0.03, 3.0  # from an end, on a `Link`'s scale


class Scatter:
    """A regression of squared residuals whose logarithm is linear: a gamma GLM.

    Attributes:
        excess: how many times more those vary than if the noise were normal. Skew raises it.
    """

    saved = ("_weights", "excess")

    def __init__(self, dimensions: int) -> None:
        self._weights = np.append(np.log(_FIRST_VARIANCE), np.zeros(2 + 2 * dimensions))
        self.excess = 1.0

    def variances(self, terms: Floats) -> Floats:
        """Of one observation, for each row of `terms_of`."""
        variances: Floats = np.exp(
            self._weights[0] + (terms[:, 1:] @ self._weights[1:]).clip(-_UNEVEN, _UNEVEN)
        )
        return variances

    def scale(self, factor: float) -> None:
        self._weights[0] = np.clip(self._weights[0] + np.log(factor), _LEAST, _MOST)

    def learn(self, terms: Floats, squares: Floats, freedom: Floats) -> None:
        """From each design's sum of squared residuals, and its degrees of freedom."""
        weights = self._weights
        squares = squares + _QUIETEST * freedom * squares.sum() / (freedom.sum() + 1e-9)
        for _ in range(_STEPS):
            priors = np.minimum(_LEAST_PRIOR + weights**2, _MOST_PRIOR)
            priors[:3] = 1e4, _POWER_PRIOR, _POWER_PRIOR
            precisions = 2 * self.excess / priors
            ratios = squares / self.variances(terms)
            # The larger of the expected and the observed curvature, so that no step overshoots.
            curvature = (terms.T * np.maximum(freedom, ratios)) @ terms + np.diag(precisions)
            step = _step(curvature, terms.T @ (ratios - freedom) - precisions * weights, weights)
            weights += step / max(abs(terms @ step).max() / _LONGEST_STEP, 1)
            weights[1:3] = weights[1:3].clip(*_POWERS)
            self.scale((squares / self.variances(terms)).sum() / (freedom.sum() + 1e-9) + 1e-3)
        misfit = np.square(squares / self.variances(terms) - freedom) / np.maximum(freedom, 1)
        expected = 2 * np.minimum(freedom, 1) ** 2
        self.excess = float(np.clip(misfit.sum() / (expected.sum() + 1e-9), 1, 5))


def _step(curvature: Floats, gradient: Floats, weights: Floats) -> Floats:
    """Newton's. A power that it would take past a bound stays, and the others make up for that."""
    free = np.ones(len(weights), bool)
    while True:
        step = np.zeros(len(weights))
        step[free] = np.linalg.solve(curvature[np.ix_(free, free)], gradient[free])
        powers, moves = weights[1:3], step[1:3]
        blocked = np.where(moves < 0, powers <= _POWERS[0], (moves > 0) & (powers >= _POWERS[1]))
        if not blocked.any():
            return step
        free[1:3] &= ~blocked


def terms_of(points: Floats, levels: Floats, seen: Floats) -> Floats:
    """With how far each level is from the ends of those seen: a wait near 0 is quiet."""
    across, levels = 2 * points - 1, np.append(levels, np.median(seen))
    gaps = np.log(np.clip([levels - seen.min(), seen.max() - levels], 0, _FAR) + _NEAR)
    gaps = gaps[:, :-1] - gaps[:, -1:]
    return np.column_stack([np.ones(len(points)), *gaps, across, across**2 - 1 / 3])
