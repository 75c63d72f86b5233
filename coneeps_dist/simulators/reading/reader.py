"""All outputs of one attempt: those that `read` lists, and the rest by their names."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

from coneeps_dist.errors import InputError, SimulationError
from coneeps_dist.problem.outputs import non_finite, read_outputs
from coneeps_dist.simulators.reading.by_name import find_outputs
from coneeps_dist.simulators.reading.entries import Entry, output_file
from coneeps_dist.simulators.reading.source import Source
from coneeps_dist.simulators.reading.tally import Reading


class Reader(NamedTuple):
    file: Path  # where the outputs without an entry are
    entries: list[Entry]

    @classmethod
    def parse(cls, outputs: Any, read: Any) -> Self:
        file = output_file("outputs", outputs)
        if not isinstance(read, Mapping):
            raise InputError(f"read must be a table with an entry for each output, not {read!r}.")
        return cls(file, [Entry.parse(name, given, file) for name, given in read.items()])

    @property
    def files(self) -> list[Path]:
        return [self.file, *(entry.file for entry in self.entries)]

    def filled(self, fill: Callable[[str, str], str]) -> "Reader":
        """With the placeholders in the files' names filled."""

        def named(path: Path, option: str) -> Path:
            return output_file(option, fill(str(path), option)) if "{{" in str(path) else path

        entries = [
            dataclasses.replace(entry, file=named(entry.file, f"read.{entry.name}.file"))
            for entry in self.entries
        ]
        return Reader(named(self.file, "outputs"), entries)

    def read(self, folder: Path, needed: Sequence[str], program: str) -> dict[str, Reading]:
        """The `needed` outputs first. Raises SimulationError unless all are finite numbers."""
        listed = {e.name: e.read(Source(folder, e.file), needed) for e in self.entries}
        unlisted = [name for name in needed if name not in listed]
        source, found = Source(folder, self.file), {}
        if source.path.is_file():
            found = find_outputs(source, unlisted, listed)
        elif unlisted or not listed:
            raise SimulationError(f"{program} wrote no {self.file}")
        for name in unlisted:
            _check(name, found[name])
        readings = listed | found
        return {name: readings[name] for name in needed} | readings


def _check(name: str, reading: Reading) -> None:
    """The core would refuse such a value too, but by then the folder would be gone."""
    try:
        reason = non_finite([name], read_outputs([name], {name: reading.value})[0])
    except InputError as error:
        reason = str(error)
    if reason:
        raise SimulationError(f"{reason}\n{reading.place}: {reading.place.quote}")
