"""The problems of an experiment, each with its budget and its settings."""

import dataclasses
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from coneeps_dist import testproblems
from coneeps_dist._checks import did_you_mean, positive_number, whole_number
from coneeps_dist.archive.epsilon import box_epsilon, cone_epsilon
from coneeps_dist.errors import InputError
from coneeps_dist.experiments.settings import SETTINGS, Settings
from coneeps_dist.indicators import _points
from coneeps_dist.problem import Problem
from coneeps_dist.problem.space import Floats
from coneeps_dist.testproblems import functions

Problems = Iterable[str | Problem] | Mapping[str, str | Problem]
Budget = int | Mapping[str, int] | None
Timeout = float | Mapping[str, float] | None
T = TypeVar("T")

# How the paper seems to have run two of its problems; see docs/paper.md.
_EASED = {"dtlz1-2pi": functions.dtlz1_2pi, "dtlz3-2pi": functions.dtlz3_2pi}


@dataclasses.dataclass(frozen=True)
class Case:
    name: str
    problem: Problem
    budget: int
    settings: Settings | None = None  # the paper's, for a problem that was given by name
    true_front: Floats | None = None  # the user's, in their signs
    timeout: float | None = None

    @property
    def as_in_paper(self) -> str | None:
        """The test problem's name, if it is run with the paper's settings."""
        if self.settings is None or self.true_front is not None:
            return None
        name = cast(testproblems.TestProblem, self.problem).name
        return name if self.settings._replace(budget=self.budget) == SETTINGS[name] else None


def read_cases(
    problems: Problems,
    budget: Budget,
    true_fronts: Mapping[str, ArrayLike] | None = None,
    timeout: Timeout = None,
) -> list[Case]:
    named = by_name("problem", problems)
    options = [
        _by_problem(option, given, named)
        for option, given in (
            ("budget", budget),
            ("true_fronts", true_fronts),
            ("timeout", timeout),
        )
    ]
    return [_case(name, named[name], *(each.get(name) for each in options)) for name in named]


def _by_problem(option: str, given: Any, names: Collection[str]) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        return dict.fromkeys(names, given)
    for name in given.keys() - names:
        raise InputError(
            f"{option} names {name!r}, which is not among the problems.{did_you_mean(name, names)}"
        )
    return given


def by_name(kind: str, given: Iterable[T] | Mapping[str, T]) -> dict[str, T]:
    """A dict as it is; in a list, a text is its own name and so is a class or function."""
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        items: Any = (
            given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        )
        pairs = [(_own_name(item), item) for item in items]
    if not pairs:
        raise InputError(f"Give at least one {kind}.")
    names = [name for name, _ in pairs]
    for name, item in pairs:
        if not (isinstance(name, str) and name.strip()):
            raise InputError(f'{item!r} needs a name: give the {kind}s as {{"name": {kind}}}.')
        if names.count(name) > 1:
            raise InputError(f"The {kind} {name!r} is given twice; give each a name of its own.")
    return dict(pairs)


def _own_name(item: Any) -> str | None:
    if isinstance(item, testproblems.TestProblem):
        return item.name
    return item if isinstance(item, str) else getattr(item, "__name__", None)


def _case(name: str, given: Any, budget: Any, front: Any, timeout: Any) -> Case:
    problem, settings = _with_settings(given) if isinstance(given, str) else (given, None)
    if not isinstance(problem, Problem):
        raise InputError(f"{name} must be a Problem or a test problem's name, not {given!r}.")
    if problem.evaluate is None:
        raise InputError(f"{name} has no simulator; give it `evaluate`.")
    if budget is None:
        if settings is None:
            raise InputError(f"Give a budget for {name}; only the paper's problems have their own.")
        budget = settings.budget
    if front is not None:
        front = _points(f"The true front of {name}", front)
        if not len(front) or front.shape[1] != problem.n_objectives:
            raise InputError(
                f"The true front of {name} must have rows of {problem.n_objectives} objectives, "
                f"not the shape {front.shape}."
            )
    timeout = None if timeout is None else positive_number("timeout", timeout)
    return Case(name, problem, whole_number("budget", budget, least=1), settings, front, timeout)


def _with_settings(text: str) -> tuple[Problem, Settings]:
    """`dtlz2`, or `dtlz2-4` for four objectives, with ε from Eq. 8 and Eq. 15."""
    if eased := _EASED.get(text.lower()):
        problem = testproblems.get(text.partition("-")[0])
        problem.evaluate = dataclasses.replace(problem.evaluate, function=eased)
        return problem, SETTINGS[problem.name]
    scaled = re.fullmatch(r"(\w+)-([0-9]{1,2})", text)
    name, m = (scaled[1], int(scaled[2])) if scaled else (text, None)
    problem = testproblems.get(name, n_objectives=m, penalty=True)
    settings = SETTINGS[problem.name]
    if scaled:
        span = np.ptp(problem.true_front(100), axis=0)
        settings = settings._replace(
            # Rounded, so that a resume on another processor finds the same settings.
            box_epsilon=box_epsilon(span, 100).round(6).tolist(),
            cone_epsilon=cone_epsilon(span, 100).round(6).tolist(),
        )
    return problem, settings
