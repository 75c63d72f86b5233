"""Our algorithms as generators of the gest-api standard. Needs the package `gest-api`."""

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np

from coneeps_dist._checks import did_you_mean, whole_number
from coneeps_dist.algorithms.base import Algorithm
from coneeps_dist.algorithms.generational import Generational
from coneeps_dist.algorithms.registry import create_algorithm
from coneeps_dist.errors import InputError, UnknownTrialError
from coneeps_dist.problem import Choice, Front, Integer, Problem, Real, Trial
from coneeps_dist.problem.variables import Variable

try:
    import gest_api
    from gest_api import vocs as gest
except ImportError as error:
    raise ImportError("The generator needs gest-api: pip install 'gest-api>=0.2,<0.3'") from error

__all__ = ["Generator"]


class Generator(gest_api.Generator):  # type: ignore[misc]
    """Suggests points for a VOCS, and ingests their results in any order.

    Args:
        algorithm: a name such as "guided" or "nsga2", or an algorithm's class.
        formulas, allowed: as for `Problem`. The VOCS may name a formula in place of an output.
        variables, constraints: as for `Problem`, for what a VOCS cannot say, such as a step or an
            equality. Each takes the place of the VOCS's own of that name.
        options: the algorithm's own, such as `seed` or `epsilon`.
    """

    returns_id = True

    def __init__(
        self,
        vocs: Any,
        algorithm: str | type[Algorithm] = "cone",
        *,
        variables: Mapping[str, Variable] | None = None,
        constraints: Mapping[str, str] | None = None,
        formulas: Mapping[str, str] | None = None,
        allowed: Callable[[dict[str, Any]], bool] | None = None,
        **options: Any,
    ) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        variables, constraints = dict(variables or {}), dict(constraints or {})
        for name in variables.keys() - vocs.variables.keys():
            raise InputError(
                f"The VOCS has no variable {name!r}.{did_you_mean(name, vocs.variables)}"
            )
        limits = [limit for limit in _limits(vocs, formulas or ()) if limit[1] not in constraints]
        problem = Problem(
            {name: _variable(name, given) for name, given in vocs.variables.items()} | variables,
            {name: _sense(name, given) for name, given in vocs.objectives.items()},
            {name: limit for name, _, limit in limits} | constraints,
            formulas=formulas,
            allowed=allowed,
        )
        outputs = dict.fromkeys([*vocs.output_names, *problem.simulated])
        self._outputs = [name for name in outputs if name not in problem.formulas]
        self._algorithm = (
            create_algorithm(algorithm, problem, options)
            if isinstance(algorithm, str)
            else algorithm(problem, **options)
        )
        if isinstance(self._algorithm.strategy, Generational):
            self._algorithm.strategy.waits = False  # the standard does not let us
        self._second_names = {name: output for name, output, _ in limits if name != output}
        self._points: list[Trial] = []  # by `_id`
        self._suggested = 0  # the points beyond wait for the next call

    @property
    def front(self) -> Front:
        """The best trade-offs so far."""
        return self._algorithm.front

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Exactly `num_points` points, or one. Raises ValueError if too few designs are left."""
        count = 1 if num_points is None else whole_number("num_points", num_points, least=0)
        algorithm, start, stop = self._algorithm, self._suggested, self._suggested + count
        self._points += algorithm.ask(max(stop - len(self._points), 0))
        if len(self._points) < stop:
            raise InputError(
                f"Only {len(self._points) - start} designs are left that have not been suggested, "
                f"not {count}. For a noisy model, pass allow_repeats=True."
            )
        self._suggested = stop
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return [
            {**point.params, **constants, "_id": number}
            for number, point in enumerate(self._points[start:stop], start)
        ]

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """Results of suggested points or, without `_id`, from elsewhere. NaN is a failure."""
        points = [self._point_of(result) for result in results]
        for point, result in zip(points, results, strict=True):
            outputs = {name: result[name] for name in self._outputs if name in result}
            outputs |= {name: result[of] for name, of in self._second_names.items() if of in result}
            if isinstance(point, Trial):
                self._algorithm.tell(point, outputs)
            else:
                self._algorithm.add(point, outputs)

    def _point_of(self, result: Mapping[str, Any]) -> Trial | dict[str, Any]:
        if "_id" not in result:
            return {name: result[name] for name in self.vocs.variables if name in result}
        if result["_id"] not in range(self._suggested):
            raise UnknownTrialError(
                f"No point with _id {result['_id']} was suggested. "
                "Leave _id out of results from elsewhere."
            )
        return self._points[int(result["_id"])]

    def _validate_vocs(self, vocs: Any) -> None:
        if not isinstance(vocs, gest.VOCS):
            raise InputError(f"A generator needs a gest_api.vocs.VOCS first, not {vocs!r}.")
        for name, field in {**vocs.variables, **vocs.objectives, **vocs.constraints}.items():
            if isinstance(field.dtype, tuple):
                raise InputError(f"{name!r} is an array; give each element a name of its own.")


def _variable(name: str, given: Any) -> Variable:
    if isinstance(given, gest.ContextualVariable):
        raise InputError(f"{name!r} is contextual, which these algorithms do not model.")
    if isinstance(given, gest.ContinuousVariable):
        whole = given.dtype is not None and np.dtype(given.dtype).kind in "iu"
        return Integer(*given.domain) if whole else Real(*given.domain)
    values = given.values
    if all(type(value) is int for value in values) and max(values) - min(values) < len(values):
        return Integer(min(values), max(values))
    return Choice(sorted(values, key=str))  # a set's order differs between processes


def _sense(name: str, given: Any) -> str:
    if not isinstance(given, gest.MinimizeObjective | gest.MaximizeObjective):
        raise InputError(f"Objective {name!r} must be MINIMIZE or MAXIMIZE.")
    return "max" if isinstance(given, gest.MaximizeObjective) else "min"


def _limits(vocs: Any, formulas: Collection[str]) -> Iterator[tuple[str, str, str]]:
    """Each limit's name, what it limits, and the limit.

    A limit on an output is a column of its own in the front's table, for each side.
    """
    for output, given in vocs.constraints.items():
        if not isinstance(given, gest.BoundsConstraint):
            sense = "<=" if isinstance(given, gest.LessThanConstraint) else ">="
            apart = output in vocs.objectives and output not in formulas
            yield f"{output} (limit)" if apart else output, output, f"{sense} {given.value}"
        elif output in formulas:
            yield output, output, f">= {given.range[0]}, <= {given.range[1]}"
        else:
            yield f"{output} (low)", output, f">= {given.range[0]}"
            yield f"{output} (high)", output, f"<= {given.range[1]}"
