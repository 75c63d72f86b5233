"""Even samples of curves and surfaces."""

import itertools
import math
from collections.abc import Callable

import moocore
import numpy as np
from scipy.spatial import KDTree

from coneeps_dist.problem.space import Floats


def along_curve(curve: Callable[[Floats], Floats], n: int, *, steps: int = 200_000) -> Floats:
    """`n` points, equally far apart, on the non-dominated pieces of `curve(t)`, 0 ≤ t ≤ 1.

    The curve's first and last coordinates must settle dominance. Each piece's ends are included.
    """
    t = np.linspace(0, 1, steps + 1)
    f = curve(t)
    kept = np.flatnonzero(moocore.is_nondominated(f[:, [0, -1]]))
    # A flat end can lose single steps to rounding; only a longer gap parts two pieces.
    pieces = np.split(kept, np.flatnonzero(np.diff(kept) > steps // 100) + 1)
    arcs = [
        np.append(0, np.linalg.norm(np.diff(f[piece], axis=0), axis=1).cumsum()) for piece in pieces
    ]
    counts = _share(n, np.array([arc[-1] for arc in arcs]))
    chosen = [
        np.interp(np.linspace(0, arc[-1], count), arc, t[piece])
        for piece, arc, count in zip(pieces, arcs, counts, strict=True)
    ]
    return curve(np.concatenate(chosen))


def _share(n: int, lengths: Floats) -> list[int]:
    """Split `n` in proportion to the lengths, after one point for each piece's start."""
    start = int(n >= len(lengths))
    edges = np.rint(lengths.cumsum() / lengths.sum() * (n - start * len(lengths)))
    return [start + int(count) for count in np.diff(edges, prepend=0)]


def farthest_first(pool: Floats, n: int) -> Floats:
    """`n` points of the pool: each objective's extremes, then always the farthest from the rest."""
    tree = KDTree(pool)
    gaps = np.full(len(pool), np.inf)
    extremes = list(dict.fromkeys([*pool.argmax(axis=0), *pool.argmin(axis=0)]))
    chosen = []
    for count in range(n):
        farthest = gaps.argmax()
        new = extremes[count] if count < len(extremes) else farthest
        near = np.array(tree.query_ball_point(pool[new], gaps[farthest], return_sorted=False))
        gaps[near] = np.minimum(gaps[near], np.linalg.norm(pool[near] - pool[new], axis=1))
        chosen.append(new)
    return pool[chosen]


def simplex_lattice(m: int, least: int) -> Floats:
    """The coarsest regular lattice on Σw = 1, w ≥ 0 that has at least `least` points."""
    steps = next(h for h in itertools.count(1) if math.comb(h + m - 1, m - 1) >= least)
    bars = np.array(list(itertools.combinations(range(steps + m - 1), m - 1)))
    lattice: Floats = (np.diff(bars, axis=1, prepend=-1, append=steps + m - 1) - 1) / steps
    return lattice
