"""Everything the library raises or warns of."""

import warnings
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Self

_MOST_LISTED = 30


class GarroteError(Exception):
    """The base of all errors whose message is written for the user."""


class DataError(GarroteError, ValueError):
    """A table cannot be used as it is. `row` counts data rows from 1."""

    def __init__(self, message: str, column: str | None = None, row: int | None = None) -> None:
        super().__init__(message)
        self.column = column
        self.row = row


class LimitError(DataError):
    """The input is larger than a stated limit."""


class OptionError(GarroteError, ValueError):
    """An option is unknown, out of range, or does not suit the data."""


class UnavailableError(OptionError, AttributeError):
    """A model did not store what a view needs. As an `AttributeError`, it suits `hasattr`."""

    @classmethod
    def from_earlier_release(cls, view: str) -> Self:
        return cls(
            f"This model was trained by an earlier release, which did not store what {view} need. "
            "Train it again to get them."
        )


class ModelFileError(GarroteError, ValueError):
    """A model file is damaged, inconsistent, or of a newer format."""


class SolverError(GarroteError, RuntimeError):
    """The Garrote could not be solved."""


class GarroteWarning(UserWarning):
    """Something was left out or assumed, and the work went on."""


def unknown(kind: str, name: str, known: Sequence[str]) -> OptionError:
    """Return the error for an unknown name, which suggests the nearest known one."""
    near = get_close_matches(name[:200], known, n=1)
    some = ", ".join(map(repr, known[:_MOST_LISTED])) + (", ..." if known[_MOST_LISTED:] else "")
    hint = f"Did you mean {near[0]!r}?" if near else f"Known: {some or 'none'}."
    return OptionError(f"Unknown {kind} {name[:200]!r}. {hint}")


def warn(texts: Iterable[str]) -> None:
    """Warn at the line that called the caller, which is the user's if that is a public function."""
    for text in texts:
        warnings.warn(text, GarroteWarning, stacklevel=3)
