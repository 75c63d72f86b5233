"""The model of one output, on plain arrays."""

from copy import copy

import numpy as np

from coneeps_dist.algorithms.guided.kriging import Kriging
from coneeps_dist.algorithms.guided.learning import Learning
from coneeps_dist.algorithms.guided.scales import Scale, scales_for
from coneeps_dist.problem.space import Floats

_STEPS_TO_A_SCALE = 4
_LINEAR_HEAD_START = 3  # in results; a few of them fit some other scale better by chance
_EXACT = 0.003  # the root of a relative error below which there is nothing more to learn
_QUANTILES = np.array([[-0.5], [0], [0.5]])


class Model:
    """Kriging, on whichever scale from linear to logarithmic predicts the output best.

    Points lie in the unit cube, a row each; `Cube` makes them of designs. Unless it says
    otherwise, a method speaks on the output's own scale.

    >>> points = np.random.default_rng(1).random((20, 2))
    >>> model = Model(np.ones(2)).fit(points, 3 * points[:, 0] + points[:, 1] ** 2)
    >>> model.predict(np.array([[1.0, 0.5]]))[0].round(2)
    array([3.25])

    Args:
        offsets: for each coordinate, how far below 0 its variable would vanish. See `Cube`.
        noisy: whether to expect that one point gives different values. Noise is learned either way.

    Attributes:
        scale, kriging: the scale that the last fit chose, and the process on that scale.
    """

    saved = ("learning",)

    def __init__(self, offsets: Floats, *, noisy: bool = False) -> None:
        self._offsets = offsets
        self.learning = Learning(len(offsets), noisy=noisy)

    def fit(
        self,
        points: Floats,
        values: Floats,
        *,
        steps: int = 40,
        limit: float | None = None,
        judges: int | None = None,
    ) -> "Model":
        """Take these finite values in place of any earlier ones. The cost grows with their cube.

        Args:
            steps: of learning, from where the last fit left off. After a few more results, one
                or two are enough.
            limit: a value near which predictions matter most.
            judges: only the errors at so many of the first points choose the scale.
        """
        scales, self._values = scales_for(values, limit), values
        scaled, judged = scales.forward(values[:, None]), values[:judges]
        spread = np.sqrt(abs(judged - judged[0])).sum()
        for step in range(max(steps, 1)):
            self.kriging = Kriging(points, self._offsets, self.learning.hyperparameters)
            if step % _STEPS_TO_A_SCALE == 0:
                guesses = scales.back(self.kriging.left_out(scaled)[:judges])
                errors = np.sqrt(abs(guesses - judged[:, None])).sum(axis=0)  # so no one decides
                errors[0] *= max(1 - _LINEAR_HEAD_START / len(values), 0.1)
                best = errors.argmin()
            self.kriging.fit(scaled[:, best])
            if not steps or (step and errors[best] <= _EXACT * spread):
                break
            self.learning.climb(self.kriging.likelihood_gradient())
        self.scale = Scale._make(field[best] for field in scales)
        return self

    def fork(self) -> "Model":
        """A copy that can be fitted without changing this one."""
        fork = copy(self)
        fork.learning = copy(self.learning)
        return fork

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """The likely values (medians), and their standard deviations without the noise."""
        return self._unscaled(*self.kriging.predict(points))

    def outlook(self, points: Floats, ceiling: float) -> tuple[Floats, Floats]:
        """Means and deviations of even distributions that are right about values below `ceiling`.

        On a logarithmic scale a huge value has a huge deviation, yet no chance of being small.
        """
        means, deviations = self.kriging.predict(points)
        anchors = np.minimum(means, self.scale.forward(ceiling))
        at, below = self.scale.back(np.array([anchors, anchors - deviations]))
        return at + (means - anchors) / deviations * (at - below), at - below

    def interval(self, points: Floats, deviations: float = 1.96) -> tuple[Floats, Floats]:
        """The values so many deviations below and above; lopsided unless the scale is linear."""
        means, sizes = self.kriging.predict(points)
        low, high = self.scale.back(means + np.outer([-deviations, deviations], sizes))
        return low, high

    def left_out(self) -> tuple[Floats, Floats]:
        """Each fitted value as the others predict it, and its standard deviation with the noise."""
        means = self.kriging.left_out(self.scale.forward(self._values[:, None]))[:, 0]
        return self._unscaled(means, self.kriging.left_out_deviations)

    def noise(self, points: Floats) -> Floats:
        """The standard deviation of one observation at each point."""
        return self._unscaled(self.kriging.predict(points)[0], self.kriging.noise)[1]

    def _unscaled(self, means: Floats, deviations: Floats | float) -> tuple[Floats, Floats]:
        low, middle, high = self.scale.back(means + _QUANTILES * deviations)
        return middle, high - low
