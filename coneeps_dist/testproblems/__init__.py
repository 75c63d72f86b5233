"""The sixteen test problems of the paper, each with its true front.

>>> get("zdt1").evaluate([0.25] + [0] * 29)
array([0.25, 0.5 ])
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from coneeps_dist._checks import did_you_mean, positive_number, whole_number
from coneeps_dist.errors import InputError
from coneeps_dist.problem import Problem
from coneeps_dist.problem.space import Floats
from coneeps_dist.testproblems import functions

__all__ = ["NAMES", "TestProblem", "get"]

_PAPERS_PENALTY = 1000.0


class _Definition(NamedTuple):
    n_variables: Callable[[int], int]  # the default, for m objectives
    front: str  # its function in `fronts`
    first_bounds: tuple[float, float] = (0, 1)
    other_bounds: tuple[float, float] = (0, 1)


_DEFINITIONS = {
    "deb52": _Definition(lambda m: 2, "deb52"),
    "pol": _Definition(lambda m: 2, "pol", (-np.pi, np.pi), (-np.pi, np.pi)),
    "zdt1": _Definition(lambda m: 30, "zdt1"),
    "zdt2": _Definition(lambda m: 30, "zdt2"),
    "zdt3": _Definition(lambda m: 30, "zdt3"),
    "zdt4": _Definition(lambda m: 10, "zdt1", other_bounds=(-5, 5)),
    "zdt6": _Definition(lambda m: 10, "zdt6"),
    "dtlz1": _Definition(lambda m: m + 4, "dtlz1"),
    "dtlz2": _Definition(lambda m: m + 9, "dtlz2"),
    "dtlz3": _Definition(lambda m: m + 9, "dtlz2"),
    "dtlz4": _Definition(lambda m: m + 9, "dtlz2"),
    "dtlz5": _Definition(lambda m: m + 9, "dtlz5"),
    "dtlz6": _Definition(lambda m: m + 9, "dtlz5"),
    "dtlz7": _Definition(lambda m: m + 19, "dtlz7"),
    "dtlz8": _Definition(lambda m: 10 * m, "dtlz8"),
    "dtlz9": _Definition(lambda m: 10 * m, "dtlz9"),
}
NAMES = tuple(_DEFINITIONS)


class TestProblem(Problem):
    """A problem whose front is known; `get` makes them.

    `evaluate` takes a vector, or a matrix with a row a design, and returns the objectives and
    then the constraints, which hold at 0 or below.
    """

    __test__ = False  # or pytest would collect it
    name: str
    evaluate: functions.Evaluate

    def true_front(self, n: int = 1000) -> Floats:
        """`n` evenly spread points of the Pareto front, a row each; always the same ones."""
        from coneeps_dist.testproblems import fronts  # here, as it needs SciPy

        sample = getattr(fronts, _DEFINITIONS[self.name].front)
        return np.ascontiguousarray(sample(whole_number("n", n, least=1), self.n_objectives))


def get(
    name: str,
    *,
    n_objectives: int | None = None,
    n_variables: int | None = None,
    penalty: bool | float = False,
) -> TestProblem:
    """A test problem by its name, one of `NAMES`.

    Args:
        n_objectives: for DTLZ, 2 or more; 3 by default.
        n_variables: for ZDT and DTLZ; as in the paper by default.
        penalty: in place of constraints, adds this multiple of the total violation to every
            objective. True is the paper's 1000.
    """
    key = name.lower() if isinstance(name, str) else ""
    if key not in _DEFINITIONS:
        raise InputError(
            f"There is no test problem {name!r}; choose from {', '.join(NAMES)}."
            + did_you_mean(name, NAMES)
        )
    definition, scalable = _DEFINITIONS[key], key.startswith("dtlz")
    m = 3 if scalable else 2
    if n_objectives is not None:
        m = whole_number("n_objectives", n_objectives, least=2)
    if m != 2 and not scalable:
        raise InputError(f"{key} has 2 objectives; only the DTLZ problems can have {m}.")
    n = definition.n_variables(m)
    if n_variables is not None:
        n = whole_number("n_variables", n_variables, least=m)
    if n != 2 and key in ("deb52", "pol"):
        raise InputError(f"{key} has 2 variables; only the ZDT and DTLZ problems can have {n}.")
    weight = _PAPERS_PENALTY * penalty if isinstance(penalty, bool) else penalty
    weight = positive_number("penalty", weight, or_zero=True)

    evaluate = functions.Evaluate(getattr(functions, key), n, m, weight)
    lower, upper = np.array(
        [definition.first_bounds, *[definition.other_bounds] * (n - 1)], float
    ).T
    problem = TestProblem.from_arrays(
        lower, upper, m, evaluate, n_constraints=len(evaluate(upper)) - m, vectorized=True
    )
    problem.name = key
    return problem
