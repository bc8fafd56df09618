"""Warnings that add up, so that a table read in blocks gets those of the whole table."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Self

from forest_garrote.tables.table import Table


@dataclass(frozen=True)
class Finding(ABC):
    """What some rows show of a column. The sum of two is what all their rows show."""

    name: str

    @abstractmethod
    def __add__(self, later: Self) -> Self: ...

    @abstractmethod
    def describe(self) -> Iterator[str]:
        """Yield the warnings, if anything is amiss."""

    def report(self, table: Table) -> Iterable[str]:
        """Return the warnings or, for a block, a placeholder from which `Notes` will make them."""
        if not table.is_block:
            return self.describe()
        placeholder = _Placeholder(f"{type(self).__name__} of {self.name}")
        placeholder.finding = self
        return [placeholder]


class _Placeholder(str):
    finding: Finding


@dataclass(frozen=True)
class Notes:
    """The warnings of some blocks of one table. `Notes()` is those of none."""

    _findings: dict[str, Finding] = field(default_factory=dict)
    _ranks: dict[str, int] = field(default_factory=dict)
    """The order of all entries. Every block has the same findings, so they anchor the others."""

    @classmethod
    def of(cls, warnings: Iterable[str]) -> Self:
        """Return the notes of one block, from the warnings that its readers gave."""
        notes = cls()
        for text in dict.fromkeys(warnings):
            notes._ranks[str(text)] = 2 * len(notes._findings) + isinstance(text, _Placeholder)
            if isinstance(text, _Placeholder):
                notes._findings[str(text)] = text.finding
        return notes

    def __add__(self, later: Self) -> Self:
        findings = dict(self._findings)
        for key, finding in later._findings.items():
            findings[key] = findings[key] + finding if key in findings else finding
        return type(self)(findings, self._ranks | later._ranks)

    def sentences(self) -> list[str]:
        texts: list[str] = []
        for key in sorted(self._ranks, key=self._ranks.__getitem__):
            texts += self._findings[key].describe() if key in self._findings else [key]
        return texts
