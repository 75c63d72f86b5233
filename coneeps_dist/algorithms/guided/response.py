"""The model of one output: kriging, on whichever scale predicts that output best."""

import numpy as np

from coneeps_dist.algorithms.guided.kriging import Kriging
from coneeps_dist.problem.space import Floats

# Where a scale turns from linear to logarithmic, in units of the output's typical size.
_KNEES = np.array([1e4, 10, 3, 1, 0.3, 0.1, 0.03])
_LARGEST = 1e12


class Response:
    """Stresses and penalties span decades, so each is modelled as arcsinh(value / knee).

    Values are measured from `origin`: an objective's best, or a constraint's limit.
    """

    def __init__(self, points: Floats, values: Floats, origin: float, shape: Floats) -> None:
        """The results come best first."""
        self._origin = origin
        sizes = abs(values - origin)
        self._unit = float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0
        self._unit = max(self._unit, sizes.max() / _LARGEST)
        values = (values - origin) / self._unit
        self.kriging = Kriging(points, shape)
        warped = np.arcsinh(values[:, None] / _KNEES)
        errors = abs(_KNEES * _sinh(self.kriging.left_out(warped)) - values[:, None])
        best = np.argmin(np.sqrt(errors[: max(len(values) // 2, 20)]).mean(axis=0))
        self._knee = _KNEES[best]
        self.kriging.fit(warped[:, best])

    def hope(self, points: Floats, optimism: float) -> Floats:
        """The prediction, less `optimism` standard deviations."""
        means, deviations = self.kriging.predict(points)
        hopes: Floats = self._knee * _sinh(means - optimism * deviations)
        return self._origin + self._unit * hopes

    def margin(self, points: Floats) -> Floats:
        """By how many standard deviations the prediction lies below the origin."""
        means, deviations = self.kriging.predict(points)
        return -means / deviations


def _sinh(warped: Floats) -> Floats:
    return np.sinh(np.clip(warped, -40, 40))
