"""Tables as plain text, for a terminal or a Markdown file."""

import io
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

_NEVER_WRAP = 1_000_000  # columns of text


def aligned(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Columns set to the right, each after two spaces."""
    columns = [Column(Text(name), justify="right") for name in header]
    return _render(Table(*columns, box=None, padding=(0, 0, 0, 2)), rows)


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Markdown, with its columns lined up for reading as it is."""
    columns = [Column(Text(name)) for name in header]
    return _render(Table(*columns, box=box.MARKDOWN), rows).strip()


def _render(table: Table, rows: Iterable[Sequence[str]]) -> str:
    for row in rows:
        table.add_row(*map(Text, row))  # in a `str`, Rich would read [tags] and :emoji:
    text = io.StringIO()
    Console(file=text, width=_NEVER_WRAP, color_system=None, force_jupyter=False).print(table)
    return text.getvalue().rstrip("\n")
