"""How good a front is: the paper's four indicators (§6.2), and IGD+.

A set of points is a matrix with a row a point, such as `front.f`. `maximize` is True or False for
all objectives, or a list with one of them for each; points and references keep the user's signs.
"""

import warnings
from collections.abc import Iterable, Sequence

import moocore
import numpy as np
from numpy.typing import ArrayLike

from coneeps_dist.errors import ConeEpsWarning, InputError
from coneeps_dist.problem.space import Floats, Mask

__all__ = ["convergence", "coverage", "diversity", "hypervolume", "igd_plus"]

_Maximize = bool | Sequence[bool] | Mask


def convergence(f: ArrayLike, true_front: ArrayLike, *, maximize: _Maximize = False) -> float:
    """γ (Eq. 16): the mean distance from a point to the true front. Lower is better.

    >>> convergence([[0, 2], [4, 0]], [[0, 1], [1, 0]])
    2.0
    """
    points, truth = _with_truth(f, true_front, maximize)
    return float(_distances(points, truth, 1).mean())


def diversity(f: ArrayLike, true_front: ArrayLike, *, maximize: _Maximize = False) -> float:
    """Δ (Eq. 17): 0 if the points are evenly spaced and reach the true front's extremes.

    A set's extreme along an objective is its worst point in that objective.

    >>> diversity([[0, 2], [1, 1], [2, 0]], [[0, 2], [2, 0]])
    0.0
    """
    points, truth = _with_truth(f, true_front, maximize)
    # Where extremes tie, the nearest pair counts, so that the order of the rows does not.
    ends = sum(
        _distances(points[ours == ours.max()], truth[theirs == theirs.max()], 1).min()
        for ours, theirs in zip(points.T, truth.T, strict=True)
    )
    gaps = _distances(points, points, 2) if len(points) > 1 else np.zeros(1)
    whole = ends + gaps.sum()
    return float((ends + abs(gaps - gaps.mean()).sum()) / whole) if whole else 0.0


def hypervolume(f: ArrayLike, ref: ArrayLike, *, maximize: _Maximize = False) -> float:
    """HV (Eq. 18): the volume that the points dominate, up to the point `ref`. Higher is better.

    >>> hypervolume([[3, 1]], [0, 4], maximize=[True, False])
    9.0
    """
    if len(corner := _points("ref", ref)) != 1:
        raise InputError(f"ref must be one point, with a value for each objective, not {ref!r}.")
    points, corner = _minimised({"f": _points("f", f), "ref": corner}, maximize)
    inside = points[(points < corner).all(axis=1)]
    if len(inside):
        return float(moocore.hypervolume(inside, ref=corner[0]))
    if len(points):
        warnings.warn(
            f"The hypervolume is 0, as no point is better than ref={np.ravel(ref).tolist()} in "
            "every objective. Choose a ref that is worse than the front, and check `maximize`.",
            ConeEpsWarning,
            stacklevel=2,
        )
    return 0.0


def coverage(sets: Iterable[ArrayLike], *, maximize: _Maximize = False) -> Floats:
    """CS (Eq. 19): for each set, the share of all other sets' points that it dominates or equals.

    >>> coverage([[[0, 0]], [[1, 1], [-1, 2]]])
    array([0.5, 0. ])
    """
    named = {f"sets[{i}]": _points(f"sets[{i}]", points) for i, points in enumerate(sets)}
    if len(named) < 2:
        raise InputError("coverage compares sets: give a list of two or more.")
    fronts = _minimised(named, maximize)
    shares = np.zeros(len(fronts))
    for i, front in enumerate(fronts):
        others = np.vstack(fronts[:i] + fronts[i + 1 :])  # Eq. 20, with any repeats
        covered = np.zeros(len(others), bool)
        for point in front:
            covered |= (point <= others).all(axis=1)
        shares[i] = covered.sum() / max(len(others), 1)
    return shares


def igd_plus(f: ArrayLike, true_front: ArrayLike, *, maximize: _Maximize = False) -> float:
    """IGD+: the mean distance from the true front to what the points dominate. Lower is better.

    >>> igd_plus([[0, 2]], [[0, 1], [3, 0]])
    1.5
    """
    points, truth = _with_truth(f, true_front, maximize)
    return float(moocore.igd_plus(points, ref=truth))


def _distances(points: Floats, others: Floats, k: int) -> Floats:
    """From each point to the k-th nearest of the others."""
    from scipy.spatial import KDTree  # here, as a progress line needs only the hypervolume

    distances: Floats = KDTree(others, balanced_tree=False).query(points, k=[k])[0][:, 0]
    return distances


def _points(name: str, given: ArrayLike) -> Floats:
    try:
        points = np.atleast_2d(np.asarray(given, dtype=float))
    except (TypeError, ValueError):
        points = None
    if points is None or points.ndim != 2:
        raise InputError(f"{name} must be numbers with a row a point, such as `front.f`.")
    if not np.isfinite(points).all():
        raise InputError(f"{name} holds NaN or infinity; leave out the failed trials.")
    return points if points.size else points[:0]


def _minimised(named: dict[str, Floats], maximize: _Maximize) -> list[Floats]:
    widths = {name: points.shape[1] for name, points in named.items() if points.shape[1]}
    m = max(widths.values(), default=1)
    if len(set(widths.values())) > 1:
        counts = ", ".join(f"{name} has {width}" for name, width in widths.items())
        raise InputError(f"The numbers of objectives differ: {counts}.")
    flags = np.asarray(maximize)
    if flags.dtype != bool or flags.shape not in ((), (m,)):
        raise InputError(
            f"maximize must be True, False or a list of {m} of those, not {maximize!r}."
        )
    return [points.reshape(-1, m) * np.where(flags, -1, 1) for points in named.values()]


def _with_truth(f: ArrayLike, true_front: ArrayLike, maximize: _Maximize) -> list[Floats]:
    named = {"f": _points("f", f), "true_front": _points("true_front", true_front)}
    for name, points in named.items():
        if not len(points):
            raise InputError(f"{name} has no points, so there is no distance to measure.")
    return _minimised(named, maximize)
