"""Telling a slip of the pen from the name of an output that only a formula mentions."""

import os
import re
from collections.abc import Collection

from coneeps_dist.problem.formulas.operations import FUNCTIONS

_NO_OUTPUTS = {*FUNCTIONS, "None", "nan", "inf"}
_SERIES = 3  # variables such as x1, x2 and x3, beside which x4 is no output


def doubt(name: str, variables: Collection[str], others: Collection[str]) -> str | None:
    """Why a name that the problem does not list is hardly an output's, if it is not.

    >>> doubt("guage", ["gauge"], [])
    " Did you mean 'gauge'?"
    >>> doubt("weight", ["height"], [])
    """
    if name in _NO_OUTPUTS or name.startswith("_"):
        return ""
    if name[-1] in "²³":
        return " For a power, write **."
    for known in (*variables, *others):
        if _is_slip(name.casefold(), known.casefold()):
            return f" Did you mean {known!r}?"
    if name[-1].isdecimal():
        numbered = re.compile(re.escape(name.rstrip("0123456789")) + r"\d+")
        if len(series := list(filter(numbered.fullmatch, variables))) >= _SERIES:
            return f" The variables go from {series[0]!r} to {series[-1]!r}."
    return None


def _is_slip(a: str, b: str) -> bool:
    """Whether they differ by a typing error, unlike `lift` and `life`, or `f_x` and `f_y`."""
    if a == b:
        return len(a) > 2
    if abs(len(a) - len(b)) > 1 or max(len(a), len(b)) < 4:
        return False
    start = len(os.path.commonprefix([a, b]))  # noqa: RUF071 (of texts, not of paths)
    if re.fullmatch(r".*_[^_]{0,2}", a[:start]) and len(a) - start < 4:  # a unit or a direction
        return False
    end = len(os.path.commonprefix([a[start:][::-1], b[start:][::-1]]))  # noqa: RUF071
    mine, theirs = a[start : len(a) - end], b[start : len(b) - end]
    if any(map(str.isdecimal, mine + theirs)):
        return False
    if len(mine) == len(theirs) == 1:  # another letter
        return len(a) > 4 and start > 0 and end > 0
    return len(mine + theirs) == 1 or (len(mine) == 2 and mine == theirs[::-1])
