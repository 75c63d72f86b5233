"""The cone ε relation and the archive update (Algorithm 1), compiled.

Objectives `f` are minimised, and each point has a row of whatever its owner wants kept with it.
Members' keys are stored an objective a line, so that one point meets all members in loops that the
processor runs as vectors.
"""

import numpy as np
from numpy.typing import NDArray

from coneeps_dist._jit import jit
from coneeps_dist.problem.space import Floats, Mask

Flags = NDArray[np.uint8]

# The planes of `keys`: objectives, objectives in units of ε, and the box's index (Eq. 12).
F, SCALED, BOX = range(3)
# How a member compares with a point in every coordinate. Both bits are set if they are equal.
NO_WORSE, NO_BETTER, EQUAL = 1, 2, 3

_LARGEST = 1e300  # box indices are floats, and their sums must stay finite


@jit
def _compare(lines: Floats, size: int, flags: Flags) -> None:
    """Compare the members, `lines[:, :size]`, with the point `lines[:, size]`."""
    flags[:size] = EQUAL
    for j in range(len(lines)):
        line = lines[j]
        value = line[size]
        for i in range(size):
            flags[i] &= (line[i] <= value) * NO_WORSE + (line[i] >= value) * NO_BETTER


@jit
def _dominates(keys: Floats, a: int, b: int, alpha: float) -> bool:
    """Pareto dominance; with α > 0, a loss counts only if over α times the gains elsewhere."""
    m = keys.shape[1]
    plane = SCALED if alpha else F  # division by ε can merge values that differ
    total = 0.0
    for j in range(m):
        total += keys[plane, j, b] - keys[plane, j, a]
    for j in range(m):
        gain = keys[plane, j, b] - keys[plane, j, a]
        if (gain + alpha * (total - gain) if alpha else gain) < 0:
            return False
    return bool(total > 0)


@jit
def _in_cone(keys: Floats, a: int, b: int, slope: float) -> bool:
    """Eq. 11 without the linear solve: Ψ⁻¹(b − box(a)) ≥ 0 ⇔ min(u) ≥ c · sum(u)."""
    least, total = np.inf, 0.0
    for j in range(keys.shape[1]):
        u = keys[SCALED, j, b] - keys[BOX, j, a]
        least = min(least, u)
        total += u
    return least >= slope * total


@jit
def _wins_box(keys: Floats, new: int, old: int) -> bool:
    """Within a box: the point that dominates, or else lies strictly nearer to the corner."""
    nearer = 0.0
    for j in range(keys.shape[1]):
        corner = keys[BOX, j, old]
        nearer += (keys[SCALED, j, old] - corner) ** 2 - (keys[SCALED, j, new] - corner) ** 2
    return nearer > 0 or _dominates(keys, new, old, 0.0)


@jit
def _replace(rows: Floats, lines: Floats, size: int, leaving: Flags, row: Floats) -> int:
    """Add the point whose keys are `lines[:, size]`, drop the leavers, and return the new size."""
    for k in range(len(row)):
        rows[size, k] = row[k]
    last = size
    for i in range(size - 1, -1, -1):
        if leaving[i]:
            for k in range(len(row)):
                rows[i, k] = rows[last, k]
            for j in range(len(lines)):
                lines[j, i] = lines[j, last]
            last -= 1
    return last + 1


@jit
def update_grid(
    rows: Floats,
    keys: Floats,
    size: int,
    f: Floats,
    offered: Floats,
    epsilon: Floats,
    kappa: float,
    alpha: float,
    accepted: Mask,
) -> int:
    """Offer the rows that `accepted` marks, unmark the rejected, and return the new size."""
    m = len(epsilon)
    slope = kappa / (1 + (m - 1) * kappa)
    lines = keys.reshape(3 * m, -1)
    flags = np.empty(size + len(offered), np.uint8)
    for n in range(len(offered)):
        if not accepted[n]:
            continue
        new = size
        for j in range(m):
            keys[F, j, new] = f[n, j]
            keys[SCALED, j, new] = min(max(f[n, j] / epsilon[j], -_LARGEST), _LARGEST)
            keys[BOX, j, new] = np.floor(keys[SCALED, j, new])
        # Without α, only a point whose box is no worse can dominate, which spares most pairs.
        _compare(keys[BOX], size, flags)
        for i in range(size):
            if flags[i] == EQUAL:
                accepted[n] = _wins_box(keys, new, i)
            elif flags[i] == NO_WORSE or alpha:
                accepted[n] = not (_in_cone(keys, i, new, slope) or _dominates(keys, i, new, alpha))
            else:
                continue
            if not accepted[n]:
                break
        else:
            for i in range(size):
                if flags[i] == NO_BETTER or (alpha and flags[i] != EQUAL):
                    flags[i] = _in_cone(keys, new, i, slope) or _dominates(keys, new, i, alpha)
                elif flags[i] == NO_WORSE:
                    flags[i] = 0
            size = _replace(rows, lines, size, flags, offered[n])
    return size


@jit
def update_pareto(
    rows: Floats, lines: Floats, size: int, f: Floats, offered: Floats, accepted: Mask
) -> int:
    """The same for a plain Pareto set, which keeps the first of equal points."""
    m = len(lines)
    flags = np.empty(size + len(offered), np.uint8)
    for n in range(len(offered)):
        if not accepted[n]:
            continue
        for j in range(m):
            lines[j, size] = f[n, j]
        _compare(lines, size, flags)
        found = 0
        for i in range(size):
            found |= flags[i]
        accepted[n] = not found & NO_WORSE
        if accepted[n]:
            size = _replace(rows, lines, size, flags, offered[n])
    return size
