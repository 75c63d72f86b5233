"""`coneeps report`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def report(
    run_dir: Annotated[Path, Argument(metavar="RUN_DIR", help="A run folder.")],
    output: Annotated[
        Path | None,
        Option(
            "--output", "-o", metavar="FILE", help="Where to write. [default: RUN_DIR/report.html]"
        ),
    ] = None,
    show: Annotated[bool, Option("--open", help="Open the page in a browser.")] = False,
) -> None:
    """Write a page from which to choose a design, also while the run goes on."""
    import webbrowser

    from coneeps_dist.report import write_report

    path = write_report(run_dir, output)
    print(f"Wrote {path}")
    if show and not webbrowser.open(path.resolve().as_uri()):
        print("No browser was found here. Copy the file to any machine with one.", file=sys.stderr)
