"""The scale on which an output's means are modelled."""

from typing import NamedTuple, Self

import numpy as np

from coneeps_dist.algorithms.noise.tally import Sample
from coneeps_dist.problem.space import Floats

_FENCE = 2.0  # from the middle, in widths: Tukey's fences
_CLEAR = 3.0  # the least width in standard deviations, so that noise alone passes no fence
_FARTHEST = 60.0  # beyond a fence


class Link(NamedTuple):
    """Linear for the bulk of the values and logarithmic beyond, as waits can span decades.

    It applies to means, never to single observations: the mean of logarithms would flatter an
    output whose noise is skewed.
    """

    middle: float
    width: float

    @classmethod
    def of(cls, sample: Sample) -> Self:
        """The means must not all be equal."""
        low, high = np.quantile(sample.means, [0.25, 0.75])
        middle = (low + high) / 2
        sizes = abs(sample.means - middle)
        width = max(high - low, np.quantile(sizes[sizes > 0], 0.25))  # most may be the same
        bulk = sizes <= _FENCE * width
        noise = np.sqrt(sample.squares[bulk].sum() / max((sample.counts[bulk] - 1).sum(), 1))
        return cls(middle, max(width, _CLEAR * noise, sizes.max() * 1e-20))

    def forward(self, values: Floats) -> Floats:
        unit = (values - self.middle) / self.width
        within = unit.clip(-_FENCE, _FENCE)
        levels: Floats = within + np.arcsinh(unit - within)
        return levels

    def unbiased(self, means: Floats, variances: Floats) -> Floats:
        """Levels for means with these variances on this scale. A logarithm would flatter them."""
        levels = self.forward(means)
        bends = np.tanh(levels - levels.clip(-_FENCE, _FENCE))
        corrected: Floats = levels + bends * np.minimum(variances, 1) / 2
        return corrected

    def back(self, levels: Floats) -> Floats:
        within = levels.clip(-_FENCE, _FENCE)
        beyond = np.sinh((levels - within).clip(-_FARTHEST, _FARTHEST))
        values: Floats = self.middle + self.width * (within + beyond)
        return values

    def unit(self, levels: Floats) -> Floats:
        """What a small step from each level is worth in the output's units."""
        sizes: Floats = self.width * np.cosh((abs(levels) - _FENCE).clip(0, _FARTHEST))
        return sizes
