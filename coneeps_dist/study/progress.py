"""Where a run stands, in figures and in one line."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import moocore
import numpy as np

from coneeps_dist.problem.space import Floats
from coneeps_dist.study import files

ACTIVITY = "activity.json"

_EXACT_WORK = 2e6  # points^(m − 2) up to which exact hypervolume takes milliseconds
_APPROXIMATE_WORK = 5e7  # samples × points × objectives
_MOST_OBJECTIVES = 31  # that moocore takes


@dataclass
class Progress:
    done: int
    budget: int | None
    failed: int
    front: Floats  # minimised
    opening: Floats  # the first feasible results, minimised
    busy: int
    workers: int

    def line(self, volume: float | None, seconds_left: float | None) -> str:
        parts = [
            f"{self.done}/{self.budget} done" if self.budget else f"{self.done} done",
            f"{self.failed} failed",
            f"front {len(self.front)}",
            f"hypervolume {'–' if volume is None else format(volume, '.5g')}",
        ]
        if self.workers:
            parts.append(f"{self.busy}/{self.workers} workers busy")
        if seconds_left is not None:
            minutes, seconds = divmod(round(seconds_left), 60)
            parts.append(f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d} left")
        return " | ".join(parts)

    def hypervolume(self) -> float | None:
        if not len(self.front):
            return None
        volume = quick_hypervolume(self.front, reference_point(self.opening))
        return None if np.isnan(volume) else volume


def reference_point(opening: Floats) -> Floats:
    """A tenth of their span past the worst of the first results, so that it soon stays put."""
    worst = opening.max(axis=0)
    span = worst - opening.min(axis=0)
    reference: Floats = worst + 0.1 * np.where(span > 0, span, np.where(worst, abs(worst), 1.0))
    return reference


def quick_hypervolume(f: Floats, reference: Floats) -> float:
    """Exact where that is quick, and otherwise an estimate in bounded time, or else NaN."""
    f = f[(f < reference).all(axis=1)]
    n, m = f.shape
    if not n:
        return 0.0
    if m > _MOST_OBJECTIVES:
        return np.nan
    if m == 1:
        return float(reference[0] - f.min())
    low = f.min(axis=0)
    unit, ones = (f - low) / (reference - low), np.ones(m)
    if m <= 3 or (m <= 8 and n ** (m - 2) <= _EXACT_WORK):
        share = moocore.hypervolume(unit, ref=ones)
    else:
        samples = int(np.clip(_APPROXIMATE_WORK / (n * m), 500, 100_000))
        share = moocore.hv_approx(unit, ref=ones, nsamples=samples, seed=1, method="DZ2019-MC")
    with np.errstate(over="ignore"):
        return float(share * np.prod(reference - low))


def write_activity(folder: Path, activity: dict[str, Any]) -> None:
    """What only the running process knows, for `coneeps status`."""
    with files.writing(folder):
        files.replace(folder / ACTIVITY, json.dumps(activity).encode())


def read_activity(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / ACTIVITY).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
