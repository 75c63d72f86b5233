"""A column of a table, among whatever else a file holds."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from coneeps_dist._checks import did_you_mean
from coneeps_dist._text import loose, plain_signs
from coneeps_dist.simulators.reading import rows
from coneeps_dist.simulators.reading.source import Piece, Place, Source, Unreadable
from coneeps_dist.simulators.reading.tally import Reading, Tally, number_in

_HEADER_ROOM = 5000  # characters at the end of a piece, which may head a table in the next
_SPREADSHEETS = (".csv", ".tsv")
_STARTS_WITH_A_NUMBER = re.compile(r'\n[ \t|"]*+(?:[-+.−]*[\d*]|[-+]?(?i:nan|inf(?!o)))')
_TOTAL = re.compile(r"(?:grand )?(?:totals?|sum|mean|average):?", re.IGNORECASE)


class Gap(NamedTuple):
    """What lies between two blocks of rows."""

    text: Place | None = None  # its last line with words, which may be a header
    blank: bool = False
    page_break: bool = False
    worded_rows: tuple[Place, ...] = ()  # the first two lines that are rows but for their words


class Block:
    """Rows that follow one another, and the tally of the wanted column."""

    def __init__(
        self, first: Place, separator: str, gap: Gap, column: int | str, take: str
    ) -> None:
        self.first = self.last = first
        self.separator = separator
        self.gap = gap
        self.tally = Tally(take)
        self.fault: Unreadable | None = None
        cells = rows.cells_of(first.text, separator)
        self.width = len(cells)
        self.labelled = not rows.count_values(cells[:1])
        ways = rows.titles_of(gap.text.text, separator) if gap.text else []
        self.titles = next((titles for titles in ways if len(titles) == self.width), None)
        self.index = self._find(column, ways)

    def _find(self, column: int | str, ways: list[rows.Titles]) -> int | None:
        """The column's position, or None if the header does not name it."""
        if isinstance(column, int):
            if column > self.width:
                self.refuse(self.first, f"there is no column {column}, only {self.width}.")
            return column - 1
        named = [titles for titles in ways if rows.columns_called(column, titles)]
        if not (named and self.gap.text):
            return None
        fitting = [titles for titles in named if len(titles) == self.width]
        found = {n for titles in fitting for n in rows.columns_called(column, titles)}
        if not found:
            self.refuse(
                self.first,
                f"the row has {self.width} cells, but the header on line {self.gap.text.line} has "
                f"{len(named[0])} names. Give the column's number, or a pattern if columns touch.",
            )
        elif len(found) > 1:
            self.refuse(self.gap.text, f"several columns are called {column!r}; give the number.")
        return min(found, default=0)

    def refuse(self, place: Place, reason: str) -> None:
        self.fault = self.fault or Unreadable(place, reason)

    def holds(self, cells: list[str]) -> bool:
        """Whether a line is one more row. If in doubt it is, so that it is refused and not lost."""
        if rows.is_row(cells):
            return True
        alike = self.labelled != bool(rows.count_values(cells[:1]))
        if self.separator != " ":
            return alike and len(cells) > 1 and (not self.labelled or rows.count_values(cells) > 0)
        mostly_values = 2 * rows.count_values(cells) >= len(cells)
        if self.labelled:
            return alike and mostly_values
        return alike and len(cells) == self.width and (mostly_values or rows.went_wrong(cells))

    def add(self, place: Place, cells: list[str]) -> None:
        self.last = place
        if len(cells) != self.width:
            self.refuse(
                place,
                f"the row has {len(cells)} cells, but that on line {self.first.line} has "
                f"{self.width}. If columns touch, give a pattern such as '^.{{8}}(.{{8}})'.",
            )
        elif self.separator == " " and "," in "".join(cells[: self.index or 0]):
            self.refuse(place, "a comma may or may not part two columns. Write a decimal point.")
        elif self.labelled and _TOTAL.fullmatch(cells[0]):
            self.refuse(place, "this may be a row like the others or their total; give a pattern.")
        if self.index is not None and not self.fault:
            self.tally.add([cells[self.index]], lambda _: place)

    def add_all(self, piece: Piece) -> bool:
        """The quick way through a long table. False unless the piece is nothing but plain rows."""
        lines = piece.text.split("\n")[:-1]
        delimiter = None if self.separator == " " else self.separator
        text = io.StringIO(piece.text.replace("D", "E"))
        try:
            with warnings.catch_warnings(action="ignore"):  # of a piece that is blank
                table = np.loadtxt(text, delimiter=delimiter, comments=None, ndmin=2)
        except ValueError:
            return False
        if table.shape != (len(lines), self.width) or self.labelled:
            return False
        self.last = Place(piece.file, piece.line + len(lines) - 1, lines[-1])
        if self.index is not None and not self.fault:
            cells = table[:, self.index].tolist()
            self.tally.add(cells, lambda n: Place(piece.file, piece.line + n, lines[n]))
        return True

    def may_go_on_in(self, later: "Block", *, named: bool) -> bool:
        """Whether the next block looks like more of this one, after a message or a new header."""
        if later.width != self.width:
            return False
        ends = [rows.cells_of(row.text, self.separator)[0] for row in (self.last, later.first)]
        before, after = map(number_in, ends)
        counts_on = before is not None and after is not None and after > before
        if later.titles == self.titles and self.titles:
            return counts_on
        has_a_title = later.titles or (later.gap.text and later.gap.blank)
        return not has_a_title and (counts_on or named)


class Scanner:
    """Cuts a file into blocks."""

    def __init__(self, column: int | str, take: str, *, spreadsheet: bool) -> None:
        self._column = column
        self._take = take
        self._spreadsheet = spreadsheet
        self._block: Block | None = None
        self._header: list[str] = []  # the words above the last table that has the column
        self.header_again: Place | None = None  # where they came last, but for a page's head
        self.gap = Gap()  # since the last row

    def blocks(self, pieces: Iterable[Piece], *, from_a_title: bool) -> Iterator[Block]:
        """Each block, once it is whole."""
        for piece in pieces:
            if not piece.text.endswith("\n") and rows.plain_cells(piece.text[:999].rstrip("-+eE")):
                raise Unreadable(piece.place(0), "the row is too long for a table.")
            if self._block and self.gap == Gap() and self._block.add_all(piece):
                continue
            for place in self._lines(piece):
                if from_a_title:
                    self.gap, from_a_title = Gap(place), False
                elif ended := self._read(place):
                    yield ended
        if self._block:
            yield self._block

    def _lines(self, piece: Piece) -> Iterator[Place]:
        """Those that can matter. In a spreadsheet, a cell in quotes may have several lines."""
        if self._is_chatter(piece):
            piece = piece.starting_at(piece.text.rfind("\n", 0, -_HEADER_ROOM) + 1)
        lines = enumerate(plain_signs(piece.text).removesuffix("\n").split("\n"), piece.line)
        for number, text in lines:
            while (
                self._spreadsheet and rows.ends_inside_quotes(text) and (more := next(lines, None))
            ):
                text += f" {more[1]}"
            yield Place(piece.file, number, text)

    def _is_chatter(self, piece: Piece) -> bool:
        """Whether no table starts or goes on in it."""
        header = self.gap.text
        if self._spreadsheet or header is None or _STARTS_WITH_A_NUMBER.search(f"\n{piece.text}"):
            return False
        name = self._column
        return isinstance(name, int) or loose(name) not in loose(header.text + piece.text)

    def _read(self, place: Place) -> Block | None:
        """Takes in one line, and returns the block that this has shown to be whole."""
        block, gap, line = self._block, self.gap, place.text
        goes_on = block is not None and self._goes_on(block)
        if block and goes_on and block.separator == " " and (plain := rows.plain_cells(line)):
            block.add(place, plain)
            self.gap = Gap()
            return None
        if "\f" in line:
            gap = self.gap = gap._replace(page_break=True)
        if rows.is_filler(line, block.last.text if block else ""):
            self.gap = gap._replace(blank=True)
            return None
        if block and goes_on and block.holds(cells := rows.cells_of(line, block.separator)):
            block.add(place, cells)
            self.gap = Gap()
            return None
        separator = self._separator(line)
        if not self._starts_a_block(line, separator):
            if line.split() == self._header and not gap.page_break:
                self.header_again = place
            if len(gap.worded_rows) < 2 and rows.is_mostly_numbers(line):
                gap = gap._replace(worded_rows=(*gap.worded_rows, place))
            self.gap = gap._replace(text=place)
            return None
        self._block, self.gap = Block(place, separator, gap, self._column, self._take), Gap()
        self._block.add(place, rows.cells_of(line, separator))
        if gap.text and self._block.titles and self._block.index is not None:
            self._header = gap.text.text.split()
        return block

    def _goes_on(self, block: Block) -> bool:
        """Past the empty rows of a spreadsheet, and past the head of a new page."""
        gap, header = self.gap, block.gap.text
        if gap.text is None:
            return not gap.blank or gap.page_break or self._spreadsheet
        same_header = header is not None and gap.text.text.split() == header.text.split()
        return same_header and gap.page_break

    def _separator(self, line: str) -> str:
        """The header's word counts, as that has no decimal commas."""
        if header := self.gap.text.text if self.gap.text else "":
            if "\t" in header and "\t" in line and self._spreadsheet:
                return "\t"
            if self._spreadsheet or self._names_the_column(header, rows.separator_of(header)):
                mark = rows.separator_of(header)
                if mark in line and (mark != " " or len(header.split()) == len(line.split())):
                    return mark
                if len(header.split()) == 1 and mark == " " and isinstance(self._column, str):
                    return mark
        return rows.separator_of(line)

    def _starts_a_block(self, line: str, separator: str) -> bool:
        """Rows with words in them need a header that names the column, or a spreadsheet."""
        if rows.plain_cells(line):
            return True
        header = self.gap.text
        named = header is not None and self._names_the_column(header.text, separator)
        if not (named or self._spreadsheet or _STARTS_WITH_A_NUMBER.match(f"\n{line}")):
            return False
        cells = rows.cells_of(line, separator)
        if rows.is_row(cells):
            return True
        numbers = sum(map(rows.is_numeric, cells))
        if self._spreadsheet and separator != " ":
            return numbers > 0 and (named or isinstance(self._column, int))
        if not (header and named):
            return False
        fits = len(cells) in map(len, rows.titles_of(header.text, separator))
        return fits and numbers > 0 and (separator != " " or 2 * numbers >= len(cells))

    def _names_the_column(self, header: str, separator: str) -> bool:
        name = self._column
        if isinstance(name, int) or loose(name) not in loose(header):
            return False
        return any(rows.columns_called(name, t) for t in rows.titles_of(header, separator))


def read_column(source: Source, column: int | str, after: str | None, take: str) -> Reading:
    """From the first block that follows `after`, or else from the last that has the column."""
    scanner = Scanner(column, take, spreadsheet=source.name.lower().endswith(_SPREADSHEETS))
    pieces = source.pieces_from_last(after) if after else source.pieces()
    chosen = previous = None
    neighbours: list[tuple[Block, Block]] = []  # the chosen block and one that could change it
    for block in scanner.blocks(pieces, from_a_title=after is not None):
        if block.index is not None and not (after and chosen):
            chosen = block
            neighbours = [(previous, block)] if previous and take != "last" else []
        elif chosen and previous is chosen and take != "first":
            neighbours.append((chosen, block))
        if after and block is not chosen:
            previous = previous or block
            break
        previous = block
    if chosen is None:
        raise _absence(source, column, after, previous)
    if chosen.fault:
        raise chosen.fault
    if not after and scanner.header_again and scanner.header_again.line > chosen.last.line:
        raise Unreadable(scanner.header_again, "the last table has no rows.")
    reading = chosen.tally.reading()
    for earlier, later in neighbours:
        if earlier.may_go_on_in(later, named=isinstance(column, str)):
            what = "these may be one table with a break in it"
            return reading._replace(doubt=_doubt(chosen, what, earlier.last, later.first))
    # One such row after a table is its total.
    passed = (chosen.gap if after else scanner.gap).worded_rows
    if len(passed) >= (1 if after else 2) and isinstance(column, int):
        return reading._replace(doubt=_doubt(chosen, "rows with words were passed over", *passed))
    return reading


def _absence(
    source: Source, column: int | str, after: str | None, seen: Block | None
) -> Unreadable:
    if seen is None:
        where = f"follows the last line with {after!r}" if after else "is there"
        return Unreadable(Place(source.name), f"no row of numbers {where}.")
    which = f"the table after {after!r} has no" if after else "no table with rows has a"
    hint = did_you_mean(column, seen.titles or ())
    return Unreadable(seen.gap.text or seen.first, f"{which} column called {column!r}.{hint}")


def _doubt(chosen: Block, what: str, *places: Place) -> str:
    quotes = "".join(f"  {place}: {place.quote}\n" for place in places)
    return (
        f"It was taken from lines {chosen.first.line} to {chosen.last.line} of {chosen.first.file}"
        f", but {what}:\n{quotes}To say which rows count, give a `pattern` in place of `column`."
    )
