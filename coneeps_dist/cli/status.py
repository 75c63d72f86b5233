"""`coneeps status`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

_REASONS = 5


def status(run_dir: Annotated[Path, Argument(metavar="RUN_DIR", help="A run folder.")]) -> None:
    """Show where a run stands, also while it goes on."""
    from coneeps_dist.cli.summary import print_front, printable
    from coneeps_dist.report.failures import grouped
    from coneeps_dist.study.files import is_locked
    from coneeps_dist.study.progress import Progress, read_activity
    from coneeps_dist.study.result import load

    result = load(run_dir)
    folder = run_dir.expanduser()
    running, activity = is_locked(folder), read_activity(folder)
    live = activity if running else {}
    added = result.log["added"].to_numpy()
    failures = grouped(result.log.filter(~added))
    progress = Progress(
        done=int((~added).sum()),
        budget=activity.get("budget"),
        failed=sum(len(group.rows) for group in failures),
        front=result.front.f * result.problem.signs,
        opening=result.opening,
        busy=live.get("busy", 0),
        workers=live.get("workers", 0),
    )
    finished = progress.budget is not None and progress.done >= progress.budget
    state = "running" if running else "finished" if finished else "not running"
    warm = f", with {added.sum()} results from elsewhere" if added.any() else ""
    print(f"{run_dir}: {result.manifest.algorithm}{warm}, {state}")
    print(progress.line(progress.hypervolume(), live.get("left")))
    for reason, rows in failures[:_REASONS]:
        print(f"  {len(rows)} × {printable(reason)}")
    if others := sum(len(group.rows) for group in failures[_REASONS:]):
        print(f"  {others} × other reasons")
    print_front(result)
