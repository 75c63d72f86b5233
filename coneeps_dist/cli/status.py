"""`coneeps status`."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

if TYPE_CHECKING:
    from coneeps_dist.report.failures import Group
    from coneeps_dist.study.result import Result
    from coneeps_dist.study.standing import Standing

_REASONS = 5


def status(
    run_dir: Annotated[Path, Argument(metavar="RUN_DIR", help="A run folder.")],
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Show where a run stands, also while it goes on."""
    from coneeps_dist.cli.summary import print_findings, print_front, printable
    from coneeps_dist.report.failures import grouped
    from coneeps_dist.study.result import load
    from coneeps_dist.study.standing import Standing

    result = load(run_dir)
    standing = Standing.of(result)
    failures = grouped(result.log.filter(~result.log["added"].to_numpy()))
    if as_json:
        print(json.dumps(_strict(_facts(result, standing, failures))))
        return
    parts = [result.manifest.algorithm]
    if standing.added:
        parts.append(f"with {standing.added} results from elsewhere")
    if result.record.retractions:
        parts.append(f"{len(result.record.retractions)} retracted")
    print(f"{run_dir}: {', '.join(parts)}, {standing.state}")
    print(standing.progress.line(standing.seconds_left))
    for reason, rows in failures[:_REASONS]:
        print(f"  {len(rows)} × {printable(reason)}")
    if others := sum(len(group.rows) for group in failures[_REASONS:]):
        print(f"  {others} × other reasons")
    print_front(result)
    print_findings(result)


def _facts(result: "Result", standing: "Standing", failures: list["Group"]) -> dict[str, Any]:
    from coneeps_dist.study.findings import findings, gain_ages

    progress = standing.progress
    return {
        "state": standing.state,
        "algorithm": result.manifest.algorithm,
        "budget": progress.budget,
        "finished": progress.done,
        "pending": progress.pending,
        "failed": progress.failed,
        "added": standing.added,
        "retracted": len(result.record.retractions),
        "stale": len(result.record.stale_ids()),
        "front": len(result.front),
        "hypervolume": progress.hypervolume(),
        "since_gain": int(gain_ages(result).min()),
        "workers": progress.workers,
        "busy": progress.busy,
        "seconds_left": standing.seconds_left,
        "failures": [{"reason": reason, "count": len(rows)} for reason, rows in failures],
        "findings": [finding._asdict() for finding in findings(result)],
        "designs": result.front.to_arrow().to_pylist(),
    }


def _strict(value: Any) -> Any:
    """With null for NaN and infinity, which JSON lacks."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_strict, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
