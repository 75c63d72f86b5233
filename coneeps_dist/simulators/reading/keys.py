"""Values in JSON by their path, such as `modes.0.hz`, without holding the document in memory."""

import contextlib
import json
import re
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

from coneeps_dist._checks import did_you_mean
from coneeps_dist.simulators.reading.source import PIECE, Piece, Place, Unreadable
from coneeps_dist.simulators.reading.tally import Reading, Spoilt, Tally

_OBJECT = r'\{\s*"(?:[^"\\\n]|\\.)*+"\s*:'
_LIST = r'^[ \t]*\[(?=\s*(?:[\[{"]|[-+.\deE]+\s*(?:,|\]\s*$)))'  # not `[INFO]` or `[1] done`
_TOKEN = re.compile(r'\s*+("(?:[^"\\\n]|\\.)*+"|[\[\]{}:,]|[^\s\[\]{}:,"]++)')
_UP_TO_A_BRACKET = re.compile(r'(?:[^"\[\]{}]++|"(?:[^"\\\n]|\\.)*+")*+')
_AHEAD = PIECE // 2  # characters in view, and so the longest text or number
_NAMES_KEPT = 100

Found = tuple[Any, Place]


class Cursor:
    """A position in a file, with the text that follows it."""

    def __init__(self, file: str, pieces: Iterable[Piece]) -> None:
        self._file = file
        self._pieces = iter(pieces)
        self._text = ""
        self._position = 0
        self._line, self._counted = 1, 0  # the number of the line at that position

    def place(self) -> Place:
        text, position = self._text, self._position
        self._line += text.count("\n", self._counted, position)
        self._counted = position
        before = text[max(position - 60, 0) : position].rpartition("\n")[2]
        after = text[position : position + 60].partition("\n")[0]
        return Place(self._file, self._line, before + after)

    def seek(self, start: re.Pattern[str]) -> bool:
        """Go to the next match, if there is one."""
        while not (match := start.search(self._text, self._position)):
            self._position = max(self._position, len(self._text) - _AHEAD)
            if not self._extend():
                return False
        self._position = match.start()
        return True

    def peek(self) -> str:
        return self._token()[1]

    def take(self, *expected: str) -> str:
        """The next token, which must start with one of `expected`, if any are given."""
        match = self._token()
        self._position = match.end()
        if expected and not match[1].startswith(expected):
            wanted = " or ".join(map(repr, expected))
            raise Unreadable(self.place(), f"not valid JSON: expected {wanted}, not {match[1]!r}.")
        return match[1]

    def skip_value(self) -> None:
        depth = int(self.take() in ("[", "{"))
        while depth:
            self._position = _UP_TO_A_BRACKET.match(self._text, self._position).end()  # type: ignore[union-attr]
            depth += {"[": 1, "{": 1, "]": -1, "}": -1}.get(self.take(), 0)

    def _token(self) -> re.Match[str]:
        while len(self._text) - self._position < _AHEAD and self._extend():
            pass
        if not (match := _TOKEN.match(self._text, self._position)):
            raise Unreadable(self.place(), "not valid JSON: it breaks off here.")
        return match

    def _extend(self) -> bool:
        if (piece := next(self._pieces, None)) is None:
            return False
        self._line = self.place().line if self._text else piece.line
        kept = max(self._position - 1, 0)  # so that `^` knows whether a line starts here
        self._text = self._text[kept:] + piece.text
        self._position = self._counted = self._position - kept
        return True


class Walk:
    """Follows a path into each JSON value, and steps over the rest."""

    def __init__(self, cursor: Cursor) -> None:
        self._cursor = cursor
        # Where the path came nearest to its end: what was left of it, and what was there.
        self.dead_end: tuple[str, list[str], Place] | None = None

    def values(self, path: str) -> Iterator[Found]:
        cursor = self._cursor
        opening = cursor.peek()
        if opening == "[":
            yield from self._in_list(path)
        elif opening == "{" and path:
            yield from self._in_object(path)
        elif opening == "{" or path:
            cursor.skip_value()
            what = f"there is no {path!r} in a plain value" if path else "it is an object"
            yield Spoilt(f"{what}; give the path of a number."), cursor.place()
        else:
            token = cursor.take()
            if cursor.peek() not in ",]}":  # as in the `1 234` of `{"mass": 1 234}`
                cursor.take(",")
            yield token.strip('"'), cursor.place()

    def _in_object(self, path: str) -> Iterator[Found]:
        cursor, found = self._cursor, False
        names: list[str] = []
        for _ in self._members("}"):
            name = cursor.take('"')[1:-1]
            with contextlib.suppress(ValueError):  # a wrong escape stays as it is
                name = json.loads(f'"{name}"') if "\\" in name else name
            cursor.take(":")
            step = "*" if path.partition(".")[0] == "*" else name
            if f"{path}.".startswith(f"{step}."):  # a name may have points of its own
                found = True
                yield from self.values(path[len(step) + 1 :])
            else:
                cursor.skip_value()
                if len(names) < _NAMES_KEPT:
                    names.append(name)
        if not found:
            self._note_dead_end(path, names)

    def _in_list(self, path: str) -> Iterator[Found]:
        step, _, rest = (path or "*").partition(".")
        index = int(step) if re.fullmatch(r"-?\d{1,18}", step) else None
        latest: deque[list[Found]] = deque(maxlen=-index if index and index < 0 else 0)
        count = 0
        for count in self._members("]"):
            if step == "*" or index == count - 1:
                yield from self.values(rest)
            elif latest.maxlen:
                latest.append(list(self.values(rest)))
            else:
                self._cursor.skip_value()
        if step != "*" and (index is None or not -count <= index < count):
            self._note_dead_end(path, [f"0 to {count - 1}"] if count else [])
        elif latest:
            yield from latest[0]

    def _members(self, closing: str) -> Iterator[int]:
        """Stops before each member, with its number from 1, and ends after the closing bracket."""
        cursor, count = self._cursor, 0
        cursor.take()
        while cursor.peek() != closing:
            yield (count := count + 1)
            if cursor.take(",", closing) == closing:
                return
        cursor.take()

    def _note_dead_end(self, path: str, names: list[str]) -> None:
        if self.dead_end is None or len(path) <= len(self.dead_end[0]):
            self.dead_end = path, names, self._cursor.place()


def read_key(file: str, pieces: Iterable[Piece], key: str, take: str) -> Reading:
    """Each JSON value in the file counts, and each item of a list at the path's end."""
    cursor, tally = Cursor(file, pieces), Tally(take)
    into_a_list = re.match(r"(?:-?\d+|\*)(?:\.|$)", key)
    start = re.compile(f"{_OBJECT}|{_LIST}" if into_a_list else _OBJECT, re.MULTILINE)
    absent = Unreadable(Place(file), f"no JSON in it has a value at {key!r}.")
    while cursor.seek(start):
        walk, count = Walk(cursor), tally.count
        for cell, place in walk.values(key):
            tally.add([cell], [place].__getitem__)
        if tally.count > count:
            continue
        left, names, place = walk.dead_end or ("", [], cursor.place())
        reason = _absence(left, names) if left else "the list that ends here is empty."
        if left == key:  # a record of another kind
            absent = Unreadable(place, reason)
        else:  # and an earlier value must not stand in for the missing one
            tally.add([Spoilt(reason)], [place].__getitem__)
    if not tally.count:
        raise absent
    return tally.reading()


def _absence(path: str, names: list[str]) -> str:
    step = path.partition(".")[0]
    hint = did_you_mean(step, names) or f" It has {', '.join(names[:8]) or 'nothing'}."
    return f"the JSON that ends here has no {step!r}.{hint}"
