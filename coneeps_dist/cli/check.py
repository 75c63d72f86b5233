"""`coneeps check`."""

from typing import Annotated

from typer import Argument, Exit, Option


def check(
    problem: Annotated[str, Argument(metavar="PROBLEM", help="Whatever `coneeps run` takes.")],
    at: Annotated[
        list[str] | None,
        Option(
            "--at",
            metavar="NAME=VALUE",
            help="A variable's value; repeatable. [default: near the middle of its range]",
        ),
    ] = None,
    timeout: Annotated[
        float | None,
        Option("--timeout", metavar="SECONDS", help="Kill a simulation after this long."),
    ] = None,
) -> None:
    """Simulate one design twice, and show where each output came from."""
    from coneeps_dist._checks import positive_number
    from coneeps_dist.cli.problems import open_problem
    from coneeps_dist.cli.rehearsal import rehearse

    opened, options = open_problem(problem)
    limit = options.get("timeout") if timeout is None else positive_number("timeout", timeout)
    if not rehearse(opened, at or [], limit):
        raise Exit(1)
