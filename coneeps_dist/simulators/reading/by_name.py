"""Outputs that are found by their names alone, and the doubts that go with that."""

import re
import reprlib
from collections.abc import Collection, Sequence

from coneeps_dist._checks import did_you_mean
from coneeps_dist.errors import SimulationError
from coneeps_dist.simulators.reading import leads
from coneeps_dist.simulators.reading.leads import Trust
from coneeps_dist.simulators.reading.pairs import NAME, Finder, Pair, key_of
from coneeps_dist.simulators.reading.source import Source
from coneeps_dist.simulators.reading.tally import Reading, Spoilt, Tally, number_in

MOST_FURTHER_OUTPUTS = 1000  # a listing of a million nodes does not belong in the log

_NUMBER = re.compile(r"(?<![^\W\d])[-+]?\.?\d[\d.]*(?:[eEdD][-+]?\d+)?")


class Claims:
    """The lines that may give one output: the one that counts, and its rival."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.taken: Pair | None = None
        self.rival: Pair | None = None

    def hear(self, pair: Pair) -> bool:
        """Returns whether the pair is now the one that counts."""
        taken = self.taken
        # `r` and `R` may be two things.
        misspelt = taken and taken.plain and taken.name == self.name.strip() != pair.name
        if pair.trust is Trust.NONE or misspelt:
            self.rival = pair
            return False
        if pair.trust is Trust.FULL or not taken:
            self.rival = None
        elif _kind(taken) != _kind(pair):
            self.rival = taken
        self.taken = pair
        return True

    def doubt(self) -> str:
        taken, rival = self.taken, self.rival
        if not (taken and rival) or _value(taken) == _value(rival):
            return ""
        return (
            f"It was taken from {taken.place}:\n  {taken.place.quote}\n"
            f"But it may be that of line {rival.place.line}:\n  {rival.place.quote}\n"
            "Settle it in [simulator.read], or in a Command's `read`, with one of these:\n"
            + "\n".join(
                f"  {_entry(self.name, pair)}  # line {pair.place.line}" for pair in (taken, rival)
            )
        )


def find_outputs(
    source: Source, names: Sequence[str], others: Collection[str] = ()
) -> dict[str, Reading]:
    """The outputs called `names`, and any further ones. Of several values, the last counts.

    `others` are outputs that are read in another way. Raises SimulationError if one of `names` is
    missing or is no number.
    """
    claims = {name: Claims(name) for name in names}
    owners = _Owners([*names, *others])
    further: dict[str, Pair] = {}
    for pair in Finder(names, others).pairs(source, only_the_last=True):
        if owners.knows(pair.name):
            if (owner := owners.of(pair.name)) in claims:
                claims[owner].hear(pair)
        elif pair.trust is Trust.FULL and (
            pair.name in further or len(further) < MOST_FURTHER_OUTPUTS
        ):
            further[pair.name] = pair
    outputs = {name: _reading(source, claims[name], further) for name in names}
    for name, pair in further.items():
        if pair.lead is None and not isinstance(pair.value, Spoilt):
            outputs[name] = Reading(pair.value, pair.place)
        elif NAME.fullmatch(name) and isinstance(value := _value(pair), float):
            outputs[name] = Reading(value, pair.place)
    return outputs


def read_named(source: Source, name: str, others: Collection[str], take: str) -> Reading:
    """One output by its name, from all of its values."""
    claims, owners, tally = Claims(name), _Owners({name, *others}), Tally(take)
    for pair in Finder([name], others).pairs(source, only_the_last=False):
        if owners.of(pair.name) == name and claims.hear(pair):
            tally.add([pair.value], [pair.place].__getitem__)
    if not tally.count:
        raise _missing(source, claims, ())
    return tally.reading()._replace(doubt=claims.doubt())


class _Owners:
    """Which output a written name stands for: itself, or else the only one that it resembles."""

    def __init__(self, names: Collection[str]) -> None:
        self._exact = {name.strip(): name for name in names}
        self._loose: dict[str, str | None] = {}
        for name in set(names):
            self._loose[key_of(name)] = None if key_of(name) in self._loose else name

    def knows(self, written: str) -> bool:
        return key_of(written) in self._loose

    def of(self, written: str) -> str | None:
        return self._exact.get(written.strip()) or self._loose.get(key_of(written))


def _reading(source: Source, claims: Claims, further: Collection[str]) -> Reading:
    pair, name = claims.taken, claims.name
    if pair is None:
        raise _missing(source, claims, further)
    if isinstance(pair.value, Spoilt):
        raise SimulationError(
            f"The output is not valid JSON\nOutput {name!r}: {pair.place}: {pair.value.reason}"
        )
    value = _value(pair)
    if isinstance(value, str):
        raise SimulationError(
            f"Output {name!r} is not a number\n{pair.place} has {reprlib.repr(value)}. Write one "
            "number, with a decimal point, no thousands separator, and a space before any unit."
        )
    return Reading(value, pair.place, doubt=claims.doubt())


def _missing(source: Source, claims: Claims, further: Collection[str]) -> SimulationError:
    name, hint = claims.name, did_you_mean(claims.name, further)
    if near := claims.rival:
        hint = (
            f" Line {near.place.line} comes close:\n  {near.place.quote}\n"
            f"If that is the one, add this to [simulator.read]:\n  {_entry(name, near)}"
        )
    elif not name.isascii() and any("\ufffd" in other for other in further):
        hint = " The program does not write UTF-8; have it do so, or use a name in ASCII."
    return SimulationError(
        f"Output {name!r} is missing\n"
        f"{source.name} has no line `{name} = NUMBER`, and no JSON object with that key.{hint}"
    )


def _value(pair: Pair) -> object:
    """A number if the text is one. What comes from JSON is judged like any simulator's result."""
    number = number_in(pair.value) if isinstance(pair.value, str) else None
    return pair.value if number is None else number


def _kind(pair: Pair) -> str:
    lead = pair.place.text.partition("{")[0] if pair.lead is None else pair.lead
    return leads.kind_of(_NUMBER.sub("0", lead))


def _entry(name: str, pair: Pair) -> str:
    """The line of [simulator.read] that picks the lines of this pair's kind, and no others."""
    key = name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else f'"{name}"'
    lead = pair.lead
    if lead is None:
        stated = re.search(rf'"{re.escape(pair.name)}"\s*:', pair.place.text)
        if pair.plain or not stated:
            return f'{key} = {{ key = "{pair.name}" }}'
        lead = pair.place.text[: stated.end()]
    words = [
        r"\S+".join(re.sub(r"[][\\.^$*+?(){}|]", r"\\\g<0>", part) for part in _NUMBER.split(word))
        for word in lead.replace("=", " = ").split()
    ]
    pattern = r"\s*".join(["^", *words[-20:]] if len(words) <= 20 else words[-20:])
    value = r"([^\s,}\]]+)" if "{" in lead else r"(\S+)"
    return f"{key} = {{ pattern = '{pattern.replace(chr(39), '.')}\\s*{value}' }}"
