"""What is to be optimised."""

from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from coneeps_dist._checks import whole_number
from coneeps_dist.errors import InputError
from coneeps_dist.problem.outputs import Limit
from coneeps_dist.problem.space import Floats, Space
from coneeps_dist.problem.variables import Variable, as_variable, variable_from

# The columns that a run's tables keep for themselves.
RESERVED = (
    "id",
    "status",
    "error",
    "started_at",
    "finished_at",
    "worker",
    "attempts",
    "added",
    "_extras",
)


class Problem:
    """Variables, objectives and constraints by name, and optionally the simulator.

    Args:
        variables: name to `(low, high)`, `Real`, `Integer` or `Choice`.
        objectives: name to "min" or "max".
        constraints: name to a limit, such as "<= 250".
        evaluate: takes a dict of variables and returns a dict of outputs; further outputs are
            kept. Not needed for ask/tell.
    """

    def __init__(
        self,
        variables: Mapping[str, Variable | tuple[float, float]],
        objectives: Mapping[str, str],
        constraints: Mapping[str, str] | None = None,
        evaluate: Callable[[Any], Any] | None = None,
    ) -> None:
        constraints = {} if constraints is None else constraints
        _check_names(variables, objectives, constraints)
        for name, sense in objectives.items():
            if sense not in ("min", "max"):
                raise InputError(f'Objective {name!r} must be "min" or "max", not {sense!r}.')
        if evaluate is not None and not callable(evaluate):
            raise InputError(f"evaluate must be a function, not {evaluate!r}.")
        limits = {name: Limit.parse(name, text) for name, text in constraints.items()}

        self.variables = {name: as_variable(name, given) for name, given in variables.items()}
        self.objectives = dict(objectives)
        self.constraints = {name: str(limit) for name, limit in limits.items()}

        self.space = Space(self.variables)
        self.outputs = (*objectives, *constraints)
        self.takes_arrays = self.vectorized = False
        self.signs = np.array([1.0 if sense == "min" else -1.0 for sense in objectives.values()])
        self._bounds = np.array([limit.bound for limit in limits.values()])
        # Relative to its limit, so that pascals do not drown millimetres in the total violation.
        self._weights = np.array([sign / (abs(bound) or 1) for sign, bound in limits.values()])

        self.n_objectives = len(objectives)

        self.evaluate = evaluate
        if bind := getattr(evaluate, "bind_problem", None):  # a program checks its templates
            self.evaluate = bind(self)

    @classmethod
    def from_arrays(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        n_objectives: int,
        evaluate: Callable[[Any], Any] | None = None,
        n_constraints: int = 0,
        vectorized: bool = False,
    ) -> Self:
        """Real variables x1…, minimised objectives f1… and constraints g1… <= 0.

        `evaluate` takes a vector and returns the objectives, then the constraints. If
        `vectorized`, it takes a matrix and returns a matrix, each with a row a design.
        """
        if np.ndim(lower) != 1 or np.shape(lower) != np.shape(upper):
            raise InputError(
                "lower and upper must each list one bound a variable, "
                f"but their shapes are {np.shape(lower)} and {np.shape(upper)}."
            )
        bounds = zip(np.asarray(lower).tolist(), np.asarray(upper).tolist(), strict=True)
        m = whole_number("n_objectives", n_objectives, least=1)
        k = whole_number("n_constraints", n_constraints, least=0)
        problem = cls(
            {f"x{j + 1}": pair for j, pair in enumerate(bounds)},
            {f"f{j + 1}": "min" for j in range(m)},
            {f"g{j + 1}": "<= 0" for j in range(k)},
            evaluate,
        )
        problem.takes_arrays, problem.vectorized = True, bool(vectorized)
        return problem

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {len(self.variables)} variables, "
            f"objectives {self.objectives}, constraints {self.constraints}>"
        )

    def violation(self, designs: Floats, y: Floats) -> Floats:
        """How far past its limits each result lies in all; 0 if it is feasible."""
        total: Floats = np.maximum(self.excess(y), 0).sum(axis=1)
        return total

    def excess(self, y: Floats) -> Floats:
        """How far rows of `outputs` lie past each constraint's limit; 0 or less where it holds."""
        values = y[..., self.n_objectives :]
        with np.errstate(over="ignore"):
            excess: Floats = np.minimum((values - self._bounds) * self._weights, 1e300)
        return excess

    def describe(self) -> dict[str, Any]:
        return {
            "variables": {name: variable.describe() for name, variable in self.variables.items()},
            "objectives": self.objectives,
            "constraints": self.constraints,
        }

    def without_simulator(self) -> "Problem":
        """A copy that holds none of the user's code, and so can go anywhere."""
        return Problem.from_description(self.describe())

    @staticmethod
    def from_description(description: dict[str, Any]) -> "Problem":
        """The problem without its simulator."""
        variables = {name: variable_from(d) for name, d in description["variables"].items()}
        return Problem(variables, description["objectives"], description["constraints"])


def _check_names(variables: Any, objectives: Any, constraints: Any) -> None:
    roles: dict[str, str] = {}
    for role, given, example in (
        ("variable", variables, '{"width": (0, 1)}'),
        ("objective", objectives, '{"mass": "min"}'),
        ("constraint", constraints, '{"stress": "<= 250"}'),
    ):
        if not isinstance(given, Mapping):
            raise InputError(f"{role}s must be a dict such as {example}, not {given!r}.")
        if not given and role != "constraint":
            raise InputError(f"The problem has no {role}s; give at least one, as in {example}.")
        for name in given:
            if not (isinstance(name, str) and name.strip()):
                raise InputError(f"The name of each {role} must be a text, not {name!r}.")
            if name in RESERVED:
                raise InputError(
                    f"The {role} {name!r} has the name of a column that every run's table has "
                    f"({', '.join(RESERVED[:-1])}). Rename it, say to '{name}_value'."
                )
            if name in roles:
                raise InputError(
                    f"The name {name!r} is used twice, as {roles[name]} and as {role}. Give each "
                    "its own name; a simulator may return one value under two names."
                )
            roles[name] = role
