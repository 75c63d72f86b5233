"""What a formula may compute. Truth is 1 or 0, and NaN spreads through comparisons too."""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Operation(NamedTuple):
    function: Callable[..., Any]
    least: int = 1  # arguments
    most: float = 1


def _comparison(test: Callable[[Any, Any], Any]) -> Operation:
    return Operation(lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b)), 2, 2)


def _choose(yes: Any, condition: Any, no: Any) -> Any:
    """Only the chosen side counts, so `sqrt(x) if x > 0 else 0` is always a number."""
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, yes, no))


def _truth(value: Any) -> Any:
    return np.abs(np.sign(value))


def _of_many(pair: Callable[[Any, Any], Any]) -> Operation:
    return Operation(lambda *values: functools.reduce(pair, values), 2, math.inf)


COMPARISONS = {
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
    "==": _comparison(np.equal),
    "!=": _comparison(np.not_equal),
}
OPERATORS = {
    "+": Operation(operator.add, 2, 2),
    "-": Operation(operator.sub, 2, 2),
    "*": Operation(operator.mul, 2, 2),
    "/": Operation(operator.truediv, 2, 2),
    "%": Operation(np.mod, 2, 2),
    "**": Operation(np.power, 2, 2),
    "negative": Operation(operator.neg),
    "if": Operation(_choose, 3, 3),
    "and": Operation(lambda a, b: _choose(_truth(b), a, 0.0), 2, 2),
    "or": Operation(lambda a, b: _choose(1.0, a, _truth(b)), 2, 2),
    "not": Operation(lambda a: 1 - _truth(a)),
    **COMPARISONS,
}
FUNCTIONS = {
    **{
        name: Operation(getattr(np, name))
        for names in (
            ("sqrt", "cbrt", "exp", "log", "log10", "log2", "abs", "sign", "floor", "ceil"),
            ("sin", "cos", "tan", "sinh", "cosh", "tanh", "radians", "degrees"),
        )
        for name in names
    },
    "asin": Operation(np.arcsin),
    "acos": Operation(np.arccos),
    "atan": Operation(np.arctan),
    "atan2": Operation(np.arctan2, 2, 2),
    "pow": OPERATORS["**"],
    "round": Operation(np.rint),
    "hypot": _of_many(np.hypot),
    "min": _of_many(np.minimum),
    "max": _of_many(np.maximum),
}
CONSTANTS = {"pi": math.pi, "True": 1.0, "False": 0.0, "true": 1.0, "false": 0.0}
