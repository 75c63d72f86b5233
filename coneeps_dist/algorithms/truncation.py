"""The baselines' ways to thin a front (§4.1, §4.2), as functions on arrays.

Each `by_…` rule takes finite objectives, a row a point, and returns the positions, in order, of the
`size` points that stay. Objectives count relative to their spans, so their units change nothing.
"""

import numpy as np

from coneeps_dist._jit import jit
from coneeps_dist.problem.space import Floats, Ints, Mask

_NONE = -1
_FARTHEST = 1e100  # spans from the front; squares of distances must stay finite


def by_crowding(f: Floats, size: int) -> Ints:
    """NSGA-II: keep the largest crowding distances, computed once."""
    crowding = crowding_distances(f, np.zeros(len(f), np.int64))
    return np.sort(np.argsort(-crowding, kind="stable")[:size])


@jit
def by_recomputed_crowding(f: Floats, size: int) -> Ints:
    """NSGA-II*: drop the most crowded point, update its neighbours' distances, and repeat."""
    below, above, spans = _chains(f, np.zeros(len(f), np.int64))
    crowding = np.array([_crowding(f, below, above, spans[0], i) for i in range(len(f))])
    alive = np.ones(len(f), np.bool_)
    for _ in range(len(f) - size):
        gone = _least(crowding, alive)
        alive[gone] = False
        for j in range(f.shape[1]):
            if below[gone, j] != _NONE:
                above[below[gone, j], j] = above[gone, j]
            if above[gone, j] != _NONE:
                below[above[gone, j], j] = below[gone, j]
        for j in range(f.shape[1]):
            for i in (below[gone, j], above[gone, j]):
                if i != _NONE:
                    crowding[i] = _crowding(f, below, above, spans[0], i)
    return np.flatnonzero(alive)


def by_clustering(f: Floats, size: int) -> Ints:
    """SPEA and C-NSGA-II: form `size` clusters by average linkage, and keep each one's centre."""
    distances = distance_matrix(f, np.ones(len(f), bool))
    return _centres(distances, _average_linkage(distances.copy(), size))


def by_nearest_neighbours(f: Floats, size: int) -> Ints:
    """SPEA2: drop the point with the nearest neighbour; on a tie the second nearest, and so on."""
    return _drop_nearest(distance_matrix(f, np.ones(len(f), bool)), size)


@jit
def crowding_distances(f: Floats, ranks: Ints) -> Floats:
    """Each point's crowding distance among the points of its rank; infinite at the ends."""
    below, above, spans = _chains(f, ranks)
    return np.array([_crowding(f, below, above, spans[ranks[i]], i) for i in range(len(f))])


@jit
def distance_matrix(f: Floats, front: Mask) -> Floats:
    """Distances between all points, in spans of those that `front` marks; ∞ on the diagonal."""
    n, m = f.shape
    squares = np.zeros((n, n))
    for j in range(m):
        line = f[:, j] / 2  # so that no difference overflows
        span = np.ptp(line[front]) or np.ptp(line) or 1.0
        line = np.clip((line - line[front].min()) / span, -_FARTHEST, _FARTHEST)
        for a in range(n):
            row, value = squares[a], line[a]
            for b in range(n):
                row[b] += (line[b] - value) ** 2
    np.fill_diagonal(squares, np.inf)
    return np.sqrt(squares, squares)


@jit
def _chains(f: Floats, ranks: Ints) -> tuple[Ints, Ints, Floats]:
    """Each point's two neighbours of its rank in each objective, and half of each rank's spans."""
    below, above = np.full(f.shape, _NONE), np.full(f.shape, _NONE)
    spans = np.zeros((ranks.max() + 1, f.shape[1]))
    for j in range(f.shape[1]):
        first, last = np.full(len(spans), _NONE), np.full(len(spans), _NONE)
        for i in np.argsort(f[:, j], kind="mergesort"):
            rank = ranks[i]
            if last[rank] == _NONE:
                first[rank] = i
            else:
                below[i, j], above[last[rank], j] = last[rank], i
            last[rank] = i
            spans[rank, j] = f[i, j] / 2 - f[first[rank], j] / 2
    return below, above, spans


@jit
def _crowding(f: Floats, below: Ints, above: Ints, spans: Floats, i: int) -> float:
    total = 0.0
    for j in range(f.shape[1]):
        low, high = below[i, j], above[i, j]
        # A constant objective has no ends, but a point that is alone is one.
        if low == high or (spans[j] and min(low, high) == _NONE):
            return np.inf
        if spans[j]:
            total += (f[high, j] / 2 - f[low, j] / 2) / spans[j]
    return total


@jit
def _least(values: Floats, alive: Mask) -> int:
    """The position of the least value among the living; the last of equals."""
    found, least = _NONE, np.inf
    for i in range(len(values)):
        if alive[i] and values[i] <= least:
            found, least = i, values[i]
    return found


@jit
def _nearest(row: Floats) -> float:
    # Distances are never negative, so their bits sort as they do, and integers' minima vectorise.
    bits = row.view(np.int64)
    least = bits[0]
    for i in range(len(bits)):
        least = min(least, bits[i])
    return float(np.int64(least).view(np.float64))


@jit
def _forget(distances: Floats, gaps: Floats, gone: int) -> None:
    """Take a point out of the matrix, and renew the nearest distances that led to it."""
    gaps[gone] = np.inf
    for i in range(len(gaps)):
        was = distances[i, gone]
        distances[i, gone] = np.inf
        if was == gaps[i] < np.inf:
            gaps[i] = _nearest(distances[i])


@jit
def _average_linkage(distances: Floats, size: int) -> Ints:
    """Each point's cluster, named by its first member. Overwrites `distances`.

    SciPy's `linkage` cannot stop at `size` clusters, so it takes 3 to 7 times as long for the 105
    to 200 points of a generation. It also breaks ties in another order, which changes seeded runs.
    """
    n = len(distances)
    clusters, weights = np.arange(n), np.ones(n)
    gaps = np.array([_nearest(row) for row in distances])
    for _ in range(n - size):
        a = gaps.argmin()
        b = distances[a].argmin()
        share = weights[b] / (weights[a] + weights[b])
        weights[a] += weights[b]
        for i in range(n):
            if clusters[i] == b:
                clusters[i] = a
            if gaps[i] < np.inf:
                was = distances[i, a]
                mean = (1 - share) * was + share * distances[i, b]  # Lance and Williams
                distances[i, a] = distances[a, i] = mean
                if was == gaps[i] or mean < gaps[i] or i == a:
                    gaps[i] = np.nan  # renewed below, once the row of `a` is whole
        _forget(distances, gaps, b)
        for i in range(n):
            if np.isnan(gaps[i]):
                gaps[i] = _nearest(distances[i])
    return clusters


@jit
def _centres(distances: Floats, clusters: Ints) -> Ints:
    """In each cluster, the point with the least total distance to the rest; the first of equals."""
    n = len(clusters)
    centres, least = np.full(n, _NONE), np.full(n, np.inf)
    for a in range(n):
        cluster, total = clusters[a], 0.0
        for b in range(cluster, n):
            if clusters[b] == cluster and b != a:
                total += distances[a, b]
        if total < least[cluster]:
            centres[cluster], least[cluster] = a, total
    chosen: Ints = np.sort(centres[centres != _NONE])
    return chosen


@jit
def _drop_nearest(distances: Floats, size: int) -> Ints:
    alive = np.ones(len(distances), np.bool_)
    gaps = np.array([_nearest(row) for row in distances])
    for _ in range(len(distances) - size):
        gone = _least(gaps, alive)
        for i in range(gone - 1, -1, -1):
            tied = gaps[i] == gaps[gone] and distances[i, gone] > 0  # twins tie to the very end
            if tied and _sorts_before(distances[i], distances[gone]):
                gone = i
        alive[gone] = False
        _forget(distances, gaps, gone)
    return np.flatnonzero(alive)


@jit
def _sorts_before(a: Floats, b: Floats) -> bool:
    """Whether `sorted(a) < sorted(b)`. The first few values nearly always decide, so none sorts."""
    a, b = a.copy(), b.copy()
    while True:
        least_a, least_b = _nearest(a), _nearest(b)
        if least_a != least_b or least_a == np.inf:
            return least_a < least_b
        _strike(a, least_a)
        _strike(b, least_b)


@jit
def _strike(row: Floats, value: float) -> None:
    for i in range(len(row)):
        if row[i] == value:
            row[i] = np.inf
            return
