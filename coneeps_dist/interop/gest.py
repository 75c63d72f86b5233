"""Our algorithms as generators of the gest-api standard. Needs the package `gest-api`."""

import math
import reprlib
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np

from coneeps_dist._checks import did_you_mean, is_number, whole_number
from coneeps_dist.algorithms.base import Algorithm
from coneeps_dist.algorithms.generational import Generational
from coneeps_dist.algorithms.registry import create_algorithm
from coneeps_dist.errors import ConflictingResultError, InputError, UnknownTrialError
from coneeps_dist.problem import Choice, Front, Integer, Problem, Real, Trial
from coneeps_dist.problem.variables import Variable

try:
    import gest_api
    from gest_api import vocs as gest
except ImportError as error:
    raise ImportError("The generator needs gest-api: pip install 'gest-api>=0.2,<0.3'") from error

__all__ = ["Generator"]

_XOPT_FAILED = "xopt_error"  # in every row that Xopt has evaluated
_ROUNDING = 1e-6  # a client may keep points in single precision, or in a file


class Generator(gest_api.Generator):  # type: ignore[misc]
    """Suggests points for a VOCS, and ingests their results in any order.

    Args:
        algorithm: a name such as "guided" or "nsga2", or an algorithm's class.
        formulas, allowed, noisy: as for `Problem`. The VOCS may name a formula for an output.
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
        noisy: bool = False,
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
            noisy=noisy,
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
        self._strict = {
            name: (given.value, math.inf if limit.startswith("<") else -math.inf)
            for name, output, limit in limits
            if not isinstance(given := vocs.constraints[output], gest.BoundsConstraint)
        }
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
                f"not {count}. For a noisy model, pass noisy=True."
            )
        self._suggested = stop
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return [
            {**point.params, **constants, "_id": number}
            for number, point in enumerate(self._points[start:stop], start)
        ]

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """Results of suggested points or, without `_id`, from elsewhere. NaN is a failure.

        A result that cannot be taken raises ValueError, once the others are in.
        """
        trials = [self._trial_of(result) for result in results]
        faults = {}
        for position, (trial, result) in enumerate(zip(trials, results, strict=True)):
            try:
                self._take(trial, result)
            except InputError as fault:
                faults[position] = fault
        for first in faults.values():
            first.add_note(f"All results were taken but those at {reprlib.repr(list(faults))}.")
            raise first

    def generate(self, n_candidates: int) -> list[dict[str, Any]]:
        """`suggest`, as `AsynchronousXopt` calls it."""
        return self.suggest(n_candidates)

    def add_data(self, data: Any) -> None:
        """`ingest` for a DataFrame, as `Xopt(data=...)` calls it."""
        if data is not None:
            self.ingest(data.to_dict(orient="records"))

    def _trial_of(self, result: Mapping[str, Any]) -> Trial | None:
        """None for a result from elsewhere. The tables of earlier runs have `_id`s too."""
        number = result.get("_id")
        if number is None or (is_number(number) and math.isnan(number)):  # as pandas fills a gap
            return None
        if number in range(self._suggested):
            trial = self._points[int(number)]
            return trial if self._is_at(trial, result) else None
        if _XOPT_FAILED in result:
            return None
        raise UnknownTrialError(
            f"No point with _id {number} was suggested. Leave _id out of results from elsewhere."
        )

    def _is_at(self, trial: Trial, result: Mapping[str, Any]) -> bool:
        """Outputs must not be put down to a design that they were not measured on."""
        space = self._algorithm.problem.space
        for (name, asked), span in zip(
            trial.params.items(), space.upper - space.lower, strict=True
        ):
            told = result.get(name, asked)
            if isinstance(asked, float) and is_number(told):
                if not abs(float(told) - asked) <= _ROUNDING * min(span, abs(asked)):
                    return False
            elif told != asked:
                return False
        return True

    def _take(self, trial: Trial | None, result: Mapping[str, Any]) -> None:
        outputs = self._outputs_of(result)
        if trial is None:
            params = {name: result[name] for name in self.vocs.variables if name in result}
            self._algorithm.add(params, outputs)
            return
        try:
            self._algorithm.tell(trial, outputs)
        except ConflictingResultError:
            if _XOPT_FAILED not in result:
                raise
            self._algorithm.add(trial.params, outputs)  # Xopt may give a point several rows

    def _outputs_of(self, result: Mapping[str, Any]) -> dict[str, Any]:
        if result.get(_XOPT_FAILED) == 1:  # and not NaN. Such a row may have no outputs at all
            return dict.fromkeys(self._algorithm.problem.simulated, math.nan)
        outputs = {name: result[name] for name in self._outputs if name in result}
        outputs |= {name: result[of] for name, of in self._second_names.items() if of in result}
        for name, (bound, outwards) in self._strict.items():
            # Our limits allow their own value. One step past it keeps such a design off the front.
            if is_number(outputs.get(name)) and outputs[name] == bound:
                outputs[name] = math.nextafter(bound, outwards)
        return outputs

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
