"""`coneeps experiment`: the paper's studies."""

import signal
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import BadParameter, Option, Typer

from coneeps_dist.errors import InputError

app = Typer(
    help="Run the paper's studies, or its comparison on your own problems.",
    rich_markup_mode=None,
)

RunDir = Annotated[Path, Option(metavar="DIR", help="Where runs, tables and figures are kept.")]
Runs = Annotated[int, Option(metavar="N", help="Seeds for each algorithm on each problem.")]
Budget = Annotated[
    int | None, Option(metavar="N", help="Evaluations in each run. [default: the paper's]")
]
Workers = Annotated[
    int | None, Option(metavar="N", help="Runs at once; 0 does without Ray. [default: one a CPU]")
]
Address = Annotated[str | None, Option(metavar="HOST:PORT", help="A Ray head to join, or auto.")]
Quiet = Annotated[bool, Option("--quiet", help="Show no progress.")]
TestProblems = Annotated[
    list[str] | None,
    Option(metavar="NAME", help="A test problem (dtlz2-4 has four objectives); repeatable."),
]


@app.command()
def compare(
    problem: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="A test problem, a .toml file, or a .py file that defines `problem`; repeatable. "
            "[default: the paper's sixteen]",
        ),
    ] = None,
    algorithm: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="A name such as spea2 or 'cone(kappa=0.2)', or a .py file that defines "
            "`algorithm`; repeatable. [default: the paper's six]",
        ),
    ] = None,
    runs: Runs = 50,
    budget: Budget = None,
    timeout: Annotated[
        float | None, Option(metavar="SECONDS", help="Fail a trial after this long.")
    ] = None,
    run_dir: RunDir = Path("runs/compare"),
    workers: Workers = None,
    address: Address = None,
    quiet: Quiet = False,
) -> None:
    """Compare algorithms, with statistics (§6.4, Tables 5–8).

    Of a TOML file's [run] section, only the budget and the timeout count.
    """
    options: dict[str, Any] = {"budget": budget, "timeout": timeout}
    if problem:
        options = _open_problems(problem, options)
    if algorithm:
        options["algorithms"] = _open_algorithms(algorithm)
    _conduct("compare", options | {"runs": runs}, run_dir, workers, address, quiet)


@app.command()
def kappa(
    problem: TestProblems = None,
    kappa: Annotated[
        list[float] | None, Option(metavar="K", help="Repeatable. [default: 0, 0.1 … 0.9, 0.99]")
    ] = None,
    runs: Runs = 30,
    budget: Budget = None,
    run_dir: RunDir = Path("runs/kappa"),
    workers: Workers = None,
    address: Address = None,
    quiet: Quiet = False,
) -> None:
    """Measure the effect of the cone's opening κ (Table 4)."""
    options = {"problems": problem, "kappas": kappa, "runs": runs, "budget": budget}
    _conduct("kappa_study", options, run_dir, workers, address, quiet)


@app.command()
def cardinality(
    problem: TestProblems = None,
    size: Annotated[
        list[int] | None, Option(metavar="N", help="Repeatable. [default: 181 … 200]")
    ] = None,
    run_dir: RunDir = Path("runs/cardinality"),
    workers: Workers = None,
    address: Address = None,
    quiet: Quiet = False,
) -> None:
    """Thin true fronts to equal sizes by each criterion (§7.3)."""
    options = {"problems": problem, "sizes": size}
    _conduct("cardinality_study", options, run_dir, workers, address, quiet)


@app.command()
def alpha(
    problem: TestProblems = None,
    alpha: Annotated[
        list[float] | None,
        Option(metavar="A", help="Repeatable. [default: 0, 0.01, 0.03, 0.1, 0.3]"),
    ] = None,
    runs: Runs = 30,
    budget: Budget = None,
    run_dir: RunDir = Path("runs/alpha"),
    workers: Workers = None,
    address: Address = None,
    quiet: Quiet = False,
) -> None:
    """Measure the effect of bounding trade-offs by α (§7.4)."""
    options = {"problems": problem, "alphas": alpha, "runs": runs, "budget": budget}
    _conduct("alpha_study", options, run_dir, workers, address, quiet)


def _open_problems(specs: list[str], typed: dict[str, Any]) -> dict[str, Any]:
    """The problems, and by problem each option as it was typed or else as its file has it."""
    from coneeps_dist.cli.problems import open_problem

    options: dict[str, Any] = {option: {} for option in ("problems", *typed)}
    for name, spec in _by_name(specs, "--problem").items():
        options["problems"][name], in_file = open_problem(spec) if name != spec else (spec, {})
        for option, value in typed.items():
            options[option][name] = in_file.get(option) if value is None else value
    return options


def _open_algorithms(specs: list[str]) -> dict[str, Any]:
    from coneeps_dist.cli.problems import import_file

    algorithms: dict[str, Any] = _by_name(specs, "--algorithm")
    for name, spec in algorithms.items():
        if name != spec:
            algorithms[name] = getattr(import_file(Path(spec).expanduser()), "algorithm", None)
            if algorithms[name] is None:
                raise InputError(f"{spec} must define `algorithm(problem, seed)` at its top level.")
    return algorithms


def _by_name(specs: list[str], option: str) -> dict[str, str]:
    """A file goes by its stem, and anything else by itself."""
    named = {}
    for spec in specs:
        name = Path(spec).stem if Path(spec).suffix.lower() in (".py", ".toml") else spec
        if name in named:
            raise BadParameter(f"Two are called {name!r}.", param_hint=option)
        named[name] = spec
    return named


def _conduct(
    study: str,
    options: dict[str, Any],
    run_dir: Path,
    workers: int | None,
    address: str | None,
    quiet: bool,
) -> None:
    from coneeps_dist import experiments

    given = {name: value for name, value in options.items() if value is not None}
    # A scheduler's SIGTERM must stop Ray, just as Ctrl-C does.
    earlier = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        findings = getattr(experiments, study)(
            **given, run_dir=run_dir, workers=workers, address=address, progress=not quiet
        )
    except (KeyboardInterrupt, SystemExit):
        print(
            f"Stopped. Finished runs are in {run_dir}; the same command resumes.", file=sys.stderr
        )
        raise
    finally:
        signal.signal(signal.SIGTERM, earlier)
    print(f"{findings}\n\nAll tables and figures: {findings.folder / 'report.md'}")
