"""The JSON objects among a program's other text."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from coneeps_dist.simulators.reading.source import Piece, Place
from coneeps_dist.simulators.reading.tally import Spoilt

_OPENING = re.compile(r'\{\s*(?:"|\Z)')  # the first key may be in the next piece
_DECODER = json.JSONDecoder()
_KEY = re.compile(r'"([^"\n]*)"\s*:')
_LONGEST_LEAD = 300


class JsonObject(NamedTuple):
    """`piece` starts with `lead`, which is what stands before the object on its line.

    The keys of a broken one count too, with Spoilt values, or earlier ones would pass for the last.
    """

    piece: Piece
    lead: str
    record: dict[str, Any]
    broken_at: Place | None = None

    def place_of(self, key: str) -> Place:
        """Of all the lines with that key, the least indented has the object's own."""
        if self.broken_at or "\n" not in self.piece.text:
            return self.broken_at or self.piece.place(0)
        lines = re.finditer(rf'(?m)^([ \t]*+).*?"{re.escape(key)}"\s*:', self.piece.text)
        best = min(lines, key=lambda match: len(match[1]), default=None)
        return self.piece.place(best.end() - 1 if best else 0)


class Splitter:
    """Cuts a file into objects of up to `largest` characters, and the text between them."""

    def __init__(self, pieces: Iterator[Piece], largest: int) -> None:
        self._pieces = pieces
        self._largest = largest
        self._piece = Piece("", 1, "")  # grows if an object goes on in the next ones
        self._position, self._line = 0, 1  # how far it has been handed out

    def parts(self) -> Iterator[Piece | JsonObject]:
        for piece in self._pieces:
            self._piece, self._position, self._line = piece, 0, piece.line
            while opening := _OPENING.search(self._piece.text, self._position):
                before = self._up_to(opening.start())
                yield before
                yield from self._object(before.text[-_LONGEST_LEAD:].rpartition("\n")[2])
            yield self._up_to(len(self._piece.text))

    def _object(self, lead: str) -> Iterator[Piece | JsonObject]:
        record, end, fault = self._decode()
        if not fault:
            yield JsonObject(self._up_to(end, lead), lead, record)
            return
        place = self._piece.place(end)
        if not re.match(r'\{\s*"', self._piece.text[self._position : self._position + 1000]):
            yield self._up_to(self._position + 1)
            return
        # It ends at its closing line, or at an object that is not indented further.
        indent = rf'\n[ \t]{{0,{len(lead)}}}(?:\}}|(?=\{{\s*"))'
        ending = re.compile(r"\n" if lead.strip() else indent)
        while True:
            found = ending.search(self._piece.text, self._position)
            part = self._up_to(found.end() if found else len(self._piece.text), lead)
            yield JsonObject(
                part, lead, dict.fromkeys(_KEY.findall(part.text), Spoilt(fault)), place
            )
            yield part._replace(text=part.text[len(lead) :])
            if found or not (following := next(self._pieces, None)):
                return
            # From the line end before it, so that its first line may be the ending.
            self._piece = Piece(following.file, following.line - 1, f"\n{following.text}")
            self._position, self._line = 0, self._piece.line

    def _decode(self) -> tuple[dict[str, Any], int, str]:
        """The object at the position, and its end; or else where it is broken, and how."""
        size = 1000  # and then more, as an error costs as much as its text is long
        while True:
            start = self._position
            text = self._piece.text[start : start + size]
            try:
                record, length = _DECODER.raw_decode(text)
            except json.JSONDecodeError as error:
                offset, fault = min(error.pos, len(text) - 1), f"{error.msg}."
                cut_short = error.pos > len(text) - 20 or "\n" not in text[error.pos :]
            except (ValueError, RecursionError) as error:
                return {}, start, f"{error}."
            else:
                return record, start + length, ""
            if cut_short and size >= self._largest:
                return {}, start, "the object is too large. Give the output a `key` in `read`."
            size = min(4 * size, self._largest)
            if cut_short:
                self._look_ahead(size)
            if not cut_short or self._position + len(text) == len(self._piece.text):
                return {}, self._position + offset, fault

    def _look_ahead(self, length: int) -> None:
        more, wanted = [], self._position + length - len(self._piece.text)
        while wanted > 0 and (following := next(self._pieces, None)):
            more.append(following.text)
            wanted -= len(following.text)
        if more:
            text = "".join([self._piece.text[self._position :], *more])
            self._piece, self._position = Piece(self._piece.file, self._line, text), 0

    def _up_to(self, end: int, lead: str = "") -> Piece:
        part = Piece(self._piece.file, self._line, lead + self._piece.text[self._position : end])
        self._position, self._line = end, self._line + part.text.count("\n")
        return part
