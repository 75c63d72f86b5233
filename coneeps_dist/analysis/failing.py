"""Where trials fail: a few ranges of the variables that chance would not explain."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from coneeps_dist.problem.space import Floats, Ints, Mask, Space

_MOST_REGIONS = _MOST_CUTS = 3
_ODDS = 2000  # against a cut being chance, for each variable; it has many places to cut at
_LIKELIER = 2  # a region's failures, against those outside; a slight lean is no place to avoid


class Cut(NamedTuple):
    """One side of a variable, by its place in a design. It holds up to `last`, and no further."""

    variable: int
    relation: str  # "<=", ">=", "==" or "!="
    last: float
    beyond: float  # the nearest value on the other side

    def holds(self, x: Floats) -> Mask:
        compare = {"<=": np.less_equal, ">=": np.greater_equal, "==": np.equal, "!=": np.not_equal}
        mask: Mask = compare[self.relation](x[:, self.variable], self.last)
        return mask


class Region(NamedTuple):
    cuts: list[Cut]
    inside: Mask  # without the designs of earlier regions


def failing_regions(space: Space, x: Floats, failed: Mask) -> list[Region]:
    """Boxes found one cut at a time, each by a likelihood-ratio test; the clearest first."""
    regions: list[Region] = []
    left = np.ones(len(x), bool)
    while len(regions) < _MOST_REGIONS and failed[left].any():
        cuts, inside = _box(space, x[left], failed[left])
        if not cuts or failed[left][inside].mean() < _LIKELIER * failed[left][~inside].mean():
            break
        region = left.copy()
        region[left] = inside
        regions.append(Region(cuts, region))
        left = left & ~region
    return regions


def _box(space: Space, x: Floats, failed: Mask) -> tuple[list[Cut], Mask]:
    cuts: list[Cut] = []
    inside, evidence = np.ones(len(x), bool), 0.0
    for _ in range(_MOST_CUTS):
        best, most = None, evidence + 2 * math.log(_ODDS * len(space))
        for j, values in enumerate(x[inside].T):
            for relation, last, beyond, size, count in _sides(values, failed[inside], space, j):
                scores = _evidence(size, count, len(x), int(failed.sum()))
                if len(scores) and scores[k := scores.argmax()] > most:
                    best, most = Cut(j, relation, float(last[k]), float(beyond[k])), scores[k]
        if best is None:
            break
        cuts = [cut for cut in cuts if cut[:2] != best[:2] or cut.relation == "!="] + [best]
        inside, evidence = inside & best.holds(x), most
    return cuts, inside


def _sides(
    values: Floats, failed: Mask, space: Space, j: int
) -> Iterator[tuple[str, Floats, Floats, Ints, Ints]]:
    """Every cut of one relation at a time, with the designs and the failures that it keeps."""
    distinct, which = np.unique(values, return_inverse=True)
    sizes, counts = np.bincount(which), np.bincount(which[failed], minlength=len(distinct))
    if space.ordered[j]:
        sizes, counts = sizes.cumsum()[:-1], counts.cumsum()[:-1]
        yield "<=", distinct[:-1], distinct[1:], sizes, counts
        yield ">=", distinct[1:], distinct[:-1], len(values) - sizes, failed.sum() - counts
    else:
        yield "==", distinct, distinct, sizes, counts
        yield "!=", distinct, distinct, len(values) - sizes, failed.sum() - counts


def _evidence(sizes: Ints, counts: Ints, size: int, count: int) -> Floats:
    """The G statistic of boxes that hold so many of all designs and failures; 0 if too few."""

    def fit(n: Ints | int, k: Ints | int) -> Floats:
        whole = np.maximum(n, 1)
        terms: Floats = np.log(np.maximum(k, 1) / whole) * k
        terms += (n - k) * np.log(np.maximum(n - k, 1) / whole)
        return terms

    g = 2 * (fit(sizes, counts) + fit(size - sizes, count - counts) - fit(size, count))
    return np.where(counts * size > count * sizes, g, 0)
