"""What is to be optimised."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from coneeps_dist._checks import whole_number
from coneeps_dist.errors import InputError
from coneeps_dist.problem.formulas import Formulas
from coneeps_dist.problem.frozen import FrozenDict, refuse_change
from coneeps_dist.problem.intervals import column_names
from coneeps_dist.problem.limits import Limit, Sides
from coneeps_dist.problem.outputs import MissingOutputError, read_outputs
from coneeps_dist.problem.space import Floats, Space
from coneeps_dist.problem.variables import Variable, as_variable, variable_from

if TYPE_CHECKING:
    from coneeps_dist.problem.rules import Region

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
# A problem with an `allowed` function logs its verdict, 1 or 0, since the function is not stored.
ALLOWED = "allowed"


class Problem:
    """Variables, objectives and constraints by name, and optionally the simulator.

    Only `evaluate` can be changed afterwards.

    Args:
        variables: name to `(low, high)`, `Real`, `Integer` or `Choice`.
        objectives: name to "min" or "max".
        constraints: name to a limit, such as "<= 250" or ">= 1, <= 2". A limit on a formula that
            needs no output is a rule, which no proposed design breaks.
        evaluate: takes a dict of variables and returns a dict of outputs; further outputs are
            kept. Not needed for ask/tell.
        formulas: name to arithmetic on variables, outputs and other formulas, as a text.
        allowed: takes a dict of variables, and quickly says whether that design may be tried.
        noisy: the simulator gives another answer each time, and it is the means that count.

    Attributes:
        outputs: what a result holds, objectives first. A row of these is called `y`.
        simulated: those of them that the simulator returns. `complete` adds the rest.
        interval_names: the further columns of a noisy problem's front.
    """

    _fixed: frozenset[str] = frozenset()

    def __init__(
        self,
        variables: Mapping[str, Variable | tuple[float, float]],
        objectives: Mapping[str, str],
        constraints: Mapping[str, str] | None = None,
        evaluate: Callable[[Any], Any] | None = None,
        *,
        formulas: Mapping[str, str] | None = None,
        allowed: Callable[[dict[str, Any]], bool] | None = None,
        noisy: bool = False,
    ) -> None:
        constraints = {} if constraints is None else constraints
        formulas = {} if formulas is None else formulas
        verdicts = {} if allowed is None else {ALLOWED: Limit(low=1)}
        taken = (*RESERVED, *verdicts)
        _check_names(variables, objectives, constraints, formulas, taken)
        for name, sense in objectives.items():
            if sense not in ("min", "max"):
                raise InputError(f'Objective {name!r} must be "min" or "max", not {sense!r}.')
        _check_function("allowed", allowed)
        limits = {name: Limit.parse(name, text) for name, text in constraints.items()}
        declared = dict.fromkeys([*objectives, *constraints])
        if not isinstance(noisy, bool | np.bool_):
            raise InputError(f"noisy must be true or false, not {noisy!r}.")
        if interval_names := column_names(declared) if noisy else ():
            taken += interval_names
            _check_names(variables, objectives, constraints, formulas, taken)
        foreign = set(vars(self))  # a subclass's

        self.variables = FrozenDict({n: as_variable(n, given) for n, given in variables.items()})
        self.space = Space(self.variables)
        self.arithmetic = Formulas(formulas, self.space, declared, limits, taken)
        self.objectives = FrozenDict(objectives)
        self.constraints = FrozenDict({name: str(limit) for name, limit in limits.items()})
        self.formulas = FrozenDict(self.arithmetic.texts)
        self.allowed, self.noisy = allowed, bool(noisy)

        self.outputs = tuple(
            dict.fromkeys([*declared, *self.arithmetic.needs, *formulas, *verdicts])
        )
        self.simulated = tuple(n for n in self.outputs if n not in formulas and n not in verdicts)
        self.sides = Sides(limits | verdicts, self.outputs)
        self.interval_names = interval_names
        self.n_objectives = len(objectives)
        self.signs = np.array([1.0 if sense == "min" else -1.0 for sense in objectives.values()])
        self._fixed = frozenset(vars(self).keys() - foreign)

        self.takes_arrays = self.vectorized = False
        self.evaluate = evaluate if evaluate is not None or self.simulated else _nothing_to_simulate

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._fixed:
            refuse_change(name)
        if name == "evaluate":
            _check_function(name, value)
            if bind := getattr(value, "bind_problem", None):  # a program checks its templates
                value = bind(self)
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        if name in self._fixed:
            refuse_change(name)
        super().__delattr__(name)

    def __getstate__(self) -> dict[str, Any]:
        """Without the region, which evaluators do not need, and which anybody can find again."""
        return {name: value for name, value in vars(self).items() if name != "region"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        dicts = "variables", "objectives", "constraints", "formulas"
        vars(self).update(state, **{name: FrozenDict(state[name]) for name in dicts})

    @classmethod
    def from_arrays(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        n_objectives: int,
        evaluate: Callable[[Any], Any] | None = None,
        n_constraints: int = 0,
        vectorized: bool = False,
        *,
        noisy: bool = False,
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
            noisy=noisy,
        )
        problem.takes_arrays, problem.vectorized = True, bool(vectorized)
        return problem

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {len(self.variables)} variables, "
            f"objectives {self.objectives}, constraints {self.constraints}>"
        )

    @cached_property
    def region(self) -> "Region | None":
        """The designs that break no rule, or None if no design can break one."""
        if not self.arithmetic.can_forbid and self.allowed is None:
            return None
        from coneeps_dist.problem.rules import Region  # here, as it loads SciPy

        return Region(self.space, self.arithmetic, None if self.allowed is None else self.verdict)

    def check_rules(self) -> None:
        """Raises InputError, which names them, if no design meets the rules."""
        if self.allowed is not not_stored and self.region is not None:
            self.region.check()

    def verdict(self, design: Floats) -> bool:
        """What `allowed` says of a design."""
        if self.allowed is None:
            return True
        try:
            answer = self.allowed(self.space.params(design))
        except Exception as error:
            if self.allowed is not not_stored:
                error.add_note(f"Raised by `allowed`, for {self.space.params(design)}.")
            raise
        if not (isinstance(answer, int | np.bool_ | np.integer) and answer in (0, 1)):
            raise InputError(
                f"`allowed` must return True or False, but gave {answer!r} for "
                f"{self.space.params(design)}."
            )
        return bool(answer)

    def random_designs(self, n: int, rng: np.random.Generator) -> Floats:
        """Spread evenly over all that the rules allow."""
        if self.region is not None:
            return self.region.sample(n, rng)
        return self.space.from_unit(rng.random((n, len(self.space))))

    def read(self, outputs: Any) -> tuple[Sequence[float], str | None]:
        """The values of `simulated` in what a simulator returned, and the rest as JSON."""
        try:
            return read_outputs(self.simulated, outputs)
        except MissingOutputError as error:
            if error.name not in self.arithmetic.needs:
                raise
            place = self.arithmetic.mention(error.name)
            raise InputError(f"{error} It is read by {place}, and is no variable.") from None

    def complete(self, designs: Floats, simulated: Floats) -> Floats:
        """Rows of `outputs` from rows of `simulated`. It takes the designs to be `allowed`."""
        if len(self.simulated) == len(self.outputs):
            return simulated
        values = dict(zip(self.simulated, simulated.T, strict=True))
        values |= self.arithmetic.evaluate(designs, values)
        values.setdefault(ALLOWED, np.ones(len(designs)))
        return np.column_stack([values[name] for name in self.outputs])

    def violation(self, designs: Floats, y: Floats) -> Floats:
        """How far past its limits each result lies in all; 0 if it is feasible."""
        total: Floats = np.maximum(self.excess(y), 0).sum(axis=1)
        return total

    def excess(self, y: Floats) -> Floats:
        """How far rows of `outputs` lie past each of `sides`; 0 or less where it holds."""
        return self.sides.excess(y)

    def describe(self) -> dict[str, Any]:
        return {
            "variables": {name: variable.describe() for name, variable in self.variables.items()},
            "objectives": dict(self.objectives),
            "constraints": dict(self.constraints),
            **({"formulas": dict(self.formulas)} if self.formulas else {}),
            **({ALLOWED: True} if self.allowed is not None else {}),
            **({"noisy": True} if self.noisy else {}),
        }

    def without_simulator(self, *, but_allowed: bool = False) -> "Problem":
        """A copy that holds none of the user's code, and so can go anywhere."""
        bare = object.__new__(Problem)
        parts = {name: vars(self)[name] for name in (*self._fixed, "_fixed")}
        if self.allowed is not None and not but_allowed:
            parts["allowed"] = not_stored
        vars(bare).update(parts, evaluate=None, takes_arrays=False, vectorized=False)
        return bare

    @staticmethod
    def from_description(description: dict[str, Any]) -> "Problem":
        """The problem without its simulator."""
        variables = {name: variable_from(d) for name, d in description["variables"].items()}
        return Problem(
            variables,
            description["objectives"],
            description["constraints"],
            formulas=description.get("formulas"),
            allowed=not_stored if description.get(ALLOWED) else None,
            noisy=description.get("noisy", False),
        ).without_simulator()


def not_stored(params: dict[str, Any]) -> NoReturn:
    """In place of the `allowed` function of a problem that was read from a run folder."""
    raise InputError(
        "This run's problem has an `allowed` function, and a run folder holds no code. Go on "
        "from Python, or name the file that has the problem."
    )


def _nothing_to_simulate(params: dict[str, Any]) -> dict[str, float]:
    return {}


def _check_function(name: str, given: Any) -> None:
    if given is not None and not callable(given):
        raise InputError(f"{name} must be a function, not {given!r}.")


def _check_names(
    variables: Any, objectives: Any, constraints: Any, formulas: Any, taken: tuple[str, ...]
) -> None:
    for role, given, example in (
        ("variable", variables, '{"width": (0, 1)}'),
        ("objective", objectives, '{"mass": "min"}'),
        ("constraint", constraints, '{"stress": "<= 250"}'),
        ("formula", formulas, '{"area": "width * height"}'),
    ):
        if not isinstance(given, Mapping):
            raise InputError(f"{role}s must be a dict such as {example}, not {given!r}.")
        if not given and role in ("variable", "objective"):
            raise InputError(f"The problem has no {role}s; give at least one, as in {example}.")
        for name in given:
            if not (isinstance(name, str) and name.strip()):
                raise InputError(f"The name of each {role} must be a text, not {name!r}.")
            if name in taken:
                columns = ", ".join(column for column in taken if not column.startswith("_"))
                raise InputError(
                    f"The {role} {name!r} has the name of a column that the run's table has "
                    f"({columns}). Rename it, say to '{name}_value'."
                )
            if role != "variable" and name in variables:
                raise InputError(
                    f"The name {name!r} is used twice, as variable and as {role}. Give each its "
                    f'own name; a formula may be just a variable: {{"{name}_value": "{name}"}}.'
                )
