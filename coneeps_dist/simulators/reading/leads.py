"""What the text before a name says: is `Final drag = 3` the output `drag`, or something else?"""

import enum
import re
from functools import lru_cache


class Trust(enum.IntEnum):
    NONE = enum.auto()  # not taken, but pointed out if it comes after the value that is
    SOME = enum.auto()  # taken, and pointed out if it displaces a value from another kind of line
    FULL = enum.auto()


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_LEVELS = _words("info debug trace notice note log i")
# These count the steps, tell the time or name the speaker, and say nothing of the quantity.
_NEUTRAL = _words(
    """iter iteration iterations it itr step timestep cycle epoch inc increment pass sweep loop
    time t s ms sec generation gen rank proc process pid thread node cpu worker main root
    of at after
    result results output outputs out stdout stderr solver solution converged done finished summary
    mon tue wed thu fri sat sun jan feb mar apr may jun jul aug sep oct nov dec am pm utc gmt z"""
)
# These make it another quantity, or a remark about this one.
_OF_ONE_NAME = _words("min max minimum maximum tolerance tol error")
_QUALIFIERS = _OF_ONE_NAME | _words(
    """initial init start starting guess reference ref baseline nominal target goal expected
    previous prev old was best worst limit allowed allowable bound default input inputs config
    settings options parameters params usage example hint warning warn if set using"""
)
_UNITS = re.compile(
    r"""(?:[pnuµμmckMG]?(?:m|g|s|N|Pa|W|J|V|A|F|H|Hz|K|Wh|[Oo]hms?|Ω|l|L|mol|bar)
         | deg|rad|°[CF]?|%|dB|rpm|psi|ksi|lbf?|ft|h|sec|t|C|Nm|counts)(?:\^?-?[\d²³])?
      | [(\[][^\s()\[\]]*[)\]] | \S+/\S+ | [/&] | and""",
    re.VERBOSE,
)
_COMMENT = re.compile(r"(?:^|\s)(?:#(?!\d)|!|//|%\s|\$\s)")
_DIGITS = re.compile(r"\d+")
_ENDS_A_PREFIX = re.compile(r"(?:[:\]>|)*•=]|(?:^|\s)-+|\.\.\.)$")


def kind_of(lead: str) -> str:
    """The same for all lines that one statement of a program prints."""
    return _DIGITS.sub("0", " ".join(lead.split()))


def trust_at_start(lead: str) -> Trust:
    """For the first name of a line."""
    return _trust_at_start(kind_of(lead)) if lead else Trust.FULL


@lru_cache(maxsize=1024)
def _trust_at_start(lead: str) -> Trust:
    if _is_remark(lead):
        return Trust.NONE
    words = set(re.findall(r"[^\W\d_]+", lead.casefold()))
    if words <= _LEVELS | _NEUTRAL:
        return Trust.FULL
    if not _ENDS_A_PREFIX.search(lead):
        # `wing: pressure drag` and `mode 2 frequency`, but not `[solver] step 2 drag`.
        rest = re.split(r"[:\]>|] ", lead)
        return min(Trust.SOME, _trust_at_start(rest[-1])) if rest[1:] else Trust.NONE
    return Trust.FULL if words & _LEVELS else Trust.SOME  # a logger's name, or `wing:`


def trust_after_value(between: str) -> Trust:
    """For a name that follows another's value: `between` starts with that value."""
    lead = "".join(between.split(maxsplit=1)[1:])
    if not lead:
        return Trust.FULL
    if _is_remark(lead):
        return Trust.NONE
    words = lead.split()
    set_apart = between.endswith(("  ", "\t")) or bool(_ENDS_A_PREFIX.search(lead.rstrip()))
    just_a_unit = len(words) <= 1 and all(map(_UNITS.fullmatch, words))
    return Trust.FULL if set_apart or just_a_unit else Trust.NONE


@lru_cache(maxsize=1024)
def trust_beyond(lead: str) -> Trust:
    """The most for a line's names after a doubtful one, as in `Initial mass = 1  drag = 2`."""
    return Trust.NONE if _is_remark(lead, _QUALIFIERS - _OF_ONE_NAME) else Trust.SOME


def _is_remark(lead: str, qualifiers: frozenset[str] = _QUALIFIERS) -> bool:
    """Whether what follows is a comment, is in brackets, or is about something else."""
    words = re.findall(r"[^\W\d_]+", lead.casefold())
    in_brackets = lead.count("(") > lead.count(")")
    return in_brackets or bool(_COMMENT.search(lead)) or not qualifiers.isdisjoint(words)
