"""Which trials are out, which are finished, and the strict rules of `tell`."""

from collections.abc import Iterable
from numbers import Integral

import numpy as np

from coneeps_dist.algorithms.fingerprints import RowSet, fingerprints
from coneeps_dist.errors import ConflictingResultError, UnknownTrialError
from coneeps_dist.problem import Trial
from coneeps_dist.problem.space import Floats, Ints
from coneeps_dist.problem.trial import Batch, Event


class Ledger:
    """Ids and counts. A finished trial costs about 50 bytes here, whatever its size."""

    _saved = ("pending", "designs", "results", "_outputs", "next_id", "finished", "failed", "added")

    def __init__(self) -> None:
        self.pending: dict[int, Floats] = {}  # the designs in flight, by id
        self.designs = RowSet()  # every design handed out or added
        self.results = RowSet()  # every design together with its outputs
        self._outputs = np.zeros(1024, np.uint64)  # a fingerprint by id; 0 until there is a result
        self.next_id = 0
        self.finished = 0  # trials told, good or failed: what a budget counts
        self.failed = 0
        self.added = 0

    def new_ids(self, count: int) -> Ints:
        return np.arange(self.next_id, self.next_id + count)

    def open(self, batch: Batch) -> None:
        ids = batch.ids.tolist()
        self.pending.update(zip(ids, batch.x, strict=True))
        self.next_id = max(self.next_id, ids[-1] + 1)

    def open_one(self, design: Floats) -> int:
        self.pending[self.next_id] = design
        self.next_id += 1
        return self.next_id - 1

    def designs_of(self, ids: Iterable[int]) -> Floats:
        return np.array([self.pending[trial_id] for trial_id in ids])

    def close(self, batch: Batch) -> None:
        ids = batch.ids.tolist()
        self.next_id = max(self.next_id, max(ids) + 1)
        if self.next_id > len(self._outputs):
            self._outputs = np.pad(self._outputs, (0, self.next_id * 3 // 2 - len(self._outputs)))
        self._outputs[batch.ids] = fingerprints(batch.y)
        self.results.add(np.concatenate((batch.x, batch.y), axis=1))
        if batch.event is Event.ADDED:
            self.added += len(ids)
            return
        for trial_id in ids:
            self.pending.pop(trial_id, None)
        self.finished += len(ids)
        self.failed += len(batch.errors)

    def id_of(self, trial: Trial | int) -> int:
        """The id of a trial that was handed out."""
        trial_id = trial.id if isinstance(trial, Trial) else trial
        if type(trial_id) is not int:
            if not isinstance(trial_id, Integral) or isinstance(trial_id, bool):
                raise UnknownTrialError(f"Expected a trial from ask(), or its id, not {trial!r}.")
            trial_id = int(trial_id)
        design = self.pending.get(trial_id)
        if design is None:
            if not (0 <= trial_id < len(self._outputs) and self._outputs[trial_id]):
                raise UnknownTrialError(
                    f"No trial with id {trial_id} was handed out. Tell only what ask() gave; "
                    "add() takes results from elsewhere."
                )
        elif isinstance(trial, Trial) and not _same(trial.design, design):
            raise UnknownTrialError(
                f"Trial {trial_id} of this run is another design: this one was asked of another "
                "run. add() takes results from elsewhere."
            )
        return trial_id

    def confirm(self, trial_id: int, y: Floats) -> None:
        """A finished trial may be told again, but only the same result."""
        if self._outputs[trial_id] != fingerprints(y)[0]:
            raise ConflictingResultError(
                f"Trial {trial_id} already has another result, which stands. "
                "To record this one as well, use add()."
            )


def _same(a: Floats, b: Floats) -> bool:
    return a is b or a.tobytes() == b.tobytes()
