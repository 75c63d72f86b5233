"""The designs that were proposed and are not yet handed out."""

import numpy as np

from coneeps_dist.algorithms.book import Book
from coneeps_dist.algorithms.fingerprints import fingerprints
from coneeps_dist.problem.space import Floats, Mask
from coneeps_dist.problem.trial import Batch, Event


class Brood:
    """In order. Unless repeats are allowed, none is in it twice, or is known to the book."""

    saved = ("_parts", "_size")

    def __init__(self, book: Book, n_variables: int) -> None:
        self._book = book
        self._parts = [np.empty((0, n_variables))]  # joined only when read, as there may be many
        self._size = 0
        self._keys: set[int] | None = None  # of all parts, while they are being gathered

    def __len__(self) -> int:
        return self._size

    @property
    def designs(self) -> Floats:
        if len(self._parts) > 1:
            self._parts = [np.concatenate(self._parts)]
        return self._parts[0]

    def lacks(self, designs: Floats) -> Mask:
        """Marks the designs that are new to the book, to the brood, and to those before them."""
        keys, seen = fingerprints(designs), set(self._known())
        new = self._book.designs.lacks(keys)
        for i, key in enumerate(keys.tolist()):
            new[i] &= key not in seen
            seen.add(key)
        return new

    def extend(self, designs: Floats) -> int:
        """Take those that are new, and count them."""
        if not self._book.allow_repeats:
            keys, known = fingerprints(designs), self._known()
            new, listed = self._book.designs.lacks(keys), keys.tolist()
            if len(set(listed)) < len(listed) or not known.isdisjoint(listed):
                new = self.lacks(designs)
            if np.count_nonzero(new) < len(new):
                designs = designs[new]
            known.update(listed)
        self._parts = [*self._parts, designs] if self._size else [np.ascontiguousarray(designs)]
        self._size += len(designs)
        return len(designs)

    def drop(self, batch: Batch) -> None:
        """Those designs have been handed out, added or queued."""
        designs, n = self.designs, len(batch)
        if batch.event is Event.ASKED and designs[:n].tobytes() == batch.x.tobytes():
            self._become(designs[n:])
        elif len(designs) and not self._book.allow_repeats:
            self._become(designs[self._book.untried(designs)])

    def clear(self) -> None:
        self._become(self.designs[:0])

    def _become(self, designs: Floats) -> None:
        self._parts, self._size, self._keys = [designs], len(designs), None

    def _known(self) -> set[int]:
        if self._keys is None:
            self._keys = set(fingerprints(self.designs).tolist() if self._size else ())
        return self._keys
