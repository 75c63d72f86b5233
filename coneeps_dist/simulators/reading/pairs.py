"""Names with values in a program's chatter: JSON objects and `name = value` pairs."""

import re
from collections import deque
from collections.abc import Collection, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from coneeps_dist._text import MIB, loose
from coneeps_dist.simulators.reading import leads
from coneeps_dist.simulators.reading.leads import Trust
from coneeps_dist.simulators.reading.objects import JsonObject, Splitter
from coneeps_dist.simulators.reading.source import Piece, Place, Source

LARGEST_OBJECT = 64 * MIB  # characters of JSON
READ_CLOSELY = 4 * MIB  # at a file's end; before that, only what bears on a wanted name is read

NAME = re.compile(r"[^\W\d][\w.()\[\]-]*")
_NEXT_PAIR = re.compile(rf"[,;]\s*+(?={NAME.pattern}\s*=)")
_EQUALS = re.compile(r"(?<![<>!=])=(?![=>])")
_WORD_START = re.compile(r"(?<![^\s:>|\](])(?=\S)")
_LIKE_A_NUMBER = r"[-+−]?(?:\.?\d|\*\*|nan\b|inf)"
_STARTS_AS_A_NUMBER = re.compile(_LIKE_A_NUMBER, re.IGNORECASE)
_LONGEST_LEAD = 300  # characters before an equals sign that are looked at

key_of = lru_cache(maxsize=4096)(loose)  # a log has the same few names on every line


class Pair(NamedTuple):
    """A name as the program wrote it, with its value.

    Attributes:
        lead: the line up to the value; None in JSON.
        plain: whether nothing but a comma, or the line's start, comes before the name.
    """

    name: str
    value: Any
    place: Place
    trust: Trust
    lead: str | None
    plain: bool = False


class Finder:
    """Goes through a file in order. It knows the outputs' names, which may have several words."""

    def __init__(self, sought: Collection[str], others: Collection[str]) -> None:
        self._sought = {key_of(name) for name in sought}
        self._keys = self._sought | {key_of(name) for name in others}
        spelt = "|".join(r"[\s_]*".join(map(re.escape, key)) for key in self._keys) or "(?!)"
        # Other ways to state a value: `drag: 3`, `drag (N) = 3`, `drag force is 3`, `drag   3`.
        self._mention = re.compile(
            rf"""(?<![\w/])({spelt})(?!\w)
                 (?:["']?(?:[ ][^\W\d]+){{0,2}}[ \t]*(?:[(\[][^()\[\]\n]*[)\]])?
                    [ \t.]*(?::=|[:=≈]|\bis\b|[-=]>)|[ \t,|.]*[ \t,|])
                 [ \t]*(?={_LIKE_A_NUMBER})""",
            re.IGNORECASE | re.VERBOSE,
        )

    def pairs(self, source: Source, *, only_the_last: bool) -> Iterator[Pair]:
        """With `only_the_last`, a long file's pairs that a later one overrules may be left out."""
        skimmed = source.path.stat().st_size - READ_CLOSELY if only_the_last else 0
        pieces, largest = source.pieces(), LARGEST_OBJECT
        if not self._sought:  # further outputs alone are not worth much time or memory
            largest = READ_CLOSELY
            while skimmed > 0 and (piece := next(pieces, None)):
                skimmed -= len(piece.text)
        for part in Splitter(pieces, largest).parts():
            if isinstance(part, JsonObject):
                skimmed -= len(part.piece.text)
                yield from self._in_object(part, skim=skimmed > 0)
            else:
                skimmed -= len(part.text)
                yield from self._in_text(part, skim=skimmed > 0)

    def _in_object(self, found: JsonObject, *, skim: bool) -> Iterator[Pair]:
        piece, lead = found.piece, found.lead.strip(" \t,")
        trust, absent = leads.trust_at_start(lead), set(self._sought)
        for name, value in found.record.items():
            if (key := key_of(name)) in self._sought:
                absent.discard(key)
                yield Pair(name, value, found.place_of(name), trust, None, plain=not lead)
            elif not skim:
                yield Pair(name, value, Place(piece.file, piece.line), trust, None)
        if absent and not (skim or found.broken_at):  # but perhaps there, deeper down
            for match in deque(self._mention.finditer(piece.text), maxlen=10):
                mentions = self._mentions(piece.place(match.start()))
                yield from (pair for pair in mentions if key_of(pair.name) in absent)

    def _in_text(self, piece: Piece, *, skim: bool) -> Iterator[Pair]:
        lines = piece.text.split("\n")
        for number in self._bearing_lines(piece, lines) if skim else range(len(lines)):
            if lines[number]:
                yield from self._in_line(Place(piece.file, piece.line + number, lines[number]))

    def _bearing_lines(self, piece: Piece, lines: list[str]) -> list[int]:
        """For each wanted name, the lines that have it, back to the last that surely states it."""
        squeezed = _squeezed(piece.text)
        numbers = set()
        for key in self._sought:
            end, number = len(squeezed), len(lines) - 1
            while (position := squeezed.rfind(key, 0, end)) >= 0:
                number -= squeezed.count("\n", position, end)
                end = squeezed.rfind("\n", 0, position) + 1
                numbers.add(number)
                pairs = self._in_line(Place(piece.file, 0, lines[number]))
                if any(pair.trust is Trust.FULL and key_of(pair.name) == key for pair in pairs):
                    break
        return sorted(numbers)

    def _in_line(self, place: Place) -> Iterator[Pair]:
        stated = set()
        if "=" in place.text:
            starts = [0, *(match.end() for match in _NEXT_PAIR.finditer(place.text))]
            for start, clause in zip(starts, _NEXT_PAIR.split(place.text), strict=True):
                for pair in self._in_clause(place, start, clause):
                    if key_of(pair.name) in self._keys:
                        stated.add(len(pair.lead or ""))
                    yield pair
        if self._is_in(place.text):
            yield from (p for p in self._mentions(place) if len(p.lead or "") not in stated)

    def _in_clause(self, place: Place, offset: int, clause: str) -> Iterator[Pair]:
        """The pairs between two commas."""
        parts = _EQUALS.split(clause)
        names = [self._split(part, first=not n) for n, part in enumerate(parts[:-1])]
        ceiling = Trust.FULL
        for n, (before, name) in enumerate(names):
            offset += len(parts[n]) + 1
            last = n + 1 == len(names)
            value = parts[n + 1] if last or not names[n + 1][0].strip() else names[n + 1][0]
            trust = leads.trust_after_value(before) if n else leads.trust_at_start(before.strip())
            if before.count(")") > before.count("("):  # past the end of `(t = 5)`
                ceiling = leads.trust_at_start(names[0][0].partition("(")[0].strip())
            trust = min(trust, ceiling)
            if trust < Trust.FULL:
                ceiling = min(ceiling, leads.trust_beyond(before))
            plain = not n and not before.strip()
            if not (plain or _STARTS_AS_A_NUMBER.match(value.strip())):
                trust = Trust.NONE
            if name:
                lead = place.text[: min(offset + len(value) - len(value.lstrip()), 10_000)]
                yield Pair(name, value.strip(), place, trust, lead, plain)

    def _split(self, text: str, *, first: bool) -> tuple[str, str]:
        """The text before a name, and the name: the longest wanted one, or else the last word."""
        start, last_word = len(text), "".join(text.rsplit(maxsplit=1)[-1:])
        if NAME.fullmatch(last_word) and not self._is_in(text):
            return text[: text.rfind(last_word)], last_word
        for word in _WORD_START.finditer(text, max(len(text) - _LONGEST_LEAD, 0)):
            start = word.start()
            if (first or text[:start].strip()) and key_of(text[start:]) in self._keys:
                break
        else:  # the brackets of `v(out)` are its own
            start = text.rfind(last_word) if NAME.fullmatch(last_word) else start
        return text[:start], " ".join(text[start:].split())

    def _is_in(self, text: str) -> bool:
        """Whether the name of an output may be."""
        return not text.isascii() or any(map(_squeezed(text).__contains__, self._keys))

    def _mentions(self, place: Place) -> Iterator[Pair]:
        for match in self._mention.finditer(place.text):
            value = re.split(r"[,}\]](?!\d)", place.text[match.end() : match.end() + 100])[0]
            yield Pair(match[1], value, place, Trust.NONE, place.text[: min(match.end(), 10_000)])


def _squeezed(text: str) -> str:
    """Much as `loose` makes a name, but quickly, and with the lines kept."""
    return text.casefold().replace(" ", "").replace("_", "").replace("\t", "")
