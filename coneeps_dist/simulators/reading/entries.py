"""The entries of `read`: where each output stands, and how to take it."""

import math
import os
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from coneeps_dist._checks import did_you_mean
from coneeps_dist.errors import InputError, SimulationError
from coneeps_dist.simulators.reading.by_name import read_named
from coneeps_dist.simulators.reading.keys import read_key
from coneeps_dist.simulators.reading.patterns import compile_pattern, read_pattern
from coneeps_dist.simulators.reading.source import STDERR, STDOUT, Place, Source, Unreadable
from coneeps_dist.simulators.reading.tables import read_column
from coneeps_dist.simulators.reading.tally import TAKES, Reading

_WAYS = ("pattern", "column", "key")
_KEYS = ("file", *_WAYS, "after", "take")


@dataclass(frozen=True)
class Entry:
    """With none of `pattern`, `column` and `key`, the output is found by its name."""

    name: str
    file: Path
    pattern: re.Pattern[str] | None = None
    column: int | str | None = None
    key: str | None = None
    after: str | None = None
    take: str = "last"

    @classmethod
    def parse(cls, name: Any, given: Any, default_file: Path) -> Self:
        if not (isinstance(name, str) and name.strip()):
            raise InputError(f"Each entry of read needs an output's name, not {name!r}.")
        option = f"read.{name}"
        if not isinstance(given, Mapping):
            raise InputError(
                f"{option} must be a table such as {{ pattern = 'CD =\\s*(\\S+)' }}, not {given!r}."
            )
        for key in given:
            if key not in _KEYS:
                hint = did_you_mean(key, _KEYS) or f" Use {list(_KEYS)}."
                raise InputError(f"{option} has the unknown key {key!r}.{hint}")
        ways = [way for way in _WAYS if way in given]
        if len(ways) > 1:
            raise InputError(f"{option} has both {ways[0]} and {ways[1]}; keep one.")
        if "after" in given and not ways:
            raise InputError(f"{option} has after, so it needs a column, a pattern or a key.")
        take = given.get("take", "last")
        if take not in TAKES:
            raise InputError(f"{option}.take must be one of {list(TAKES)}, not {take!r}.")
        return cls(
            name,
            output_file(f"{option}.file", given["file"]) if "file" in given else default_file,
            _pattern(f"{option}.pattern", given["pattern"]) if "pattern" in given else None,
            _column(f"{option}.column", given["column"]) if "column" in given else None,
            _text(f"{option}.key", given["key"]) if "key" in given else None,
            _text(f"{option}.after", given["after"]) if "after" in given else None,
            take,
        )

    def describe(self) -> list[Any]:
        pattern = self.pattern and self.pattern.pattern
        return [str(self.file), pattern, self.column, self.key, self.after, self.take]

    def read(self, source: Source, outputs: Collection[str]) -> Reading:
        """`outputs` are the names that the problem needs, and so that must be finite."""
        try:
            reading = self._read(source, outputs)
            finite = isinstance(reading.value, float) and math.isfinite(reading.value)
            if self.name in outputs and not finite:
                raise Unreadable(reading.place, f"{reading.value} is not finite.")
        except SimulationError as error:
            raise SimulationError(f"read.{self.name}: {error}") from None
        return reading

    def _read(self, source: Source, outputs: Collection[str]) -> Reading:
        if not source.path.is_file():
            beside = (path.name for path in source.path.parent.glob("*"))
            hint = did_you_mean(source.path.name, beside)
            raise SimulationError(f"the program wrote no {source.name}.{hint}")
        if self.column is not None:
            return read_column(source, self.column, self.after, self.take)
        pieces = source.pieces_from_last(self.after) if self.after else source.pieces()
        if self.key is not None:
            return read_key(source.name, pieces, self.key, self.take)
        if self.pattern is None:
            return read_named(source, self.name, outputs, self.take)
        if reading := read_pattern(self.pattern, pieces, self.take):
            return reading
        where = f" after the last line with {self.after!r}" if self.after else ""
        raise Unreadable(Place(source.name), f"nothing{where} matches '{self.pattern.pattern}'.")


def output_file(option: str, given: Any) -> Path:
    path = Path(given) if isinstance(given, str | os.PathLike) else Path()
    if not path.parts or path.is_absolute() or ".." in path.parts or "\0" in str(path):
        raise InputError(
            f'{option} must be "stdout" or a file inside the attempt\'s folder, not {given!r}.'
        )
    return {"stdout": STDOUT, "stderr": STDERR}.get(str(path).lower(), path)


def _pattern(option: str, given: Any) -> re.Pattern[str]:
    pattern = compile_pattern(option, given)
    if not pattern.groups:
        raise InputError(f"{option} needs brackets around the number, as in 'CD =\\s*(\\S+)'.")
    return pattern


def _column(option: str, given: Any) -> int | str:
    if (type(given) is int and given > 0) or (isinstance(given, str) and given.strip()):
        return given
    raise InputError(f"{option} must be a name, or a number that counts from 1, not {given!r}.")


def _text(option: str, given: Any) -> str:
    if not (isinstance(given, str) and given.strip()) or "\n" in given:
        raise InputError(f"{option} must be one line of text in quotes, not {given!r}.")
    return given
