"""Results as the JSON objects that `coneeps tell` reads."""

import math
import reprlib
from collections.abc import Collection
from typing import Any
from unicodedata import normalize

from coneeps_dist._checks import did_you_mean, is_number
from coneeps_dist.algorithms.base import Algorithm
from coneeps_dist.errors import InputError
from coneeps_dist.problem import Problem

EXAMPLE = '{"id": 0, "outputs": {"mass": 1.5}}'

_KEYS = ("id", "params", "outputs", "error", "formulas")  # the last, as `ask` gave it
_ROUNDING = 1e-6  # many languages write JSON with fewer digits than they read


def tell_record(algorithm: Algorithm, record: Any) -> bool:
    """False if the algorithm already had it. A fault raises InputError and changes nothing."""
    if not isinstance(record, dict):
        raise InputError(f"Expected an object such as {EXAMPLE}, not {reprlib.repr(record)}.")
    for key in record:
        if key not in _KEYS:
            hint = did_you_mean(key, _KEYS) or f" Write a result as {EXAMPLE}."
            raise InputError(f"Unknown key {key!r}.{hint}")
    trial_id, params, outputs, error = map(record.get, _KEYS[:4])
    problem = algorithm.problem
    params, outputs = _respelt(params, problem), _respelt(outputs, problem)
    if error and outputs:
        raise InputError('It has both "outputs" and "error"; give one of them.')
    if trial_id is None:
        if params is None or error:
            raise InputError('It needs the "id" that ask gave or, from elsewhere, its "params".')
        return algorithm.add(params, outputs)

    if isinstance(trial_id, float) and trial_id.is_integer():  # some languages have no integers
        trial_id = int(trial_id)
    if type(trial_id) is not int:
        raise InputError(f'"id" must be the whole number that ask gave, not {trial_id!r}.')
    design = algorithm.recorder.pending_design(trial_id)
    if params is not None and design is not None:
        _check_design(trial_id, problem.space.params(design), params)
    if error:
        algorithm.fail(trial_id, str(error))
    elif outputs is None:
        raise InputError(f'Trial {trial_id} has neither "outputs" nor an "error" that says why.')
    else:
        algorithm.tell(trial_id, outputs)
    return design is not None


def _respelt(values: Any, problem: Problem) -> Any:
    """With names and options as the problem has them, however their accents are composed."""
    if not isinstance(values, dict):
        return values

    def among(text: Any, known: Collection[Any]) -> Any:
        if not isinstance(text, str) or text in known:
            return text
        composed = {normalize("NFC", word): word for word in known if isinstance(word, str)}
        return composed.get(normalize("NFC", text), text)

    names, respelt = {*problem.variables, *problem.outputs}, {}
    for key, value in values.items():
        variable = problem.variables.get(name := among(key, names))
        respelt[name] = among(value, variable.options) if variable else value
    return respelt


def _check_design(trial_id: int, asked: dict[str, Any], told: Any) -> None:
    """Outputs must not be put down to a design that they were not measured on."""
    if not isinstance(told, dict):
        raise InputError(f'"params" must be an object, as ask gave it, not {reprlib.repr(told)}.')
    for name, value in asked.items():
        other = told.get(name, value)
        rounded = isinstance(value, float) and is_number(other) and abs(other) < 1e308
        if other != value and not (rounded and math.isclose(other, value, rel_tol=_ROUNDING)):
            raise InputError(
                f"Trial {trial_id} has {name} = {value!r}, not {reprlib.repr(other)}. If that is "
                'only rounding, leave "params" out; to record another design, leave "id" out.'
            )
