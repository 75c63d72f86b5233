"""Text as editors, spreadsheets and old programs write it: encodings, names and numbers."""

import codecs
import json
import re
import unicodedata
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from coneeps_dist.errors import InputError

MIB = 2**20

# The mark of UTF-32 starts like that of UTF-16, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# No NFKC for numbers: it would make 102 of 10².
_SIGNS = str.maketrans("−–－＋．，\u00a0\u202f\u2009’", "---+.,   '")
_NOT_SPACE = re.compile(r"\S")
_NUMBER = re.compile(
    r"""(?P<digits>[+-]?(?:\d+(?:\.\d*)?|\.\d+)) (?:[edq](?P<exponent>[+-]?\d+))?
      | (?P<short>[+-]?\d*\.\d+) (?P<wide>[+-]\d{3})  # Fortran drops the E of a wide exponent
      | [+-]?(?:nan|inf|infinity)""",
    re.IGNORECASE | re.VERBOSE,
)


class UnreadableFileError(InputError):
    """Its message names the file."""


def read_bytes(path: Path, *, limit: int) -> bytes:
    """The content of a file or a pipe, refused if it is longer than `limit`."""
    try:
        if path.stat().st_size <= limit:
            with path.open("rb") as file:
                if len(data := file.read(limit + 1)) <= limit:
                    return data
    except OSError as error:
        raise UnreadableFileError(f"Cannot read {path}: {error.strerror}.") from None
    raise UnreadableFileError(
        f"{path} is larger than the limit of {limit // MIB} MiB for such a file."
    )


def unicode_encoding(data: bytes) -> str:
    """The encoding that a byte-order mark or a pattern of zero bytes shows; else UTF-8."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:200:2], data[1:200:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return "utf-8"


def decode(data: bytes) -> str:
    """Text with Unix line ends and no mark. What is not Unicode becomes U+FFFD."""
    text = data.decode(unicode_encoding(data), "replace").removeprefix("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse_json(data: bytes) -> list[Any]:
    """The items of a JSON list, or of values that follow one another, as in JSON Lines."""
    text, decoder = decode(data), json.JSONDecoder(object_pairs_hook=_without_repeats)
    if (broken := text.find("\ufffd")) >= 0 and "\ufffd".encode() not in data:
        line = text.count("\n", 0, broken) + 1
        raise InputError(f"Line {line} of the JSON is not UTF-8. Save it as UTF-8.")
    items, position = [], 0
    while start := _NOT_SPACE.search(text, position):
        try:
            value, position = decoder.raw_decode(text, start.start())
        except json.JSONDecodeError as error:
            near = text[error.pos : error.pos + 30].partition("\n")[0]
            raise InputError(f"Not valid JSON: {error}, at {near!r}.") from None
        except (ValueError, RecursionError) as error:
            raise InputError(f"Not valid JSON: {error}.") from None
        items += value if isinstance(value, list) else [value]
    return items


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = {}
    for key, value in pairs:
        if key in record:
            raise ValueError(f"an object has the key {key!r} twice")
        record[key] = value
    return record


def loose(name: str) -> str:
    """What is left of a name if letter case, spaces and underscores do not count."""
    return re.sub(r"[\s_\x00\u200b\ufeff]", "", unicodedata.normalize("NFKC", name).casefold())


def spellings(name: str, found: Iterable[str], known: Collection[str]) -> list[str]:
    """Those of `found` that stand for `name`: itself, or else loose forms that fit no other."""
    found, key = list(found), loose(name)
    if exact := [text for text in found if text.strip() == name.strip()]:
        return exact
    if sum(loose(other) == key for other in known) > 1:
        return []
    return [text for text in found if loose(text) == key]


def plain_signs(text: str) -> str:
    """With typographic and full-width signs and spaces as their ASCII forms."""
    return text if text.isascii() else text.translate(_SIGNS)


def parse_number(text: str) -> float | None:
    """The number that is the whole of `text`, in C's or Fortran's notation, or None."""
    match = _NUMBER.fullmatch(plain_signs(text).strip())
    if match is None:
        return None
    digits = match["digits"] or match["short"]
    return float(f"{digits}e{match['exponent'] or match['wide'] or 0}" if digits else match[0])
