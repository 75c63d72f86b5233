"""A file that a program wrote, of any size, read a piece at a time."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from coneeps_dist._text import MIB, unicode_encoding
from coneeps_dist.errors import SimulationError

STDOUT, STDERR = Path("stdout.txt"), Path("stderr.txt")
PIECE = MIB  # characters; a line that is longer comes in parts

_COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_LONGEST_QUOTE = 160


def without_colours(text: str) -> str:
    return _COLOUR.sub("", text)


class Place(NamedTuple):
    """A line of a file. Lines count from 1, and 0 stands for the whole file."""

    file: str
    line: int = 0
    text: str = ""

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}" if self.line else self.file

    @property
    def quote(self) -> str:
        """The line, short enough for a message."""
        text = " ".join(self.text[: 4 * _LONGEST_QUOTE].split())
        return text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}…"


class Unreadable(SimulationError):
    """What stands at a place is not surely one number."""

    def __init__(self, place: Place, reason: str) -> None:
        super().__init__(place, reason)
        self.place = place
        self.reason = reason

    def __str__(self) -> str:
        quote = f"\n  {self.place.quote}" if self.place.quote else ""
        return f"{self.place}: {self.reason}{quote}"


class Piece(NamedTuple):
    """Some lines of a file, and the number of the first."""

    file: str
    line: int
    text: str

    def place(self, position: int) -> Place:
        start = self.text.rfind("\n", 0, position) + 1
        end = self.text.find("\n", position)
        line = self.line + self.text.count("\n", 0, start)
        return Place(self.file, line, self.text[start : end if end >= 0 else None])

    def starting_at(self, position: int) -> "Piece":
        line = self.line + self.text.count("\n", 0, position)
        return Piece(self.file, line, self.text[position:])


class Source:
    """The text of a file, in whatever Unicode encoding, with Unix line ends and no colours."""

    def __init__(self, folder: Path, name: Path) -> None:
        self.name = str(name)
        self.path = folder / name

    def pieces(self) -> Iterator[Piece]:
        line = 1
        for text in self._texts():
            yield Piece(self.name, line, without_colours(text))
            line += text.count("\n")

    def pieces_from_last(self, marker: str) -> Iterator[Piece]:
        """From the start of the last line that has `marker`."""
        found = None
        for number, piece in enumerate(self.pieces()):
            if (position := piece.text.rfind(marker)) >= 0:
                found = number, piece.text.rfind("\n", 0, position) + 1
        if found is None:
            raise Unreadable(Place(self.name), f"no line has {marker!r}.")
        for number, piece in enumerate(self.pieces()):
            if number >= found[0]:
                yield piece.starting_at(found[1]) if number == found[0] else piece

    def _texts(self) -> Iterator[str]:
        try:
            with self.path.open("rb") as raw:
                encoding = unicode_encoding(raw.read(200))
            with self.path.open(encoding=encoding, errors="replace") as file:
                rest = file.read(1).removeprefix("\ufeff")
                while len(more := file.read(PIECE)) == PIECE:
                    # At the end of a line, or else between two words.
                    cut = more.rfind("\n") + 1 or max(map(more.rfind, " ,")) + 1 or PIECE
                    yield rest + more[:cut]
                    rest = more[cut:]
        except OSError as error:
            raise Unreadable(Place(self.name), f"it cannot be read: {error.strerror}.") from None
        if last := rest + more:
            yield last.removesuffix("\n") + "\n"
