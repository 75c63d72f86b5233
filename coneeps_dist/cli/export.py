"""`coneeps export`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option

from coneeps_dist.cli.run import parse_epsilon


def export(
    run_dir: Annotated[Path, Argument(metavar="RUN_DIR", help="A run folder.")],
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="Where to write. [default: standard output]"),
    ] = None,
    everything: Annotated[
        bool, Option("--all", help="Every evaluation, failed ones too, in place of the front.")
    ] = False,
    format: Annotated[
        str | None,
        Option(metavar="NAME", help="csv, parquet, arrow or json. [default: as FILE ends, or csv]"),
    ] = None,
    epsilon: Annotated[
        str | None, Option(metavar="E[,E...]", help="Filter the evaluations again with this ε.")
    ] = None,
    kappa: Annotated[float | None, Option(metavar="K", help="Likewise, with this κ.")] = None,
    front_size: Annotated[
        int | None, Option(metavar="N", help="Likewise, with an ε that keeps about N designs.")
    ] = None,
) -> None:
    """Write the front or all evaluations as a table. Nothing is simulated."""
    from coneeps_dist.interop import exports
    from coneeps_dist.study.result import load

    sizes = None if epsilon is None else parse_epsilon(epsilon)
    typed = {"epsilon": sizes, "kappa": kappa, "front_size": front_size}
    changes: dict[str, Any] = {name: value for name, value in typed.items() if value is not None}
    if everything and changes:
        raise BadParameter(
            "--epsilon, --kappa and --front-size choose a front; leave them out, or this.",
            param_hint="--all",
        )
    if output == Path("-"):
        output = None
    format = exports.format_named(format or (output.suffix if output else "csv"))
    if output is None and format in ("parquet", "arrow") and sys.stdout.isatty():
        raise BadParameter(f"{format} is not text; name a file with -o.", param_hint="--format")

    result = load(run_dir)
    if everything:
        table, what = result.evaluations, "evaluation"
    else:
        front = result.refilter(**changes) if changes else result.front
        table, what = front.to_arrow(), "design"
        if front.note:
            print(f"The front is empty. {front.note}", file=sys.stderr)
    if output is None:
        exports.WRITERS[format](table, sys.stdout.buffer)
        sys.stdout.flush()
    else:
        exports.export(table, output, format=format)
        print(f"Wrote {len(table)} {what}{'s' * (len(table) != 1)} to {output}.", file=sys.stderr)
