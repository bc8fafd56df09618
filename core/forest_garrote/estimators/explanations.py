"""What `explain` and `reasons` return. Both print as short tables."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.model.patterns import Pattern
from forest_garrote.model.wording import baseline_name
from forest_garrote.reporting.reasons import Reason, Reasons
from forest_garrote.reporting.terminal import lay_out
from forest_garrote.words import amount, count_of, signed

_ROWS_PRINTED, _PATTERNS_PRINTED = 5, 5


@dataclass(frozen=True, repr=False)
class Explanation:
    """What each pattern adds to each row, as `explain` returns it.

    The intercept plus a row of contributions is that row's prediction, or its log-odds. With three
    or more classes there is an intercept per class, and a pattern adds to its `label`.

    Attributes
    ----------
    intercept : float or tuple of float
        Where every row starts.
    contributions : ndarray of shape (n_samples, n_patterns)
        In the target's units, in its log under a log link, or in log-odds.
    patterns : tuple of Pattern
        The pattern behind each column of `contributions`, most important first.

    Examples
    --------
    >>> from forest_garrote import ForestGarroteRegressor
    >>> X = [[area] for area in range(100)]
    >>> y = [10.0 if area < 50 else 30.0 for [area] in X]
    >>> model = ForestGarroteRegressor(n_trees=10).fit(X, y)
    >>> why = model.explain([[80]])
    >>> why.patterns[0].description
    'rises with x0'
    >>> round(why.intercept + why.contributions[0].sum())
    30
    """

    intercept: float | tuple[float, ...]
    contributions: Floats
    patterns: tuple[Pattern, ...]

    def __repr__(self) -> str:
        lines = []
        for row, added in enumerate(self.contributions[:_ROWS_PRINTED]):
            order = np.argsort(-np.abs(added), kind="stable")
            largest, rest = order[:_PATTERNS_PRINTED], order[_PATTERNS_PRINTED:]
            steps = [
                (added[at], f"{self.patterns[at].id}: {self.patterns[at].description}")
                for at in largest
            ]
            if len(rest):
                steps.append((added[rest].sum(), count_of(len(rest), "smaller pattern")))
            lines += _lines(row, steps)
        start = ", ".join(amount(value, 4) for value in np.ravel(self.intercept).tolist())
        return _table(f"Each row starts at {start}.", "pattern", lines, len(self.contributions))


class ReasonTable(Sequence[list[Reason]]):
    """Each row's reasons, largest first. Their sentences are written when a row is read."""

    def __init__(self, reasons: Reasons) -> None:
        self._reasons = reasons

    def __len__(self) -> int:
        return len(self._reasons.outputs)

    def __iter__(self) -> Iterator[list[Reason]]:
        return ([Reason(**fields) for fields in row] for row in self._reasons)

    @overload
    def __getitem__(self, rows: int) -> list[Reason]: ...
    @overload
    def __getitem__(self, rows: slice) -> "ReasonTable": ...
    def __getitem__(self, rows: int | slice) -> "list[Reason] | ReasonTable":
        if isinstance(rows, slice):
            return ReasonTable(self._reasons.take(rows))
        row = range(len(self))[rows]
        return next(iter(self[row : row + 1]))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        lines = []
        for row, reasons in enumerate(self[:_ROWS_PRINTED]):
            lines += _lines(row, ((reason.contribution, reason.text) for reason in reasons))
        opening = f"Against {baseline_name(self._reasons.model)} of the training rows:"
        return _table(opening, "reason", lines, len(self))


def _lines(row: int, steps: Iterable[tuple[float, str]]) -> list[tuple[str, str, str]]:
    return [("" if at else str(row), signed(added), text) for at, (added, text) in enumerate(steps)]


def _table(opening: str, subject: str, lines: list[tuple[str, str, str]], n_rows: int) -> str:
    text = lay_out([opening], ("row", "adds", subject), lines, 100)
    n_hidden = n_rows - _ROWS_PRINTED
    return f"{text}\n... and {count_of(n_hidden, 'more row')}." if n_hidden > 0 else text
