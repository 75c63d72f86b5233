"""`coneeps run`."""

import shlex
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Exit, Option

_DEFAULT_BUDGET = 1000


def _option(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text)


def run(
    problem: Annotated[
        str,
        Argument(
            metavar="PROBLEM",
            help="A .toml file, a .py file that defines `problem`, or a test problem such as zdt1.",
        ),
    ],
    budget: Annotated[
        int | None, _option("N", f"Trials over the life of the run. [default: {_DEFAULT_BUDGET}]")
    ] = None,
    workers: Annotated[
        int | None, _option("N", "Evaluators; 0 runs without Ray. [default: one a CPU]")
    ] = None,
    run_dir: Annotated[
        Path | None, _option("DIR", "Where results are kept. [default: runs/ and PROBLEM's name]")
    ] = None,
    algorithm: Annotated[
        str | None,
        _option(
            "NAME",
            "guided (fewest simulations), cone (the default), eps, nsga2, nsga2-star, "
            "clustered-nsga2 or spea2.",
        ),
    ] = None,
    seed: Annotated[int | None, _option("N", "Fixes the random choices.")] = None,
    epsilon: Annotated[
        str | None,
        _option("E[,E...]", "The least difference that matters. [default: chosen for the front]"),
    ] = None,
    kappa: Annotated[float | None, _option("K", "The cone's opening. [default: 0.5]")] = None,
    front_size: Annotated[int | None, _option("N", "Designs to keep. [default: 100]")] = None,
    population_size: Annotated[int | None, _option("N", "Parents to keep. [default: 100]")] = None,
    allow_repeats: Annotated[
        bool, Option("--allow-repeats", help="Simulate designs again, for a noisy model.")
    ] = False,
    warm_start: Annotated[
        Path | None, _option("SOURCE", "Earlier results: a run folder, CSV, Parquet or Arrow.")
    ] = None,
    timeout: Annotated[float | None, _option("SECONDS", "Kill an attempt after this long.")] = None,
    retries: Annotated[int | None, _option("N", "Further attempts. [default: 0]")] = None,
    max_failures: Annotated[
        int | None, _option("N", "Failures in a row that stop the run. [default: 20]")
    ] = None,
    time_limit: Annotated[float | None, _option("SECONDS", "Save and stop after this.")] = None,
    address: Annotated[str | None, _option("ADDRESS", "A Ray head's HOST:PORT, or auto.")] = None,
    cpus: Annotated[float | None, _option("N", "CPUs for each evaluator. [default: 1]")] = None,
    gpus: Annotated[float | None, _option("N", "GPUs for each evaluator.")] = None,
    memory: Annotated[float | None, _option("BYTES", "Memory for each evaluator, as 4e9.")] = None,
    resource: Annotated[
        list[str] | None, _option("NAME=N", "A custom resource for each evaluator; repeatable.")
    ] = None,
    node_wait: Annotated[
        float | None, _option("SECONDS", "How long to wait for a node that fits. [default: 30]")
    ] = None,
    quiet: Annotated[bool, Option("--quiet", help="Show no progress.")] = False,
) -> None:
    """Optimise a problem. The same command resumes.

    Options override the [run] section of a TOML file.
    """
    typed = {
        "budget": budget,
        "workers": workers,
        "run_dir": run_dir,
        "algorithm": algorithm,
        "seed": seed,
        "epsilon": None if epsilon is None else parse_epsilon(epsilon),
        "kappa": kappa,
        "front_size": front_size,
        "population_size": population_size,
        "allow_repeats": allow_repeats or None,
        "warm_start": warm_start,
        "timeout": timeout,
        "retries": retries,
        "max_failures": max_failures,
        "time_limit": time_limit,
        "address": address,
        "cpus": cpus,
        "gpus": gpus,
        "memory": memory,
        "resources": _named_numbers(resource, "--resource") if resource else None,
        "node_wait": node_wait,
    }
    _run(problem, {name: value for name, value in typed.items() if value is not None}, quiet)


def _run(spec: str, typed: dict[str, Any], quiet: bool) -> None:
    from coneeps_dist._optimize import optimize
    from coneeps_dist.cli.problems import SETTINGS, build_algorithm, open_problem
    from coneeps_dist.cli.summary import print_front
    from coneeps_dist.interop.warm_start import warm_start

    problem, from_file = open_problem(spec)
    options = {"budget": _DEFAULT_BUDGET, "run_dir": Path("runs", Path(spec).stem)}
    options |= from_file | typed
    folder = Path(options.pop("run_dir")).expanduser()  # type: ignore[arg-type]
    algorithm = build_algorithm(problem, options, folder)
    if source := options.pop("warm_start", None):
        taken = warm_start(algorithm, source)
        print(f"Warm start: {taken.added} results and {taken.queued} designs to try first.")
    rest: Any = {k: v for k, v in options.items() if k not in ("algorithm", *SETTINGS)}
    result = optimize(algorithm, run_dir=folder, progress=not quiet, **rest)
    if result._all_failed:  # which `optimize` has explained
        raise Exit(1)
    print_front(result.front)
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
