"""`coneeps retract`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option


def retract(
    run_dir: Annotated[Path, Argument(metavar="RUN_DIR", help="A run folder.")],
    ids: Annotated[list[int] | None, Argument(metavar="[ID]...", help="Trials' ids.")] = None,
    stale: Annotated[
        bool, Option("--stale", help="All results of a simulator that has since changed.")
    ] = False,
    failed: Annotated[bool, Option("--failed", help="All trials that failed.")] = False,
    reason: Annotated[str | None, Option(metavar="TEXT", help="Why; it is kept with them.")] = None,
) -> None:
    """Take results back. They stay in the log, and leave the front, the models and the budget."""
    from coneeps_dist.cli.ask_tell import one_at_a_time
    from coneeps_dist.study.manifest import Manifest
    from coneeps_dist.study.result import load
    from coneeps_dist.study.study import reopen

    if not (ids or stale or failed):
        raise BadParameter("say which results: their ids, --stale or --failed.", param_hint="ID")
    Manifest.read(folder := run_dir.expanduser())
    with one_at_a_time(folder), reopen(folder) as study:
        result = load(folder)
        chosen = {
            "retracted by hand": ids or [],
            "made by an earlier simulator": result.record.stale_ids() if stale else [],
            "it failed": result.failed_ids() if failed else [],
        }
        count = sum(study.retract(which, reason or why) for why, which in chosen.items())
    print(
        f"Retracted {count} result{'s' * (count != 1)}. Trials that still count: "
        f"{study.finished}. Designs on the front: {len(study.front)}."
    )
    if stale and len(result.manifest.simulators) < 2:
        print("The run knows of one simulator only. It notices a changed one when it resumes.")
