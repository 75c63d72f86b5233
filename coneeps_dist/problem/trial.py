"""A trial as its caller sees it, and batches of trials as the layers pass them on."""

import enum
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coneeps_dist.problem.space import Floats, Ints, Space


class Trial:
    """A design that waits for its result."""

    __slots__ = ("_space", "design", "id")

    def __init__(self, trial_id: int, design: Floats, space: Space) -> None:
        self.id = trial_id
        self.design = design
        self._space = space

    @property
    def params(self) -> dict[str, Any]:
        """The variables' values by name."""
        return self._space.params(self.design)

    @property
    def x(self) -> NDArray[Any]:
        """The variables' values in order."""
        return self._space.values(self.design)

    def __repr__(self) -> str:
        return f"Trial(id={self.id}, params={self.params})"


class Event(enum.IntEnum):
    ASKED = enum.auto()  # trials handed out
    TOLD = enum.auto()  # their results, good or failed
    ADDED = enum.auto()  # results from elsewhere
    QUEUED = enum.auto()  # designs to try first; they have no id yet
    RETRACTED = enum.auto()  # results taken back, with the reason as their error


@dataclass(slots=True)
class Batch:
    """One event for some trials: the unit of the log and of the evaluators' traffic."""

    event: Event
    ids: Ints
    x: Floats
    # Objectives, then constraints, in the user's signs. Not all finite where a trial failed.
    y: Floats = field(default_factory=lambda: _NO_OUTPUTS)
    errors: dict[int, str] = field(default_factory=dict)  # by id: the reason, then any traceback
    extras: dict[int, str] = field(default_factory=dict)  # by id: further outputs, as JSON
    attempts: dict[int, int] = field(default_factory=dict)  # by id, where more than one
    started: Floats | float = math.nan  # seconds since the epoch
    finished: Floats | float = math.nan
    worker: str | None = None

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, which: Any) -> "Batch":
        """The trials that a slice, a mask or a list of positions selects."""
        ids = self.ids[which]
        kept = set(ids.tolist())

        def by_position(column: Any) -> Any:
            return column[which] if np.ndim(column) and len(column) else column

        def by_id(notes: dict[int, Any]) -> dict[int, Any]:
            return {i: notes[i] for i in kept if i in notes} if notes else {}

        return Batch(
            self.event,
            ids,
            self.x[which],
            by_position(self.y),
            by_id(self.errors),
            by_id(self.extras),
            by_id(self.attempts),
            by_position(self.started),
            by_position(self.finished),
            self.worker,
        )


def joined(batches: Sequence[Batch]) -> Batch:
    """What several batches of results say of their trials, without who ran them and when."""
    if len(batches) == 1:
        return batches[0]
    return Batch(
        batches[0].event,
        np.concatenate([batch.ids for batch in batches]),
        np.concatenate([batch.x for batch in batches]),
        np.concatenate([batch.y for batch in batches]),
        {i: text for batch in batches for i, text in batch.errors.items()},
        {i: text for batch in batches for i, text in batch.extras.items()},
    )


_NO_OUTPUTS: Floats = np.empty((0, 0))
