"""Scales from linear to logarithmic, since stresses and losses span decades."""

from typing import NamedTuple

import numpy as np

from coneeps_dist.problem.space import Floats

# In units of an output's typical size:
_KNEES = np.array([1e6, 3, 1, 0.3, 0.1, 0.03])  # where a scale turns from linear to logarithmic
_POLES = np.array([3, 1, 0.3, 0.1, 0.03])  # how far beyond the values a logarithm has its pole
_LARGEST = 1e30
_FARTHEST = 90.0  # on a scale


class Scale(NamedTuple):
    """arcsinh((value − origin) / knee). With arrays for its fields, it is several scales at once.

    Below `foot` it is linear, or a tail of bad values would promise its mirror image of good ones.
    """

    origin: Floats
    knee: Floats
    foot: Floats

    def forward(self, values: Floats | float) -> Floats:
        scaled: Floats = np.arcsinh((values - self.origin) / self.knee)
        return scaled

    def back(self, scaled: Floats) -> Floats:
        bent = np.minimum(np.maximum(scaled, self.foot), _FARTHEST)
        values: Floats = self.origin + self.knee * (np.sinh(bent) + (scaled - bent))
        return values


def scales_for(values: Floats, limit: float | None) -> Scale:
    """Those worth trying: the linear, signed ones about `limit` or the least value, logarithms."""
    low, high = values.min(), values.max()
    centre = low if limit is None else limit
    low, high = min(low, centre), max(high, centre)
    sizes = np.sort(abs(values - centre))
    sizes = sizes[sizes > 0] if sizes.any() else np.array([abs(low) or 1.0])
    # With a heavy tail, even the median lies decades above the values that matter.
    unit, *small = np.maximum(sizes[len(sizes) // np.array([2, 5, 20])], sizes[-1] / _LARGEST)
    knees, gaps = np.append(unit * _KNEES, small), np.append(unit * _POLES, small)
    to_zero = max(low, -high)  # the pole of the plain logarithm, if all values have one sign
    to_zero = to_zero if to_zero > unit / 1000 else 10 * unit
    below, above = np.append(gaps, to_zero), np.append(gaps[:2], to_zero)
    origins = np.concatenate([np.full(len(knees), centre), low - below, high + above])
    feet = np.where(origins <= low, 0, -_FARTHEST)
    return Scale(origins, np.concatenate([knees, below / 100, above / 100]), feet)
