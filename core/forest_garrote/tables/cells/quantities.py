"""Puts a column of numbers on one scale, whichever units its cells carry."""

from typing import NamedTuple

import numpy as np
import polars as pl

from forest_garrote.arrays import Floats, Ints
from forest_garrote.tables.cells.clocks import in_hours
from forest_garrote.tables.cells.numerals import Numbers
from forest_garrote.tables.cells.units import (
    CLOCK,
    CURRENCIES,
    LAP,
    PERCENT,
    SPAN,
    TIMES,
    is_suffix,
    ratio,
    singular,
)


class Scale(NamedTuple):
    """How a column's cells become numbers."""

    unit: str | None
    typical: float
    """A usual value, by which 48:10 is told to be minutes, and 15% to be 0.15."""
    converts: bool
    """Whether 500 g may stand for 0.5 kg, and 1.5M for 1500000."""

    def factor(self, unit: str) -> float | None:
        """Return what a cell with this unit is multiplied by.

        None if it has no place in the column.
        """
        if unit == CLOCK and self.unit == LAP:
            return 1
        if self.unit is None and unit in (PERCENT, *CURRENCIES):
            return 1 if unit != PERCENT else 0.01 if abs(self.typical) <= 1 else None
        is_same = singular(unit) == singular(self.unit or "")
        return ratio(unit, self.unit) if is_same or self.converts or unit in TIMES else None

    def misfits(self, numbers: Numbers) -> Ints:
        """Return the rows that hold no number, or one in a unit that has no place here."""
        foreign = [rows for unit, rows in numbers.units.items() if self.factor(unit) is None]
        return np.unique(np.concatenate([numbers.unread, *foreign]))

    def express(self, values: Floats, numbers: Numbers) -> Floats:
        """Return the values in this scale's unit, and NaN for misfits."""
        if not numbers.units and not len(numbers.unread):
            return values
        values = values.copy()
        values[self.misfits(numbers)] = np.nan
        for unit, rows in numbers.units.items():
            factor = self.factor(unit)
            if factor and unit == CLOCK and self.unit not in (CLOCK, LAP):
                as_hours = values[rows] * factor
                are_minutes = np.abs(as_hours) > abs(self.typical) * 60**0.5  # the nearer of two
                values[rows] = self._convert(as_hours / np.where(are_minutes, 60, 1))
            elif factor and factor != 1:
                values[rows] = self._convert(values[rows] * factor)
        return values

    def _convert(self, products: Floats) -> Floats:
        """Without a product's last bits, so that one amount is one float however it was written."""
        if self.unit in (CLOCK, SPAN):
            return in_hours(np.round(products * 3600, 6))
        if self.unit == LAP:
            return in_hours(np.round(products * 60, 6) * 60)
        return pl.Series(products).round_sig_figs(14).to_numpy()


def choose_scale(numbers: Numbers) -> Scale:
    """Return the scale that suits most of a training column's cells."""
    if not numbers.units:
        return Scale(None, 0, converts=False)
    bare = np.abs(numbers.point[bare_rows(numbers)])
    unit = _choose_unit(numbers, bare)
    scale = Scale(unit, float(np.median(bare)) if len(bare) else 0, converts=False)
    converting = scale._replace(converts=True)
    is_needed = any(scale.factor(own) != converting.factor(own) for own in numbers.units)
    return converting if is_needed and not _are_lettered_codes(numbers, converting, bare) else scale


def _are_lettered_codes(numbers: Numbers, scale: Scale, bare: Floats) -> bool:
    """Return whether cells such as 130B fit the bare numbers as they are, and not as billions."""
    rows = np.concatenate([*numbers.units.values()])
    if scale.unit or len(rows) >= len(bare):
        return False
    written, converted = numbers.point[rows], scale.express(numbers.point, numbers)[rows]
    fits = (written % 1 == 0) & (bare.min() / 2 <= written) & (written <= 2 * bare.max())
    return bool((fits & (converted > 100 * bare.max())).all())


def bare_rows(numbers: Numbers) -> Ints:
    """Return the rows with a number and no unit. Zero is the same in any."""
    is_bare = np.abs(numbers.point) > 0
    for rows in (numbers.unread, *numbers.units.values()):
        is_bare[rows] = False
    return np.flatnonzero(is_bare)


def _choose_unit(numbers: Numbers, bare: Floats) -> str | None:
    counts = {unit: len(rows) for unit, rows in numbers.units.items()}
    covered = {unit: sum(n for own, n in counts.items() if ratio(own, unit)) for unit in counts}
    unit = max(counts, key=lambda unit: (covered[unit], unit in TIMES, counts[unit]))
    if unit in CURRENCIES:
        return unit
    if is_suffix(unit):  # unless it is all alone, as in a column of kelvins
        return unit if len(unit) == len(counts) == 1 and not len(bare) else None
    if 4 * covered[unit] < len(bare) or (unit == PERCENT and 0 < bare.max(initial=0) < 1):
        return None
    has_clocks = ratio(SPAN, unit) and counts.keys() & TIMES[:3]
    return _choose_clock(numbers) if has_clocks else unit


def _choose_clock(numbers: Numbers) -> str:
    """Return whether 48:10 means hours or minutes."""
    short, long = (np.abs(numbers.point[numbers.units.get(unit, [])]) for unit in (CLOCK, SPAN))
    if LAP in numbers.units:
        return LAP
    if not len(short):
        return CLOCK if 12 <= long.max() <= 24 else SPAN
    if not len(long):
        return LAP if 24.99 < short.max() < 60 else CLOCK
    # Race times leave out the hours while there are none, and a clock the seconds.
    return LAP if np.median(long) < 6 and (short.max() > 24 or long.min() >= 1) else CLOCK
