"""Where a run stands, as somebody outside it can tell."""

from typing import Literal, NamedTuple, Self

import numpy as np

from coneeps_dist.study.files import is_locked
from coneeps_dist.study.progress import Progress, read_activity
from coneeps_dist.study.result import Result
from coneeps_dist.study.tables import seconds

_RECENT = 50  # trials

State = Literal["running", "finished", "stalled", "not running"]


class Standing(NamedTuple):
    state: State
    progress: Progress
    seconds_left: float | None
    added: int  # results from elsewhere

    @classmethod
    def of(cls, result: Result) -> Self:
        folder, added = result.run_dir, result.log["added"].to_numpy()
        activity = read_activity(folder) if folder else {}
        live = activity if (running := bool(folder and is_locked(folder))) else {}
        progress = Progress(
            done=int(np.count_nonzero(~added)),
            budget=activity.get("budget"),
            failed=len(result.failed_ids()),
            pending=len(result.record.pending),
            front=result.front.members.f,
            first_results=result.first_results,
            signs=result.problem.signs,
            busy=live.get("busy", 0),
            workers=live.get("workers", 0),
        )
        left = live.get("left")
        if progress.workers == 1:  # which may be the run itself, and notes nothing while at work
            progress.busy = min(progress.pending, 1)
        if running and left is None:
            left = _by_durations(result, progress)
        state: State = "not running"
        if running:
            state = "running"
        elif folder is None or progress.done >= (progress.budget or np.inf):
            state = "finished"
        elif activity.get("stalled_at") == progress.done:
            state = "stalled"
        return cls(state, progress, left, int(added.sum()))


def _by_durations(result: Result, progress: Progress) -> float | None:
    """The time left, until the run has a rate of its own to go by."""
    recent = result.log[-_RECENT:]
    durations = seconds(recent["finished_at"]) - seconds(recent["started_at"])
    if not (progress.budget and progress.workers and np.isfinite(durations).any()):
        return None
    return max(progress.budget - progress.done, 0) * float(np.nanmean(durations)) / progress.workers
