"""Texts with `{{name}}` or `{{name:format}}` in place of a variable's value."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from coneeps_dist._checks import did_you_mean
from coneeps_dist.errors import InputError

_PLACEHOLDER = re.compile(r"\{\{([^{}\n]+)\}\}")
# Other double braces, such as the matrix {{1, 2}}, are the deck's own.
_LIKE_A_NAME = re.compile(r"[^\W\d][\w .-]*")
_UNDECODED = re.compile(r"[\udc80-\udcff]")


def fill(text: str, values: Mapping[str, Any], *, where: str, used: set[str] | None = None) -> str:
    """`text` with its placeholders filled; their names are added to `used`."""

    def replace(match: re.Match[str]) -> str:
        name, spec = match[1].strip(), ""
        if name not in values:
            name, _, spec = unicodedata.normalize("NFC", name).partition(":")
            name = name.strip()
        try:
            if name in values:
                if used is not None:
                    used.add(name)
                return _spell(values[name], spec)
            if not _LIKE_A_NAME.fullmatch(_UNDECODED.sub("_", name)):
                return match[0]
            hint = did_you_mean(name, values) or f" There are {', '.join(values)}."
            if _UNDECODED.search(name):
                hint = " It has a letter that is not in UTF-8; save the file as UTF-8."
            fault = f"names no variable.{hint}"
        except (ValueError, TypeError) as error:
            fault = f"has a format that does not suit the value {values[name]!r}: {error}."
        line = text.count("\n", 0, match.start()) + 1
        place = f"{where}, line {line}" if "\n" in text else where
        raise InputError(f"{place}: {_UNDECODED.sub('?', match[0])} {fault}")

    return _PLACEHOLDER.sub(replace, text)


def _spell(value: Any, spec: str) -> str:
    if isinstance(value, bool) and not spec:
        return str(value).lower()
    return format(value, spec)  # with no format, a float has all the digits that identify it
