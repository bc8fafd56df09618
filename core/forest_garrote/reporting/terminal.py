"""Sentences and a table as plain text, with no colour or other terminal codes."""

from collections.abc import Sequence
from io import StringIO
from typing import Any

from forest_garrote.words import one_line


def lay_out(
    sentences: Sequence[str], headings: Sequence[str], rows: Sequence[Sequence[str]], width: int
) -> str:
    """Return the sentences, and a table of any rows: a name, some numbers and a text that wraps."""
    from rich.console import Console
    from rich.table import Column, Table

    file = StringIO()
    plain: dict[str, Any] = dict.fromkeys(("markup", "emoji", "highlight", "force_jupyter"), False)
    console = Console(file=file, width=max(width, 60), height=25, color_system=None, **plain)
    console.print(*map(one_line, sentences), "", sep="\n")
    if rows:
        name, *numbers, text = map(one_line, headings)
        columns = (Column(heading, justify="right", no_wrap=True) for heading in numbers)
        first, last = Column(name, no_wrap=True), Column(text, overflow="fold")
        table = Table(first, *columns, last, box=None, pad_edge=False)
        for row in rows:
            table.add_row(*map(one_line, row))
        console.print(table)
    return "\n".join(line.rstrip() for line in file.getvalue().strip("\n").split("\n"))
