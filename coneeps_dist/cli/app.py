"""The list of commands."""

from importlib import import_module, util
from typing import Annotated

import typer

from coneeps_dist._version import __version__
from coneeps_dist.cli import run, salvage, status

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


for command in run.run, status.status, salvage.salvage:
    app.command()(command)
for module, name in (
    ("report", "report"),
    ("export", "export"),
    ("ask_tell", "ask"),
    ("ask_tell", "tell"),
):
    if util.find_spec(f"coneeps_dist.cli.{module}"):
        app.command()(getattr(import_module(f"coneeps_dist.cli.{module}"), name))
if util.find_spec("coneeps_dist.cli.experiment"):
    app.add_typer(import_module("coneeps_dist.cli.experiment").app, name="experiment")
