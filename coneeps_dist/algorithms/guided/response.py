"""The model of one output: kriging, on whichever scale predicts that output best."""

import numpy as np

from coneeps_dist.algorithms.guided.kernel import Shape
from coneeps_dist.algorithms.guided.kriging import Kriging, Shapes
from coneeps_dist.problem.space import Floats

# Where a scale turns from linear to logarithmic, in units of the output's typical size.
_KNEES = np.array([1e4, 10, 3, 1, 0.3, 0.1, 0.03])
_LARGEST = 1e12  # in the same units
_FIRST_STEPS = 10


class Response:
    """Stresses and penalties span decades, so each is modelled as arcsinh(value / knee).

    Values come best result first, and are measured from `origin`: a constraint's limit, or else
    the least of them. Making a response also takes `shapes[which]` a step further.
    """

    def __init__(
        self, points: Floats, values: Floats, shapes: Shapes, which: int, *, is_limit: bool = False
    ) -> None:
        self._origin = 0.0 if is_limit else float(values.min())
        sizes = abs(values - self._origin)
        self._unit = float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0
        values = np.clip(values - self._origin, -_LARGEST * self._unit, _LARGEST * self._unit)
        # A new shape has far to go, and hurries as much as a small model lets it.
        for _ in range(max(min(_FIRST_STEPS - shapes.ages[which], 400 // len(points)), 1)):
            self._fit(points, values / self._unit, shapes[which])
            shapes.improve(which, self.kriging)

    def hope(self, points: Floats, optimism: float) -> tuple[Floats, Floats]:
        """The prediction less `optimism` standard deviations, and the size of one of those."""
        means, deviations = self.kriging.predict(points)
        shifts = np.array([[-optimism], [-0.5], [0.5]]) * deviations
        hopes, low, high = self._unit * self._knee * _sinh(means + shifts)
        return self._origin + hopes, high - low

    def margin(self, points: Floats) -> Floats:
        """By how many standard deviations the prediction lies below the origin."""
        means, deviations = self.kriging.predict(points)
        return -means / deviations

    def _fit(self, points: Floats, values: Floats, shape: Shape) -> None:
        self.kriging = Kriging(points, shape)
        warped = np.arcsinh(values[:, None] / _KNEES)
        errors = abs(_KNEES * _sinh(self.kriging.left_out(warped)) - values[:, None])
        # Judged on the better results, and by roots so that no single error decides.
        best = np.argmin(np.sqrt(errors[: max(len(values) // 2, 20)]).mean(axis=0))
        self._knee = _KNEES[best]
        self.kriging.fit(warped[:, best])


def _sinh(warped: Floats) -> Floats:
    return np.sinh(np.clip(warped, -40, 40))
