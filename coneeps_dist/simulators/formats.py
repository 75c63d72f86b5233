"""Whether the placeholders show a program the designs as they are."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from coneeps_dist._text import parse_number
from coneeps_dist.problem.formulas import Formulas
from coneeps_dist.problem.limits import Limit
from coneeps_dist.problem.space import Space
from coneeps_dist.simulators.templates import Placeholder

STEPS = 500  # a format must tell this many even steps of a variable's range apart
_FEW = 100  # so few values are each meant exactly
_ROUNDING = 1e-3  # of such a value


def sample_values(space: Space, formulas: Formulas) -> dict[str, list[Any]]:
    """For each variable and known formula, values in order from one end of its range to the other.

    A formula is sampled along one diagonal of the box, and evenly within its limits if it has two.
    """
    shifted = (np.arange(STEPS) + 1 / math.pi) / STEPS  # so that they have all their digits
    unit = np.concatenate([[0], shifted, [1]])
    x = space.from_unit(unit[:, None].repeat(len(space), axis=1))
    designs = list(map(space.params, x))
    samples = {
        name: list(dict.fromkeys(design[name] for design in designs)) for name in space.names
    }
    for name, values in formulas.evaluate(x).items():
        low, high = formulas.rules.get(name, Limit())
        values = np.unique(
            [float(f"{v:.13g}") for v in values[np.isfinite(values)].clip(low, high)]
        )
        if len(values) and any(space.variables[n].count == math.inf for n in formulas.reads(name)):
            ends = (low, high) if math.isfinite(high - low) else values[[0, -1]]
            values = np.unique(np.interp(unit, [0, 1], ends))
        samples[name] = values.tolist()
    return samples


def format_faults(
    placeholders: Iterable[Placeholder], samples: Mapping[str, Sequence[Any]]
) -> Iterator[str]:
    """A warning for each format that is too narrow or too coarse for its variable's values."""
    first_of_each = {(p.name, p.spec): p for p in reversed(list(placeholders))}
    for placeholder in reversed(first_of_each.values()):
        if values := samples.get(placeholder.name):
            for fault in (_overflow(placeholder, values), _rounding(placeholder, values)):
                if fault:
                    yield f"{placeholder} {fault}"


def _overflow(placeholder: Placeholder, values: Sequence[Any]) -> str:
    if not placeholder.width:
        return ""
    if len(values) > STEPS and isinstance(values[0], float) and values[0] <= 0 <= values[-1]:
        values = [*values, values[0] / (1000 * math.pi), values[-1] / (1e6 * math.pi)]  # near 0
    longest = max(map(placeholder.spell, values), key=len)
    if len(longest) <= placeholder.width:
        return ""
    return (
        f"can overflow its width of {placeholder.width}: {longest!r} has {len(longest)} "
        "characters. A program that reads fixed columns would get another value. Make the field "
        "wider, or give it fewer digits."
    )


def _rounding(placeholder: Placeholder, values: Sequence[Any]) -> str:
    texts = [placeholder.spell(value).strip() for value in values]
    advice = "Give the format more digits, or the variable a step."
    inner = slice(1, -1) if len(values) > STEPS else slice(None)  # the ends lie closer
    for (one, text), (other, same) in pairwise(zip(values[inner], texts[inner], strict=True)):
        if text == same:
            return (
                f"rounds so coarsely that designs collapse: {_short(one)} and {_short(other)} "
                f"both become {text!r}, so the log would not say what the program read. {advice}"
            )
    for value, text in zip(values, texts, strict=True):
        read = parse_number(text) if isinstance(value, float) else None
        changed = read is not None and not math.isclose(read, value, rel_tol=_ROUNDING)
        if changed and (len(values) <= _FEW or (read == 0 and value in (values[0], values[-1]))):
            return (
                f"rounds {value!r} to {text!r}, so the log would not say what the program read. "
                "Give the format more digits."
            )
    return ""


def _short(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else repr(value)
