"""Finding outputs in what a program wrote: JSON objects and `name = value` lines, in chatter."""

import json
import re
import reprlib
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise
from typing import Any, NamedTuple

from coneeps_dist._checks import did_you_mean
from coneeps_dist._text import loose, parse_number, plain_signs, spellings
from coneeps_dist.errors import SimulationError

MOST_FURTHER_OUTPUTS = 1000  # a listing of a million nodes does not belong in the log

_COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_OBJECT = re.compile(r'(?:\A\s*|^)(?=\{\s*")', re.MULTILINE)
_DECODER = json.JSONDecoder()
_KEY = re.compile(r'"([^"\n]*)"\s*:')
_NAME = re.compile(r"[^\W\d][\w.()\[\]-]*")
_NEXT_PAIR = re.compile(rf"[,;]\s*+(?={_NAME.pattern}\s*=)")
# A unit or a remark may follow a number, but not what could be more of it, as in `1 234` or `1 e3`.
_VALUE = re.compile(r"(\S+?)[,;]?(?:\s++(?![-+*/.,x×^±]?\s*\d|[eEdD]\s*[-+]?\d).*)?")


class _Broken(NamedTuple):
    """In place of a value whose JSON object cannot be read."""

    reason: str
    position: int


def find_outputs(text: str, names: Sequence[str]) -> dict[str, Any]:
    """The outputs called `names`, and any further ones. Of several values, the last counts.

    Raises SimulationError if one of `names` is missing or is no number.
    """
    latest: dict[str, tuple[Any, bool]] = {}
    text = _COLOUR.sub("", text)
    for name, value, from_json in _pairs(text):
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
        if isinstance(value := latest[written[-1]][0], _Broken):
            place = json.JSONDecodeError(value.reason, text, value.position)
            raise SimulationError(f"The output is not valid JSON\n{place}")
        outputs[name] = _number(name, value)

    def further() -> Iterator[tuple[str, Any]]:
        for name, (value, from_json) in latest.items():
            if loose(name) in wanted or isinstance(value, _Broken):
                continue
            if from_json:
                yield name, value
            elif _NAME.fullmatch(name) and (number := _leading_number(value)) is not None:
                yield name, number  # a name of several words is a sentence of the chatter

    return outputs | dict(islice(further(), MOST_FURTHER_OUTPUTS))


def _pairs(text: str) -> Iterator[tuple[str, Any, bool]]:
    """Each name with its value, in the order written, and whether it came from JSON."""
    position = 0
    for start, following in pairwise([*(m.end() for m in _OBJECT.finditer(text)), len(text)]):
        if start < position:
            continue
        yield from _assignments(text[position:start])
        record, position = _object_at(text, start, following)
        yield from ((name, value, True) for name, value in record.items())
    yield from _assignments(text[position:])


def _object_at(text: str, start: int, following: int) -> tuple[dict[str, Any], int]:
    """The object and its end. The keys of a broken one count, or an earlier value would pass."""
    # First up to the next object only: an error costs as much as the text is long.
    for stop in (following, len(text)):
        try:
            record, length = _DECODER.raw_decode(text[start:stop])
            return record, start + length
        except json.JSONDecodeError as error:
            fault = _Broken(error.msg, start + error.pos)
        except (ValueError, RecursionError) as error:
            fault = _Broken(str(error), start)
        if fault.position < stop:
            break
    return dict.fromkeys(_KEY.findall(text, start, following), fault), start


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
