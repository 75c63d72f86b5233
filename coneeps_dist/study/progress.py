"""Where a run stands, in figures and in one line."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import moocore
import numpy as np

from coneeps_dist.analysis.wild import ABSURD, FAR, tame
from coneeps_dist.problem import Front
from coneeps_dist.problem.space import Floats
from coneeps_dist.study import files

ACTIVITY = "activity.json"
WIDTH = 79  # of the line; some terminals wrap one that fills their 80 columns

_ABRIDGEMENTS = (
    (" workers", ""),
    ("hypervolume", "HV"),
    (r" \| ", ", "),
    (r", HV [^,]*", ""),
    (r", (front|best) [^,]*", ""),
    (r", [^,]* left", ""),
)
_EXACT_WORK = 2e6  # points^(m − 2) up to which exact hypervolume takes milliseconds
_APPROXIMATE_WORK = 5e7  # samples × points × objectives
_MOST_OBJECTIVES = 31  # that moocore takes


@dataclass
class Progress:
    done: int
    budget: int | None
    failed: int
    pending: int
    front: Floats  # minimised
    first_results: Floats  # the first feasible results, minimised
    signs: Floats  # of the objectives
    busy: int
    workers: int
    stalled: bool = False  # the rule `stall` lets no further trial start
    designs: Front | None = None  # the front in full, if somebody has asked for it

    def line(self, seconds_left: float | None) -> str:
        """In as many words as fit a terminal."""
        parts = [
            f"{self.done}/{self.budget} done" if self.budget else f"{self.done} done",
            f"{self.failed} failed",
        ]
        if len(self.signs) == 1:
            best = self.front.min() * self.signs[0] if len(self.front) else None
            parts.append(f"best {_figure(best)}")
        else:
            parts += [f"front {len(self.front)}", f"hypervolume {_figure(self.hypervolume())}"]
        if self.workers:
            parts.append(f"{self.busy}/{self.workers} workers busy")
        if seconds_left is not None:
            minutes, seconds = divmod(round(seconds_left), 60)
            parts.append(f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d} left")
        line = " | ".join(parts)
        for pattern, shorter in _ABRIDGEMENTS:
            if len(line) > WIDTH:
                line = re.sub(pattern, shorter, line)
        return line

    def hypervolume(self) -> float | None:
        if not len(self.front):
            return None
        volume = front_hypervolume(self.front, self.first_results)
        return None if np.isnan(volume) else volume


def _figure(value: float | None) -> str:
    return "–" if value is None else f"{value:.5g}"


def reference_point(first_results: Floats) -> Floats:
    """A tenth of their span past the worst of the first results, so that it soon stays put."""
    first_results = first_results[tame(first_results, FAR)]
    worst = first_results.max(axis=0)
    span = worst - first_results.min(axis=0)
    reference: Floats = worst + 0.1 * np.where(span > 0, span, np.where(worst, abs(worst), 1.0))
    return reference


def front_hypervolume(front: Floats, first_results: Floats) -> float:
    """Without wild members, beside which all gains of the others would be lost in rounding."""
    if not len(front):
        return 0.0
    return quick_hypervolume(
        front[tame(front, ABSURD, beside=first_results)], reference_point(first_results)
    )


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


def note_problem_file(folder: Path, spec: str) -> None:
    """As it was typed, for commands that we suggest. It is never opened on this word."""
    write_activity(folder, read_activity(folder) | {"problem": spec})


def read_activity(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / ACTIVITY).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
