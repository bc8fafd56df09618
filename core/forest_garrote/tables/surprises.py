"""Warnings of new rows that are unlike training's, as those of a broken feed are."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.model.features import Feature
from forest_garrote.tables.cells.spellings import quote
from forest_garrote.tables.cells.units import other_scales
from forest_garrote.tables.columns import DAY, FIRST_DAY, LAST_DAY
from forest_garrote.words import amount, count_of

UNBOUNDED = (-math.inf, math.inf)


def on_values(name: str, feature: Feature, values: Floats) -> Iterator[str]:
    """Yield warnings of missing values in a column that had none, and of implausible values."""
    if not len(values) or not (feature.complete or feature.plausible_range):
        return
    least = values.min()  # NaN if any is missing
    if math.isnan(least) and feature.complete:
        rows = np.flatnonzero(np.isnan(values))
        yield (
            f"Column {quote(name)} is missing in {len(rows):,} of {count_of(len(values), 'row')}, "
            f"first in row {rows[0] + 1}. It had no missing values in training, so the model has "
            "not learned what one means."
        )
    if not (feature.plausible_range and feature.training_range):
        return
    low, high = feature.plausible_range
    if low <= least and values.max() <= high:
        return
    if len(rows := np.flatnonzero((values < low) | (values > high))):
        first, last, far = (_spell(feature, v) for v in (*feature.training_range, values[rows[0]]))
        yield (
            f"Column {quote(name)} has {count_of(len(rows), 'value')} far outside its training "
            f"range of {first} to {last}, first {far} in row {rows[0] + 1}. Check its unit, and "
            "name any code for no value in the option 'missing_values'."
        )


def _spell(feature: Feature, value: float) -> str:
    if feature.type == "number":
        return amount(value, 4)
    days = value / DAY if feature.type == "datetime" else value
    return str(np.datetime64(math.floor(min(max(days, FIRST_DAY), LAST_DAY)), "D"))


def on_scale(name: str, feature: Feature, bare: Sequence[float]) -> Iterator[str]:
    """Yield a warning if numbers without the column's unit fit training better in another unit.

    A workbook holds 4% as 0.04 and four hours as 0.167 days, and other programs pass those on.
    """
    sizes = sorted(size for size in map(abs, bare) if 0 < size < math.inf)
    if not (sizes and feature.training_range):
        return
    (low, high), middle = feature.training_range, sizes[len(sizes) // 2]
    largest = max(-low, high)
    typical = abs(float(feature.missing_as or 0)) or largest / 2 or 1
    scales: dict[float, str] = {1: ""} | other_scales(feature.unit)
    best = min(scales, key=lambda k: abs(math.log(middle) + math.log(k) - math.log(typical)))
    # A number within training's range may just be unusual, unless it looks like a small fraction.
    is_fraction = best > 1 and middle < 1
    if best != 1 and low <= best * middle <= largest and (is_fraction or not low <= middle <= high):
        yield (
            f"Column {quote(name)} has numbers without a unit, such as {middle:.4g}, which were "
            f"read in {quote(feature.unit)} as in training, where {typical:.4g} was typical. If "
            f"they are {scales[best]}, multiply them by {best:.6g} or write them with their unit."
        )
