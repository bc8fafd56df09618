"""Lets the estimators share the descriptions of their parameters and attributes."""

import re
from collections.abc import Callable
from inspect import cleandoc, signature
from typing import TypeVar

Class = TypeVar("Class", bound=type)


def documented_like(source: type) -> Callable[[Class], Class]:
    """Return a decorator that copies from `source` the entries that a class's docstring lacks."""

    def complete(cls: Class) -> Class:
        if not (cls.__doc__ and source.__doc__):  # python -OO strips docstrings
            return cls
        doc, shared = cleandoc(cls.__doc__), cleandoc(source.__doc__)
        for title in ("Parameters", "Attributes"):
            section = _section(doc, title)
            entries = _entries(_section(shared, title)) | _entries(section)
            names = signature(cls).parameters if title == "Parameters" else entries
            doc = doc.replace(section, "\n".join(entries[name] for name in names))
        cls.__doc__ = doc
        return cls

    return complete


def _section(doc: str, title: str) -> str:
    return doc.partition(f"{title}\n{'-' * len(title)}\n")[2].partition("\n\n")[0]


def _entries(section: str) -> dict[str, str]:
    return {entry.partition(" : ")[0]: entry for entry in re.split(r"\n(?! )", section)}
