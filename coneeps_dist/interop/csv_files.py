"""CSV as people save it. The problem's own names show the encoding, the header and the separator.

Arrow's reader and `csv.Sniffer` know none of those names, and so would have to guess.
"""

import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from itertools import islice

from coneeps_dist._text import MIB, loose, unicode_encoding
from coneeps_dist.errors import ConeEpsWarning, InputError
from coneeps_dist.interop.sheet import (
    MOST_ROWS,
    Sheet,
    check_size,
    match_columns,
    spelt_number,
    unescape,
)
from coneeps_dist.problem import Problem

LARGEST_CSV = 256 * MIB

_HEADER_WITHIN = 100  # lines
_SEPARATORS = ",;\t|"
_WINDOWS = (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 936, 949, 950)
_CODE_PAGES = (*(f"cp{number}" for number in _WINDOWS), "cp850", "mac_roman")


def read_csv(data: bytes, problem: Problem, *, encoding: str | None, decimal: str | None) -> Sheet:
    text = _decode(data, problem, encoding).removeprefix("\ufeff").replace("\0", "")
    if not text.strip():
        raise InputError("The file is empty.")
    lines = io.StringIO(text, newline="")
    above, separator, columns = _find_header(list(islice(lines, _HEADER_WITHIN)), problem)
    positions = match_columns(problem, columns)

    def body() -> Iterator[tuple[int, list[str]]]:
        lines.seek(0)
        return _rows(islice(lines, above + 1, None), separator, first=above + 2)

    # Counted before any is kept. Lines will not do: a traceback is many lines of one row.
    check_size(sum(1 for _ in islice(body(), MOST_ROWS + 1)), len(columns))
    rows = list(body())
    numeric = [j for name, j in positions.items() if _is_numeric(problem, name)]
    cells = [row[j] for _, row in rows for j in numeric if j < len(row)]
    return Sheet(columns, rows, decimal or _decimal_mark(cells, separator), from_text=True)


def _decode(data: bytes, problem: Problem, encoding: str | None) -> str:
    marked = unicode_encoding(data)
    try:
        return data.decode(encoding or marked)
    except LookupError:
        raise InputError(f"There is no encoding {encoding!r}; try one like 'cp1252'.") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding or marked != "utf-8" or data.startswith("\ufeff".encode()):
            raise InputError(
                f"Line {line} is not valid {encoding or marked}. Save the file as CSV UTF-8."
            ) from None

    # A code page, then. The right one spells the problem's names and options.
    words = [*problem.variables, *problem.outputs]
    for variable in problem.variables.values():
        words += map(str, variable.options)
    telling = {loose(word) for word in words if not word.isascii()}
    sample = b"\n".join(
        dict.fromkeys(re.findall(rb"[^\r\n]*[\x80-\xff][^\r\n]*", data[: MIB // 4]))
    )

    def words_spelt(page: str) -> int:
        text = loose(sample.decode(page, "replace"))
        return sum(word in text for word in telling)

    page = max(_CODE_PAGES, key=words_spelt)
    if not words_spelt(page):
        warnings.warn(
            f"Line {line} of the CSV file is not UTF-8, and nothing shows its code page, so it is "
            "read as Windows-1252. If that garbles a text, save the file as CSV UTF-8 or pass "
            "encoding= to warm_start.",
            ConeEpsWarning,
            stacklevel=5,
        )
    return data.decode(page, "replace")


def _find_header(lines: Sequence[str], problem: Problem) -> tuple[int, str, list[str]]:
    """The first of the lines that have the most of the problem's names; its separator and cells."""
    wanted = set(map(loose, [*problem.variables, *problem.outputs]))

    def candidates() -> Iterator[tuple[int, str, list[str]]]:
        for number, line in enumerate(lines):
            line = line.removeprefix("#").rstrip("\r\n")  # NumPy writes its header as a comment
            for separator in _SEPARATORS:
                try:
                    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
                except csv.Error:
                    continue
                yield number, separator, [_name(cell) for cell in cells]

    def fit(candidate: tuple[int, str, list[str]]) -> int:
        return len(wanted.intersection(map(loose, candidate[2])))

    best = max(candidates(), key=fit, default=(0, ",", []))
    if not fit(best):
        raise InputError(
            f"None of its first {_HEADER_WITHIN} lines is a header with the names "
            f"{', '.join(problem.variables)}, set apart by commas, semicolons or tabs. "
            f"It starts with {lines[0].strip()[:80]!r}."
        )
    return best


def _name(cell: str) -> str:
    return unicodedata.normalize("NFC", unescape(cell).strip())


def _rows(lines: Iterator[str], separator: str, first: int) -> Iterator[tuple[int, list[str]]]:
    # Strict, or a quote that is never closed would swallow all later rows.
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    usual, line = csv.field_size_limit(LARGEST_CSV), first
    try:
        for cells in reader:
            yield line, cells
            line = first + reader.line_num
    except csv.Error as error:
        raise InputError(f"The quotes from line {line} on do not pair up ({error}).") from None
    finally:
        csv.field_size_limit(usual)


def _is_numeric(problem: Problem, name: str) -> bool:
    variable = problem.variables.get(name)
    return not (variable and any(isinstance(o, str) for o in variable.options))


def _decimal_mark(cells: Sequence[str], separator: str) -> str | None:
    """The mark that some cell proves, as 0,5 does and 1,234 does not; None if that is open."""

    def proves(cell: str, mark: str, other: str) -> bool:
        return spelt_number(cell, mark) is not None and spelt_number(cell, other) is None

    proven = [
        mark
        for mark, other in ((".", ","), (",", "."))
        if any(proves(cell, mark, other) for cell in cells if mark in cell)
    ]
    if proven:
        return proven[0] if len(proven) == 1 else None
    usual, unusual = (",", ".") if separator == ";" else (".", ",")
    return None if any(unusual in cell for cell in cells) else usual
