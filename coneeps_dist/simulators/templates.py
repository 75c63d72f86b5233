"""Texts with `{{name}}` or `{{name:format}}` in place of a variable's value."""

import json
import math
import re
import unicodedata
from collections.abc import Mapping
from typing import Any, NamedTuple

from coneeps_dist._checks import did_you_mean
from coneeps_dist.errors import InputError

FIELD = 20  # characters: CalculiX, Abaqus and others read no more of a number, and say nothing

_PLACEHOLDER = re.compile(r"\{\{([^{}\n]+)\}\}")
# Other double braces, such as the matrix {{1, 2}}, are the deck's own.
_LIKE_A_NAME = re.compile(r"[^\W\d][\w .-]*")
_UNDECODED = re.compile(r"[\udc80-\udcff]")
_WIDTH = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?(\d*)")


class Placeholder(NamedTuple):
    name: str
    spec: str  # its format
    place: str

    def __str__(self) -> str:
        return f"{self.place}: {{{{{self.name}{':' * bool(self.spec)}{self.spec}}}}}"

    @property
    def width(self) -> int:
        """What the format asks for, or 0."""
        match = _WIDTH.match(self.spec)
        return int(match[1] or 0) if match else 0

    def spell(self, value: Any) -> str:
        if not self.spec:
            return plain(value)
        try:
            return format(value, self.spec)
        except (ValueError, TypeError, OverflowError) as error:
            raise InputError(
                f"{self} has a format that does not suit the value {value!r}: {error}."
            ) from None


def fill(
    text: str, where: str, values: Mapping[str, Any], seen: list[Placeholder] | None = None
) -> str:
    """`text` with its placeholders filled; they are added to `seen`."""
    line, counted = 1, 0
    has_lines = "\n" in text

    def replace(match: re.Match[str]) -> str:
        nonlocal line, counted
        line, counted = line + text.count("\n", counted, match.start()), match.start()
        name, spec = match[1].strip(), ""
        if name not in values:
            name, _, spec = unicodedata.normalize("NFC", name).partition(":")
            name = name.strip()
        placeholder = Placeholder(name, spec, f"{where}, line {line}" if has_lines else where)
        if name in values:
            if seen is not None:
                seen.append(placeholder)
            return placeholder.spell(values[name])
        if not _LIKE_A_NAME.fullmatch(_UNDECODED.sub("_", name)):
            return match[0]
        hint = did_you_mean(name, values) or f" There are {', '.join(values)}."
        if _UNDECODED.search(name):
            hint = " It has a letter that is not in UTF-8; save the file as UTF-8."
        shown = _UNDECODED.sub("?", match[0])
        raise InputError(f"{placeholder.place}: {shown} names no variable.{hint}")

    return _PLACEHOLDER.sub(replace, text)


def plain(value: Any) -> str:
    """A value with no format. A float keeps as many of its digits as fit the field, 13 at least.

    >>> plain(0.1 + 0.2), plain(1e-5), plain(5.1234567890123456e-05)
    ('0.30000000000000004', '1.0e-05', '5.123456789012345e-5')
    """
    if isinstance(value, bool):
        return str(value).lower()
    if not (isinstance(value, float) and math.isfinite(value)):
        return str(value)
    # With a point: without one, Fortran's F and E formats would shift the digits.
    text = repr(value) if "." in repr(value) else repr(value).replace("e", ".0e")
    digits = 17
    while len(text) > FIELD:
        digits -= 1
        mantissa, exponent = f"{value:.{digits}e}".split("e")
        text = f"{mantissa}e{int(exponent)}"
    return text


def params_json(params: Mapping[str, Any]) -> str:
    """A design as JSON, with each number as a plain placeholder has it."""

    def spelt(value: Any) -> str:
        is_finite = isinstance(value, float) and math.isfinite(value)
        return plain(value) if is_finite else json.dumps(value)

    lines = [f"  {json.dumps(str(name))}: {spelt(value)}" for name, value in params.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"
