"""pymoo's problems as ours."""

from typing import Any

import numpy as np

from coneeps_dist._checks import positive_number
from coneeps_dist.errors import InputError
from coneeps_dist.problem import Choice, Integer, Problem, Real
from coneeps_dist.problem.space import Floats
from coneeps_dist.problem.variables import Variable


def from_pymoo(problem: Any, *, tolerance: float = 1e-4) -> Problem:
    """A pymoo problem as a `Problem` with objectives f1… and constraints g1… <= 0.

    Variables are x1…, or keep their names in a mixed-variable problem. Each equality h = 0 becomes
    `|h| - tolerance <= 0`, after the inequalities.
    """
    if not all(hasattr(problem, name) for name in ("n_obj", "n_ieq_constr", "evaluate")):
        raise InputError(f"from_pymoo needs an instance of pymoo's Problem, not {problem!r}.")
    evaluate = _Evaluate(problem, positive_number("tolerance", tolerance, or_zero=True))
    n_constraints = problem.n_ieq_constr + problem.n_eq_constr
    if evaluate.mixed:
        variables = {name: _variable(name, given) for name, given in problem.vars.items()}
    elif evaluate.dtype.kind == "b":
        variables = {f"x{j + 1}": Choice([False, True]) for j in range(problem.n_var)}
    elif problem.xl is None or problem.xu is None:
        raise InputError("The pymoo problem has no bounds; give it xl and xu.")
    elif evaluate.dtype.kind in "iu":
        bounds = zip(np.ceil(problem.xl).tolist(), np.floor(problem.xu).tolist(), strict=True)
        variables = {f"x{j + 1}": Integer(*pair) for j, pair in enumerate(bounds)}
    else:
        return Problem.from_arrays(
            problem.xl, problem.xu, problem.n_obj, evaluate, n_constraints, not problem.elementwise
        )
    objectives = {f"f{j + 1}": "min" for j in range(problem.n_obj)}
    constraints = {f"g{j + 1}": "<= 0" for j in range(n_constraints)}
    return Problem(variables, objectives, constraints, evaluate)


class _Evaluate:
    """Takes a dict, a vector or a matrix, as the converted problem has it."""

    def __init__(self, problem: Any, tolerance: float) -> None:
        self.problem = problem
        self.tolerance = tolerance
        self.mixed = getattr(problem, "vars", None) is not None
        self.dtype = np.dtype(problem.vtype or float)

    def __call__(self, x: Any) -> Floats:
        if not self.mixed:
            x = np.array(list(x.values()) if isinstance(x, dict) else x, dtype=self.dtype)
        single = isinstance(x, dict) or x.ndim == 1
        designs = np.array([x]) if single else x
        f, g, h = self.problem.evaluate(designs, return_values_of=["F", "G", "H"])
        outputs: Floats = np.hstack([f, g, np.abs(h) - self.tolerance])
        return outputs[0] if single else outputs


def _variable(name: str, given: Any) -> Variable:
    from pymoo.core import variable as theirs

    try:
        match given:
            case theirs.Binary():
                return Choice([False, True])
            case theirs.Choice():
                return Choice(given.options)
            case theirs.Integer():
                return Integer(*given.bounds)
            case theirs.Real():
                return Real(*given.bounds)
    except InputError as error:
        raise InputError(f"Variable {name!r}: {error}") from None
    raise InputError(f"Variable {name!r} must be pymoo's Real, Integer, Binary or Choice.")
