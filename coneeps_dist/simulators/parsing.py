"""Finding outputs in what a program wrote: JSON objects and `name = value` lines, in chatter."""

import json
import re
import reprlib
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from coneeps_dist._text import loose, parse_number, plain_signs, spellings
from coneeps_dist.errors import SimulationError
from coneeps_dist.problem.checks import did_you_mean

MOST_FURTHER_OUTPUTS = 1000  # a listing of a million nodes does not belong in the log

_COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_OBJECT = re.compile(r'(?:\A\s*|^)(?=\{\s*")', re.MULTILINE)
_NAME = re.compile(r"[^\W\d][\w.()\[\]-]*")
_NEXT_PAIR = re.compile(rf"[,;]\s*+(?={_NAME.pattern}\s*=)")
# A unit or a remark may follow a number, but not what could be more of it, as in `1 234` or `1 e3`.
_VALUE = re.compile(r"(\S+?)[,;]?(?:\s++(?![-+*/.,x×^±]?\s*\d|[eEdD]\s*[-+]?\d).*)?")


def find_outputs(text: str, names: Sequence[str]) -> dict[str, Any]:
    """The outputs called `names`, and any further ones. Of several values, the last counts.

    Raises SimulationError if one of `names` is missing or is no number.
    """
    latest: dict[str, tuple[Any, bool]] = {}
    for name, value, from_json in _pairs(_COLOUR.sub("", text)):
        latest.pop(name, None)  # keeps the names in the order of their last values
        latest[name] = value, from_json

    wanted = set(map(loose, names))
    candidates = [name for name in latest if loose(name) in wanted]
    outputs = {}
    for name in names:
        written = spellings(name, candidates, names)
        if not written:
            hint = did_you_mean(name, [other for other in latest if other not in names])
            if not name.isascii() and any("\ufffd" in other for other in latest):
                hint = " The program does not write UTF-8; have it do so, or use a name in ASCII."
            raise SimulationError(
                f"Output {name!r} is missing\n"
                f"Expected a line `{name} = NUMBER`, or a JSON object with that key.{hint}"
            )
        outputs[name] = _number(name, latest[written[-1]][0])

    def further() -> Iterator[tuple[str, Any]]:
        for name, (value, from_json) in latest.items():
            if loose(name) in wanted:
                continue
            if from_json:
                yield name, value
            elif _NAME.fullmatch(name) and (number := _leading_number(value)) is not None:
                yield name, number  # a name of several words is a sentence of the chatter

    return outputs | dict(islice(further(), MOST_FURTHER_OUTPUTS))


def _pairs(text: str) -> Iterator[tuple[str, Any, bool]]:
    """Each name with its value, in the order written, and whether it came from JSON."""
    decoder, position = json.JSONDecoder(), 0
    for match in _OBJECT.finditer(text):
        if match.end() < position:
            continue
        try:
            record, end = decoder.raw_decode(text, match.end())
        except (ValueError, RecursionError) as error:
            if not text[position : match.end()].strip() and "=" not in text[match.end() :]:
                raise SimulationError(f"The output is not valid JSON\n{error}") from None
            continue
        yield from _assignments(text[position : match.end()])
        yield from ((name, value, True) for name, value in record.items())
        position = end
    yield from _assignments(text[position:])


def _assignments(text: str) -> Iterator[tuple[str, str, bool]]:
    for line in text.split("\n"):
        if "=" not in line:
            continue
        for pair in _NEXT_PAIR.split(line):
            name, equals, value = pair.partition("=")
            if equals and name.strip() and not value.startswith("="):
                yield " ".join(name.split()), value.strip(), False


def _leading_number(text: str) -> float | None:
    match = _VALUE.fullmatch(plain_signs(text).strip())
    return parse_number(match[1]) if match else None


def _number(name: str, value: Any) -> Any:
    if not isinstance(value, str):
        return value  # from JSON, and judged like any simulator's result
    number = _leading_number(value)
    if number is None:
        raise SimulationError(
            f"Output {name!r} is not a number\nIt is {reprlib.repr(value)}. Write one number, "
            "with a decimal point, no thousands separator, and a space before any unit."
        )
    return number
