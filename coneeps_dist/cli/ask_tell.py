"""`coneeps ask` and `coneeps tell`: a Study for loops that are not written in Python."""

import contextlib
import fcntl
import json
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

from typer import Argument, BadParameter, Exit, Option

from coneeps_dist._text import MIB, parse_json, read_bytes
from coneeps_dist.cli.run import parse_epsilon
from coneeps_dist.errors import InputError, RunFolderError

if TYPE_CHECKING:
    from coneeps_dist.problem import Trial
    from coneeps_dist.study.study import Study

LARGEST_JSON = 256 * MIB

_NO_MORE, _NOT_YET = 3, 4  # the exit codes of an `ask` that has no trial to give
_NAMED = 20  # refused results in one message

_RunDir = Annotated[Path, Argument(metavar="RUN_DIR", help="A run folder.")]


def ask(
    run_dir: _RunDir,
    count: Annotated[
        int | None, Option("--count", "-n", metavar="N", min=1, help="Give a list of up to N.")
    ] = None,
    pending: Annotated[
        bool, Option("--pending", help="List the trials that are out, and hand out none.")
    ] = False,
    budget: Annotated[
        int | None, Option(metavar="N", min=1, help="Hand out no more over the life of the run.")
    ] = None,
    problem: Annotated[
        str | None,
        Option("--problem", metavar="PROBLEM", help="Create the run, if need be, as `run` would."),
    ] = None,
    algorithm: Annotated[str | None, Option(metavar="NAME", help="With --problem.")] = None,
    seed: Annotated[int | None, Option(metavar="N", help="With --problem.")] = None,
    epsilon: Annotated[str | None, Option(metavar="E[,E...]", help="With --problem.")] = None,
    warm_start: Annotated[
        Path | None, Option(metavar="SOURCE", help="Take earlier results first, as `run` would.")
    ] = None,
) -> None:
    """Hand out a trial as JSON: {"id": 0, "params": {...}}.

    With none to give, the exit code is 3 if the run is over, and 4 if pending trials must be told
    first.
    """
    from coneeps_dist.cli.problems import build_algorithm, open_problem
    from coneeps_dist.interop.warm_start import warm_start as start_warm
    from coneeps_dist.study.study import Study, reopen

    folder = run_dir.expanduser()
    typed = {
        "algorithm": algorithm,
        "seed": seed,
        "epsilon": None if epsilon is None else parse_epsilon(epsilon),
    }
    options: dict[str, Any] = {name: value for name, value in typed.items() if value is not None}
    if problem is None:
        for name in options:
            raise BadParameter("it sets up a run, so it needs --problem.", param_hint=f"--{name}")
        _check_exists(folder)
        given = None
    else:
        with contextlib.redirect_stdout(sys.stderr):  # what these print is not JSON
            described, from_file = open_problem(problem)
            options = from_file | options | ({"budget": budget} if budget else {})
            given = build_algorithm(described, options, folder)

    with one_at_a_time(folder), Study(given, folder) if given else reopen(folder) as study:
        if source := warm_start or options.get("warm_start"):
            start_warm(study, source)
        if pending:
            _print_list(study.pending[:count], study)
            return
        budget = budget or options.get("budget")
        study.algorithm.budget = budget
        left = sys.maxsize if budget is None else budget - study.finished - len(study.pending)
        study.algorithm.recorder.leases.free.clear()  # whoever asked for them still has them
        trials = study.ask(max(min(count or 1, left), 0))
        if count is None:
            print(_as_json(trials[0], study) if trials else "null")
        else:
            _print_list(trials, study)
        if not trials:
            _explain_none(study, spent=left <= 0)


def tell(
    run_dir: _RunDir,
    results: Annotated[
        str,
        Argument(
            metavar="[RESULTS]",
            help="JSON, or a file of it. [default: standard input]",
            show_default=False,
        ),
    ] = "-",
) -> None:
    """Record results from JSON: {"id": 0, "outputs": {...}}.

    A trial that failed is {"id": 0, "error": "why"}, and a result from elsewhere is
    {"params": {...}, "outputs": {...}}. Give one, a list, or one a line. Telling a result again
    does no harm, but in a noisy problem one without an id counts each time.
    """
    from coneeps_dist.interop.records import EXAMPLE, tell_record
    from coneeps_dist.study.study import reopen

    folder = run_dir.expanduser()
    _check_exists(folder)
    records = parse_json(_read(results))  # before our turn, as a pipe may be slow to fill
    if not records:
        raise InputError(f"There are no results in the input. Give JSON such as {EXAMPLE}.")

    new: Counter[bool] = Counter()
    refused = []
    with one_at_a_time(folder), reopen(folder) as study, study.algorithm.recorder.in_bulk():
        for number, record in enumerate(records, 1):
            try:
                new[tell_record(study.algorithm, record)] += 1
            except ValueError as error:  # InputError, or NumPy's for a ragged list
                refused.append(f"Result {number}: {error}" if len(records) > 1 else str(error))
    counts = {"recorded": new[True], "known": new[False], "refused": len(refused)}
    state = {"finished": study.finished, "pending": len(study.pending), "front": len(study.front)}
    print(json.dumps(counts | state))
    if refused:
        head = f"{len(refused)} of {len(records)} results were refused; any others are recorded.\n"
        raise InputError(head * (len(records) > 1) + "\n".join(refused[:_NAMED]))


def _check_exists(folder: Path) -> None:
    from coneeps_dist.study.manifest import MANIFEST

    if not (folder / MANIFEST).exists():
        raise RunFolderError(
            f"{folder} is not a run folder: it has no {MANIFEST}. Check the name, or create the "
            "run with `coneeps ask RUN_DIR --problem PROBLEM`."
        )


@contextlib.contextmanager
def one_at_a_time(folder: Path) -> Iterator[None]:
    """Wait for other asks and tells, which are brief. A Study's own lock would refuse them."""
    from coneeps_dist.study import files

    with contextlib.ExitStack() as stack:
        with files.writing(folder):
            files.make_folder(folder)
            fcntl.flock(stack.enter_context((folder / "turn").open("ab")), fcntl.LOCK_EX)
        yield


def _read(results: str) -> bytes:
    if results.lstrip().startswith(("{", "[")):
        return results.encode(errors="surrogateescape")
    if results != "-":
        return read_bytes(Path(results).expanduser(), limit=LARGEST_JSON)
    if sys.stdin.isatty():
        print("Type the results as JSON, then Ctrl-D.", file=sys.stderr)
    if len(data := sys.stdin.buffer.read(LARGEST_JSON + 1)) > LARGEST_JSON:
        raise InputError(f"The input is over {LARGEST_JSON // MIB} MiB; tell it in parts.")
    return data


def _as_json(trial: "Trial", study: "Study") -> str:
    known = study.problem.arithmetic.known_values(trial.params)
    formulas = {"formulas": known} if known else {}
    return json.dumps({"id": trial.id, "params": trial.params, **formulas})


def _print_list(trials: "list[Trial]", study: "Study") -> None:
    print("[" + ",\n ".join(_as_json(trial, study) for trial in trials) + "]")


def _explain_none(study: "Study", *, spent: bool) -> NoReturn:
    out = f"{len(study.pending)} pending; --pending lists them"
    if not spent and study.pending and not study.algorithm.recorder.search.exhausted():
        print(f"No trial until more results are told ({out}).", file=sys.stderr)
        raise Exit(_NOT_YET)
    why = "the budget is spent" if spent else "every design has been handed out"
    print(f"No more trials: {why}{f' ({out})' if study.pending else ''}.", file=sys.stderr)
    raise Exit(_NO_MORE)
