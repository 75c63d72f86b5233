"""`coneeps run`."""

import inspect
import shlex
import sys
from pathlib import Path
from typing import Annotated, Any, cast

from typer import Argument, BadParameter, Exit, Option

from coneeps_dist import _replace
from coneeps_dist.options import ALGORITHM_OPTIONS, DEFAULT_BUDGET, RUN_OPTIONS


def _with_a_flag_for_each_option(command: Any) -> Any:
    """Typer reads a signature, so spell out the options in place of `**typed`."""
    *own, _ = inspect.signature(command).parameters.values()
    for name, option in RUN_OPTIONS.items():
        flag = "--resource" if name == "resources" else f"--{name.replace('_', '-')}"
        parts = option.typed_as | None, Option(flag, metavar=option.metavar, help=option.help)
        kind = cast(Any, Annotated)[parts]
        own.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        )
    command.__signature__ = inspect.Signature(own)
    return command


@_with_a_flag_for_each_option
def run(
    problem: Annotated[
        str,
        Argument(
            metavar="PROBLEM",
            help="A .toml file, a .py file that defines `problem`, or a test problem such as zdt1.",
        ),
    ],
    quiet: Annotated[bool, Option("--quiet", help="Show no progress.")] = False,
    **typed: Any,
) -> None:
    """Optimise a problem. The same command resumes.

    Options override the [run] section of a TOML file.
    """
    typed = {name: value for name, value in typed.items() if value is not None}
    if "epsilon" in typed:
        typed["epsilon"] = parse_epsilon(typed["epsilon"])
    if "resources" in typed:
        typed["resources"] = _named_numbers(typed["resources"], "--resource")
    _run(problem, typed, quiet)


def _run(spec: str, typed: dict[str, Any], quiet: bool) -> None:
    from coneeps_dist._optimize import optimize
    from coneeps_dist.cli.problems import build_algorithm, open_problem
    from coneeps_dist.cli.summary import print_findings, print_front
    from coneeps_dist.interop.warm_start import warm_start
    from coneeps_dist.study.progress import note_problem_file

    problem, from_file = open_problem(spec)
    options = {"budget": DEFAULT_BUDGET, "run_dir": Path("runs", Path(spec).stem)}
    options |= from_file | typed
    folder = Path(options.pop("run_dir")).expanduser()  # type: ignore[arg-type]
    algorithm = build_algorithm(problem, options, folder)
    if source := options.pop("warm_start", None):
        taken = warm_start(algorithm, source)
        print(f"Warm start: {taken.added} results and {taken.queued} designs to try first.")
    rest: Any = {k: v for k, v in options.items() if k not in ("algorithm", *ALGORITHM_OPTIONS)}
    with _replace.attributes(sys, argv=[spec]):  # as the file saw it, for the workers' imports
        result = optimize(algorithm, run_dir=folder, progress=not quiet, **rest)
    if result.all_failed:  # which `optimize` has explained
        raise Exit(1)
    note_problem_file(folder, spec)
    print_front(result)
    print_findings(result)
    print(f"\nThe front is in {folder / 'front.arrow'}, and every result in {folder / 'log'}.")
    print(f"To choose a design: coneeps report {shlex.quote(str(folder))}")


def parse_epsilon(text: str) -> float | list[float] | dict[str, float]:
    """One number, one for each objective, or NAME=NUMBER for each."""
    parts = text.split(",")
    if "=" in text:
        return _named_numbers(parts, "--epsilon")
    numbers = [_number(part, "--epsilon") for part in parts]
    return numbers[0] if len(numbers) == 1 else numbers


def _named_numbers(pairs: list[str], option: str) -> dict[str, float]:
    numbers = {}
    for pair in pairs:
        name, _, number = pair.rpartition("=")
        if not name.strip():
            raise BadParameter(f"{pair!r} is not NAME=NUMBER.", param_hint=option)
        numbers[name.strip()] = _number(number, option)
    return numbers


def _number(text: str, option: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise BadParameter(f"{text!r} is not a number.", param_hint=option) from None
