"""The algorithms of an experiment, and one run of one of them."""

import ast
import contextlib
import functools
import inspect
import signal
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from coneeps_dist._checks import whole_number
from coneeps_dist.algorithms.base import Algorithm
from coneeps_dist.algorithms.registry import algorithm_class, create_algorithm
from coneeps_dist.algorithms.steady_state import ConeEpsMOEA, EpsMOEA
from coneeps_dist.errors import ConeEpsWarning, InputError, TooManyFailuresError
from coneeps_dist.experiments.cases import Case, by_name
from coneeps_dist.experiments.runner import Job
from coneeps_dist.indicators import _points
from coneeps_dist.problem.evaluation import Simulator
from coneeps_dist.problem.space import Floats
from coneeps_dist.study.dispatch import Dispatcher, Limits
from coneeps_dist.study.interrupts import Interrupts, Stop

Entrant = str | Callable[..., Any]
Entrants = Iterable[Entrant] | Mapping[str, Entrant]

_MOST_FAILURES = 20  # in a row, as in `optimize`


def plan(cases: Sequence[Case], algorithms: Entrants, runs: int) -> list[Job]:
    """Every run, seed by seed, so that the time left is known early."""
    seeds = range(1, whole_number("runs", runs, least=2) + 1)
    cells = []
    for case in cases:
        for name, entrant in by_name("algorithm", algorithms).items():
            make, options = (
                _named(entrant, case) if isinstance(entrant, str) else _own(entrant, case)
            )
            settings = {"budget": case.budget, **options, **case.problem.describe()}
            cells.append((case, name, make, settings))
    return [
        Job(case.name, name, seed, settings, functools.partial(_run, case, name, make, seed))
        for seed in seeds
        for case, name, make, settings in cells
    ]


def _named(text: str, case: Case) -> tuple[Callable[..., Any], dict[str, Any]]:
    """`cone`, or `cone(kappa=0.2)`, whose options override the paper's."""
    name, bracket, rest = text.partition("(")
    cls, options = algorithm_class(name), dict[str, Any]()
    if paper := case.settings:
        options = {"eta_crossover": paper.eta_crossover, "eta_mutation": paper.eta_mutation}
        if issubclass(cls, ConeEpsMOEA):
            options["epsilon"] = paper.box_epsilon if cls is EpsMOEA else paper.cone_epsilon
    if bracket:
        options |= _keywords(text, rest)
    # Made once here, so that a wrong option stops the experiment before its first run.
    settings = create_algorithm(name, case.problem, options | {"seed": 0}).settings
    del settings["seed"]
    return functools.partial(cls, **options), {"algorithm": cls.__name__, **settings}


def _keywords(text: str, rest: str) -> dict[str, Any]:
    try:
        call = ast.parse(f"f({rest}", mode="eval").body
        if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)) or call.args:
            raise ValueError
        options = {str(word.arg): ast.literal_eval(word.value) for word in call.keywords}
    except (SyntaxError, TypeError, ValueError):
        raise InputError(f"Cannot read {text!r}; write it like 'cone(kappa=0.2)'.") from None
    if "seed" in options:
        raise InputError(f"Leave the seed out of {text!r}: the runs have seeds 1, 2 and so on.")
    return options


def _own(entrant: Any, case: Case) -> tuple[Callable[..., Any], dict[str, Any]]:
    try:
        signature = inspect.signature(entrant)
        extra = {"budget": case.budget} if "budget" in signature.parameters else {}
        signature.bind(case.problem, seed=1, **extra)
    except (TypeError, ValueError):
        raise InputError(
            f"{entrant!r} must be an algorithm's name, its class, or a function that takes "
            "(problem, seed) or (problem, budget, seed)."
        ) from None
    keywords = getattr(entrant, "keywords", {})  # of a partial: all that can be known of its code
    return functools.partial(entrant, **extra), {k: v for k, v in keywords.items() if _is_plain(v)}


def _is_plain(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return value is None or isinstance(value, str | int | float)


def _run(case: Case, name: str, make: Callable[..., Any], seed: int) -> Floats:
    """The objectives of the final front, in the user's signs."""
    made = make(case.problem, seed=seed)
    if not isinstance(made, Algorithm):
        front = _points(f"What {name} returned for {case.name}", made)
        if len(front) and front.shape[1] != case.problem.n_objectives:
            raise InputError(
                f"{name} must return an algorithm, or a front with rows of "
                f"{case.problem.n_objectives} objectives, but for {case.name} it returned the "
                f"shape {front.shape}."
            )
        return front
    simulator = Simulator(case.problem, seed=seed)
    dispatcher = Dispatcher(made, Limits(case.budget, max_failures=_MOST_FAILURES))
    with Interrupts(None) as interrupts, contextlib.suppress(Stop), warnings.catch_warnings():
        if case.settings:  # ε is the paper's, so advice on it would only be noise
            warnings.filterwarnings("ignore", "epsilon=", ConeEpsWarning)
        simulator.evaluate = interrupts.guarded(simulator.evaluate, case.timeout)
        while trials := dispatcher.lease(simulator.worker, case.budget):
            dispatcher.hand_in(simulator.worker, simulator.run(trials))
    if number := interrupts.signal:  # a run that was cut short is no result
        raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)
    if failures := dispatcher.too_many_failures:
        raise TooManyFailuresError(
            f"{_MOST_FAILURES} trials in a row failed in {name} on {case.name}, seed {seed}. Mend "
            f"the simulator, and run again to resume. The first of them:\n{failures.first}",
            failures.first,
        )
    return made.front.f
