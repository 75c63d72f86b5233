"""The list of commands."""

from typing import Annotated

import typer

from coneeps_dist._version import __version__
from coneeps_dist.cli import (
    ask_tell,
    check,
    experiment,
    export,
    report,
    retract,
    run,
    salvage,
    status,
    watch,
)

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _coneeps(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Find the best trade-offs of an expensive simulator."""


app.command()(check.check)
app.command()(run.run)
app.command()(status.status)
app.command()(report.report)
app.command()(watch.watch)
app.command()(export.export)
app.command()(ask_tell.ask)
app.command()(ask_tell.tell)
app.command()(retract.retract)
app.command()(salvage.salvage)
app.add_typer(experiment.app, name="experiment")
