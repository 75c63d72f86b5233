"""Values that a user's regular expression picks out."""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

from coneeps_dist.errors import InputError
from coneeps_dist.simulators.reading.source import PIECE, Piece, Place
from coneeps_dist.simulators.reading.tally import Reading, Spoilt, Tally

LONGEST_MATCH = PIECE  # characters that a match is sure to be able to span

_CUT = "the pattern catches {!r}, which is only a part of the number. Catch it with (\\S+)."
_EXPONENT = r"[eEdDqQ][-+]?\d|[-+][123]\d\d(?![\d.])"


def compile_pattern(option: str, pattern: Any) -> re.Pattern[str]:
    """`^` and `$` match at each line."""
    if not (isinstance(pattern, str) and pattern):
        raise InputError(f"{option} must be a regular expression in quotes, not {pattern!r}.")
    if "\b" in pattern:
        raise InputError(f"{option} has a backspace for \\b; put it in single quotes in TOML.")
    try:
        return re.compile(pattern, re.MULTILINE)
    except (re.error, OverflowError, RecursionError) as error:
        raise InputError(
            f"{option} is not a regular expression: {pattern!r} has the fault {str(error)!r}. "
            "To match one of * + ? ( ) [ ] as it is, put \\ before it."
        ) from None


def matches(
    pattern: re.Pattern[str], pieces: Iterable[Piece]
) -> Iterator[tuple[Piece, list[re.Match[str]]]]:
    """All matches, in batches, each with the text that it was found in."""
    window, start = None, 0
    for piece in pieces:
        if window and len(window.text) > 2 * LONGEST_MATCH:
            # A match that starts near the end may go on in the next piece, so it has to wait.
            edge, found = len(window.text) - LONGEST_MATCH, []
            for match in pattern.finditer(window.text, start):
                if match.start() >= edge:
                    break
                found.append(match)
            yield window, found
            start = max(edge, found[-1].end() if found else 0)
            kept = window.text.rfind("\n", edge - LONGEST_MATCH, edge) + 1 or edge - 1
            window, start = window.starting_at(kept), start - kept
        window = window._replace(text=window.text + piece.text) if window else piece
    if window:
        yield window, list(pattern.finditer(window.text, start))


def read_pattern(pattern: re.Pattern[str], pieces: Iterable[Piece], take: str) -> Reading | None:
    """The first group of each match, or None if nothing matches."""
    tally = Tally(take)
    more_before, more_after = _signs_of_a_cut(pattern.pattern)
    for piece, found in matches(pattern, pieces):
        cells: list[str | Spoilt] = []
        for match in found:
            group = _group(match)
            start, end = match.span(group)
            cell = match[group] or ""
            cut = cell and (
                (not cell[0].isspace() and more_before.match(piece.text, start))
                or (not cell[-1].isspace() and more_after.match(piece.text, end))
            )
            cells.append(Spoilt(_CUT.format(cell)) if cut else cell)
        tally.add(cells, partial(_place, piece, found))
    return tally.reading() if tally.count else None


def _group(match: re.Match[str]) -> int:
    """Of alternatives that each have a group, the one that took part."""
    if match[1] is not None:
        return 1
    return next((n for n, text in enumerate(match.groups(), 1) if text is not None), 0)


def _place(piece: Piece, found: list[re.Match[str]], index: int) -> Place:
    return piece.place(found[index].start(_group(found[index])))


def _signs_of_a_cut(pattern: str) -> tuple[re.Pattern[str], re.Pattern[str]]:
    """What, before and after a group, shows that it has caught only a part of a number.

    `([\\d.]+)` would make 1.0 of -1.0D-03. What the pattern itself asks for is no such sign.
    """
    before, after = [r"(?<=\d[eEdD][-+])"], [_EXPONENT]
    if not re.search(r"\{\d+\}", pattern):  # fields of a fixed width may touch
        before += [r"(?<=\d)[\d.]", r"(?<=[\d\s=]\.)\d"]
        after += [r"\.?\d"]
    if not re.search(r"-\??\(", pattern):
        before += [r"(?<=[\s=:,;(][-−])", r"(?<=^-)"]
    if "," not in pattern:
        after += [r",\d"]
    return re.compile("|".join(before), re.MULTILINE), re.compile("|".join(after))
