"""One line of a table: its cells, and whether it is a row, a header or a rule."""

import csv
import re
from functools import lru_cache

from coneeps_dist._text import loose, parse_number

Titles = tuple[str, ...]

_PLAIN_ROW = re.compile(r"(?:[ \t]*+[-+]?(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d++)?+(?!\S))++\s*+")
# What stands where a number should: a number in any notation, several that touch, Fortran's stars,
# and the ways to say that there is none. Not a date.
_NUMERIC = re.compile(
    r"""(?!\d{4}-\d\d-\d\d) [-+.]*[\d*] [-+.,\d*edq]* (?:(?:nan|inf(?:inity)?) [-+.\d*edq]*)* %?
      | [-+]? (?:nan(?:\(\w*\))?|inf(?:inity)?|1\.\#\w+) [-+.\d*edq]*""",
    re.IGNORECASE | re.VERBOSE,
)
_NO_VALUE = re.compile(r"|-+|\?+|n/?a|null|none|#[\w/]+[!?]?", re.IGNORECASE)
# A sign after a digit starts a new number if that has a point, which no exponent has.
_TOUCHING = re.compile(r"(?<=[\d.*])(?=[-+]\d*\.)|(?<=\d)(?=\*)|(?<=\*)(?=[-+\d])")
_SPOILT = re.compile(r"[-+.]*\d|fail|diverg|error$|overflow", re.IGNORECASE)
_RULE = re.compile(r"[-=_~+|:#*─━═┼┬┴├┤┌┐└┘│,;\s]*")
_UNIT = r"[(\[][^()\[\]]*[)\]]"
_UNITS = re.compile(rf"[#\s]*(?:(?:{_UNIT}|-)[\s,;|]*)+")
_WIDEST_FIELD = 30  # more stars than that are a rule


def separator_of(line: str) -> str:
    """What stands between the cells; a space for any run of spaces and tabs."""
    for mark in ";|":
        if mark in line.strip().strip(mark):
            return mark
    # In `1,5  2,5` the commas are inside the numbers.
    in_numbers = re.search(
        r"(?:^|\s)[-+]?[\d.]+,\d[\d.eE+-]*\s+[-+\d]|^\s*[-+\d.]+\s+[-+\d.]+,\d", line
    )
    return "," if "," in line and not in_numbers else " "


def cells_of(line: str, separator: str) -> list[str]:
    if separator == " ":
        return plain_cells(line) or [part for word in line.split() for part in _apart(word)]
    if separator == "|":
        line = line.strip().strip("|")
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(separator)
    return [part for cell in cells for part in _apart(cell.strip())]


def ends_inside_quotes(line: str) -> bool:
    return line.count('"') % 2 == 1 and bool(re.search(r'(?:^|[,;\t])"(?:[^"]|"")*+$', line))


def plain_cells(line: str) -> list[str] | None:
    """The quick way, for the commonest row: numbers in C's notation, between spaces."""
    return line.split() if _PLAIN_ROW.fullmatch(line) else None


def is_numeric(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell))


def count_values(cells: list[str]) -> int:
    """How many cells hold a number, or say that they have none."""
    return sum(is_numeric(cell) or bool(_NO_VALUE.fullmatch(cell)) for cell in cells)


def is_row(cells: list[str]) -> bool:
    """Whether these are numbers, perhaps with a remark after them."""
    numbers = next((n for n, cell in enumerate(cells) if not count_values([cell])), len(cells))
    return 2 * numbers > len(cells) and is_numeric(cells[0]) and any(map(_is_number, cells))


def went_wrong(cells: list[str]) -> bool:
    """Whether a line that starts with a number is a spoilt row, and not `3 files written`."""
    return any(_SPOILT.match(cell) for cell in cells[1:])


def is_mostly_numbers(line: str) -> bool:
    """Whether a line that is no row looks like one, as `wing 1.5 2.5` does."""
    words = line.replace(",", " ").split()
    return 2 * sum(map(is_numeric, words)) > len(words) > 2


def is_filler(line: str, row_above: str) -> bool:
    """Whether the line is blank, a rule or a line of units, which may all lie below a header."""
    if "*" in line and not line.strip("* \t,"):  # or has every number of a row overflowed?
        longest = max(map(len, line.split()))
        return longest > _WIDEST_FIELD and len(line.rstrip()) != len(row_above.rstrip())
    return bool(_RULE.fullmatch(line) or _UNITS.fullmatch(line))


@lru_cache(maxsize=16)  # a header may come again at every time step
def titles_of(header: str, separator: str) -> list[Titles]:
    """The ways to cut a header into its columns' titles. Between spaces, a title may have some."""
    header = header.strip().lstrip("#%!").strip()
    if separator != " " and separator in header:
        return [tuple(cells_of(header, separator))]
    ways = [
        re.findall(rf'"[^"]*"|\S+(?: {_UNIT}(?!\S))?', header),
        re.split(r" *\t *", header),
        re.split(r"\s{2,}|\t", header),
        header.split(),
        re.split(r"\s*[,;|]\s*", header),
    ]
    return list(dict.fromkeys(tuple(title.strip("\"'") for title in titles) for titles in ways))


@lru_cache(maxsize=64)
def columns_called(name: str, titles: Titles) -> list[int]:
    """By the exact title, else whatever its case and spaces, else without its unit."""
    for form in (str.strip, loose, lambda title: loose(re.sub(rf"{_UNIT}$", "", title))):
        wanted = name.strip() if form is str.strip else loose(name)
        if found := [n for n, title in enumerate(titles) if form(title) == wanted]:
            return found
    return []


def _is_number(cell: str) -> bool:
    """Or surely meant as one, unlike `100%` or a row of dashes."""
    return parse_number(cell) is not None or (is_numeric(cell) and not cell.endswith("%"))


def _apart(cell: str) -> list[str]:
    """The numbers in a cell, if they touch or have only spaces between them."""
    words = cell.split()
    if not words or not all(map(is_numeric, words)):
        return [cell]
    return [part for word in words for part in _TOUCHING.split(word)]
