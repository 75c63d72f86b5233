"""A program's input files, held in memory so that they travel wherever the command does."""

import os
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from coneeps_dist._checks import did_you_mean
from coneeps_dist._text import MIB, read_bytes, unicode_encoding
from coneeps_dist.errors import InputError

LARGEST_DECK = 512 * MIB
MOST_FILES = 100_000


class File(NamedTuple):
    content: bytes
    executable: bool


class Deck:
    """Templates, files and folders, by their paths inside an attempt's folder.

    A path below `base` keeps its place; any other is put at the top. Files at the paths in
    `written` are left out: they are left-overs of an earlier run, and could pass for new ones.
    """

    def __init__(
        self, base: Path, templates: Sequence[str], files: Sequence[str], written: Collection[Path]
    ) -> None:
        self._base = base
        self.templates = [self.place(name) for name in templates]
        for name, target in zip(templates, self.templates, strict=True):
            if (base / name).is_dir():
                raise InputError(f"The template {name} is a folder; list its files one by one.")
            if target in written:
                raise InputError(
                    f"The template {name} has the name of a file that each attempt writes "
                    f"({', '.join(map(str, written))}). Rename it."
                )
        sources = _gather(base, [*files, *templates], written)
        self.folders = [target for target, source in sources.items() if source.is_dir()]
        self.files = {
            target: File(
                read_bytes(source, limit=LARGEST_DECK), bool(source.stat().st_mode & 0o111)
            )
            for target, source in sources.items()
            if not source.is_dir()
        }

    def place(self, name: str) -> Path:
        """Where a file of this name is put in an attempt's folder."""
        return _place(self._base, name)

    def filled(self, fill: Callable[[str, str], str]) -> dict[Path, File]:
        """All files, with the templates filled. Encodings and line ends stay as they are."""
        files = dict(self.files)
        for target in dict.fromkeys(self.templates):
            content = files[target].content
            encoding = unicode_encoding(content)
            try:
                text = content.decode(encoding, "surrogateescape")
            except UnicodeError:
                raise InputError(f"The template {target} is not text; list it in files.") from None
            text = fill(text, str(target))
            files[target] = files[target]._replace(content=text.encode(encoding, "surrogateescape"))
        return files

    def write(self, folder: Path, files: Mapping[Path, File]) -> None:
        for target in {*self.folders, *(target.parent for target in files)}:
            (folder / target).mkdir(parents=True, exist_ok=True)
        for target, (content, executable) in files.items():
            (folder / target).write_bytes(content)
            if executable:
                (folder / target).chmod((folder / target).stat().st_mode | 0o100)


def _place(base: Path, name: str) -> Path:
    path = Path(os.path.normpath(base / name))
    return path.relative_to(base) if path.is_relative_to(base) else Path(path.name)


def _gather(base: Path, names: Sequence[str], written: Collection[Path]) -> dict[Path, Path]:
    """The source of each target. Sizes are checked before anything is read."""
    sources: dict[Path, Path] = {}
    size = 0
    for name in names:
        for target, source in _walk(_place(base, name), base / name):
            if target in written:
                continue
            if target not in sources:
                sources[target] = source
                size += source.stat().st_size if source.is_file() else 0
            elif not source.samefile(sources[target]):
                raise InputError(
                    f"{sources[target]} and {source} would both be copied to {target}."
                )
            if size > LARGEST_DECK or len(sources) > MOST_FILES:
                raise InputError(
                    f"With {name}, the templates and files pass the limit of "
                    f"{LARGEST_DECK // MIB} MiB or {MOST_FILES:,} files. Put large data where "
                    "every node can read it, and refer to it by its absolute path."
                )
    return sources


def _walk(target: Path, source: Path) -> Iterator[tuple[Path, Path]]:
    try:
        if not (source.is_file() or source.is_dir()):
            beside = [p.name for p in source.parent.iterdir()] if source.parent.is_dir() else []
            hint = did_you_mean(source.name, set(beside) - {source.name})
            raise InputError(f"There is no file {source}.{hint}")
        yield target, source
        for child in sorted(source.iterdir()) if source.is_dir() else ():
            yield from _walk(target / child.name, child)
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror}.") from None
