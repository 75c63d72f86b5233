"""The book: every fact about a run's trials. It knows no search, file or Ray."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from coneeps_dist.algorithms.fingerprints import Keys, KeySet, fingerprints
from coneeps_dist.errors import ConflictingResultError, UnknownTrialError
from coneeps_dist.problem.space import Floats, Ints, Mask
from coneeps_dist.problem.trial import Batch, Event

_NO_RESULT, _GOOD, _FAILED, _ADDED, _RETRACTED = range(5)
_MIX = np.uint64(3)  # so that a design and outputs that are swapped make another pair


class Book:
    """It changes only in `apply`.

    A design and an observation of it are two things: each id is one observation, and the ids of a
    design share its fingerprint. A finished trial costs about 40 bytes here, whatever its size; its
    values are in the run's history.

    Attributes:
        pending: the designs that were handed out and have no result, by id, lowest first.
        queued: the designs to try first.
        designs: the fingerprint of each design that is pending or has a result that stands.
        rows: how many events there have been, counting one for each trial.
        finished: the trials with a result that stands, good or failed: what a budget counts.
    """

    saved = (
        *("pending", "queued", "designs", "_ever_queued", "_design_keys", "_output_keys"),
        *("_states", "next_id", "rows", "finished", "failed", "added", "retracted"),
    )

    def __init__(self, *, allow_repeats: bool, simulated: list[int] | None = None) -> None:
        """A result is known by the columns `simulated` of its `y`, or by all."""
        self._simulated = simulated
        self.allow_repeats = allow_repeats
        self.pending: dict[int, Floats] = {}
        self.queued: list[Floats] = []
        self.designs, self._ever_queued = KeySet(), KeySet()
        self._design_keys, self._output_keys = np.zeros((2, 1024), np.uint64)  # these three by id
        self._states = np.zeros(1024, np.uint8)
        self.next_id = self.rows = self.finished = self.failed = self.added = self.retracted = 0

    def apply(self, batch: Batch) -> None:
        event = batch.event
        if event is Event.QUEUED:
            self._ever_queued.add(fingerprints(batch.x))
            self.queued.extend(batch.x)
        elif event is Event.RETRACTED:
            self._retract(batch.ids)
        else:
            ids = batch.ids.tolist()
            # A log that was salvaged may have a result without the row that handed it out.
            if event is not Event.TOLD or not all(map(self.pending.__contains__, ids)):
                self._enter(batch, max(ids))
            if event is Event.ASKED:
                self.pending.update(zip(ids, batch.x, strict=True))
            else:
                self._close(batch, ids)
        self.rows += len(batch)

    def check_handed_out(self, trial_id: int) -> None:
        if trial_id not in self.pending and not self._state_of(trial_id):
            raise UnknownTrialError(
                f"No trial with id {trial_id} was handed out. Tell only what ask() gave; "
                "add() takes results from elsewhere."
            )

    def check_same_result(self, trial_id: int, y: Floats) -> None:
        """A finished trial may be told again, but only the same simulated values."""
        self.check_handed_out(trial_id)
        if self._output_keys[trial_id] != fingerprints(y)[0]:
            fate = "was retracted" if self._state_of(trial_id) == _RETRACTED else "stands"
            raise ConflictingResultError(
                f"Trial {trial_id} already has another result, which {fate}. "
                "To record this one as well, use add()."
            )

    def stands(self, trial_id: int) -> bool:
        """Whether the trial has a result, and that was not retracted."""
        return self._state_of(trial_id) not in (_NO_RESULT, _RETRACTED)

    def has_failed(self, trial_id: int) -> bool:
        return self._state_of(trial_id) == _FAILED

    def without_retracted(self, batch: Batch) -> Batch:
        return batch[self._states[batch.ids] != _RETRACTED] if self.retracted else batch

    def designs_of(self, ids: Iterable[int]) -> Floats:
        return np.array([self.pending[trial_id] for trial_id in ids])

    def untried(self, designs: Floats) -> Mask:
        return self.designs.lacks(fingerprints(designs))

    def new_designs(self, designs: Floats) -> Mask:
        """Marks those that are worth queueing."""
        keys = fingerprints(designs)
        new = _firsts(keys) & self._ever_queued.lacks(keys)
        return new if self.allow_repeats else new & self.designs.lacks(keys)

    def new_results(self, designs: Floats, y: Floats, *, but_retracted: bool) -> Mask:
        """Marks those that the book lacks. It has what was retracted, unless `but_retracted`."""
        keys = fingerprints(designs)
        pairs = keys * _MIX ^ self._keys_of(y)
        new = _firsts(pairs)
        if self.retracted or not self.designs.lacks(keys).all():
            had = self._states != (_RETRACTED if but_retracted else _NO_RESULT)
            new &= ~np.isin(pairs, (self._design_keys * _MIX ^ self._output_keys)[had])
        return new

    def new_observations(self, designs: Floats, y: Floats) -> Mask:
        """The same where equal results each count: of three, one is new if the book has two."""
        known = self._states != _NO_RESULT
        had = Counter((self._design_keys * _MIX ^ self._output_keys)[known].tolist())
        new = np.empty(len(designs), bool)
        for i, pair in enumerate((fingerprints(designs) * _MIX ^ self._keys_of(y)).tolist()):
            had[pair] -= 1
            new[i] = had[pair] < 0
        return new

    def _keys_of(self, y: Floats) -> Keys:
        return fingerprints(y if self._simulated is None else y.take(self._simulated, axis=1))

    def _state_of(self, trial_id: int) -> int:
        return int(self._states[trial_id]) if 0 <= trial_id < self.next_id else _NO_RESULT

    def _enter(self, batch: Batch, last_id: int) -> None:
        self.next_id = max(self.next_id, last_id + 1)
        if (short := self.next_id - len(self._states)) > 0:
            more = 0, short + self.next_id // 2
            self._design_keys = np.pad(self._design_keys, more)
            self._output_keys = np.pad(self._output_keys, more)
            self._states = np.pad(self._states, more)
        keys = self._design_keys[batch.ids] = fingerprints(batch.x)
        self.designs.add(keys)
        if not self.queued:
            return
        if batch.event is Event.ASKED and (batch.x[0] == self.queued[0]).all():
            del self.queued[: len(batch)]
        elif not self.allow_repeats:
            self.queued = list(np.array(self.queued)[self.untried(np.array(self.queued))])

    def _close(self, batch: Batch, ids: list[int]) -> None:
        self._output_keys[batch.ids] = self._keys_of(batch.y)
        if batch.event is Event.ADDED:
            self._states[batch.ids] = _ADDED
            self.added += len(ids)
            return
        self._states[batch.ids] = _GOOD
        if batch.errors:
            self._states[list(batch.errors)] = _FAILED
        for trial_id in ids:
            self.pending.pop(trial_id, None)
        self.finished += len(ids)
        self.failed += len(batch.errors)

    def _retract(self, ids: Ints) -> None:
        ids = ids[[self.stands(trial_id) for trial_id in ids.tolist()]]
        counts = np.bincount(self._states[ids], minlength=_RETRACTED).tolist()
        self.finished -= counts[_GOOD] + counts[_FAILED]
        self.failed -= counts[_FAILED]
        self.added -= counts[_ADDED]
        self.retracted += len(ids)
        self._states[ids] = _RETRACTED
        keys = self._design_keys[ids]
        freed = keys[~np.isin(keys, self._design_keys[self._states != _RETRACTED])]
        self.designs.discard(freed)
        self._ever_queued.discard(freed)


def _firsts(keys: Keys) -> Mask:
    firsts = np.zeros(len(keys), bool)
    firsts[np.unique(keys, return_index=True)[1]] = True
    return firsts
