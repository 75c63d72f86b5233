"""64-bit fingerprints of rows, so that remembering a design costs bytes and not its values."""

import numpy as np
from numpy.typing import NDArray

from coneeps_dist._jit import jit
from coneeps_dist.problem.space import Floats, Mask

Keys = NDArray[np.uint64]

_EMPTY, _DISCARDED = np.uint64(0), np.uint64(1)


def fingerprints(rows: Floats) -> Keys:
    """Equal for equal rows, taking −0 as 0 and all NaNs as one; never _EMPTY or _DISCARDED."""
    return _fingerprints(np.ascontiguousarray(rows))


@jit
def _fingerprints(rows: Floats) -> Keys:
    keys = np.full(len(rows), np.uint64(0x9E3779B97F4A7C15))
    for j in range(rows.shape[1]):  # a column at a time, so that the rows' chains overlap
        for i in range(len(rows)):
            value = rows[i, j]
            key = keys[i] ^ np.float64(value + 0.0 if value == value else np.nan).view(np.uint64)
            # The finaliser of SplitMix64, which spreads each bit over the whole key.
            key = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            key = (key ^ (key >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            keys[i] = max(key ^ (key >> np.uint64(31)), np.uint64(2))
    return keys


@jit
def _slot(table: Keys, key: np.uint64) -> int:
    """Where the key is, or else where it belongs: open addressing with linear probing."""
    slot = int(key >> np.uint64(1)) & (len(table) - 1)
    while table[slot] != key and table[slot] != _EMPTY:
        slot = (slot + 1) & (len(table) - 1)
    return slot


@jit
def _look_up(table: Keys, keys: Keys, insert: bool) -> tuple[Mask, int]:
    new = np.empty(len(keys), np.bool_)
    count = 0
    for i in range(len(keys)):
        slot = _slot(table, keys[i])
        new[i] = table[slot] == _EMPTY
        count += new[i]
        if insert:
            table[slot] = keys[i]
    return new, count


@jit
def _doubled(table: Keys) -> Keys:
    larger = np.zeros(2 * len(table), np.uint64)
    for key in table:
        if key > _DISCARDED:
            larger[_slot(larger, key)] = key
    return larger


class KeySet:
    """A set of fingerprints in 12 to 23 bytes each."""

    saved = ("_table", "_used", "size")

    def __init__(self) -> None:
        self._table: Keys = np.zeros(1024, np.uint64)
        self._used = self.size = 0

    def add(self, keys: Keys) -> None:
        while self._used + len(keys) > 0.7 * len(self._table):
            self._table, self._used = _doubled(self._table), self.size
        count = _look_up(self._table, keys, True)[1]
        self._used += count
        self.size += count

    def lacks(self, keys: Keys) -> Mask:
        return _look_up(self._table, keys, False)[0]

    def discard(self, keys: Keys) -> None:
        found = np.isin(self._table, keys)
        self._table[found] = _DISCARDED
        self.size -= int(found.sum())
