"""A date's weekday, month and hour, as features of their own. Times are in UTC."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.dataset import Dataset
from forest_garrote.model.features import CALENDAR_LEVELS, CalendarPart, Feature

LEVELS = CALENDAR_LEVELS
EPOCH_WEEKDAY = 3
_DAY, _HOUR = 86_400, 3600
_YEAR = 330  # the days from the first of a month to that of the twelfth


def part_of(date: Feature, part: CalendarPart) -> Feature:
    kind = "category" if LEVELS[part] else "number"
    fields = {"name": f"{date.name} ({part})", "type": kind, "levels": LEVELS[part]}
    return Feature.model_validate(fields | {"part": part, "source": date})


def code_part(date: Feature, part: CalendarPart, values: Floats) -> Floats:
    """Return the codes of a part of a date, from the date's own coded values."""
    is_known = np.isfinite(values)
    moments = np.floor(np.where(is_known, values, 0)).astype(np.int64)
    days, seconds = np.divmod(moments * _DAY if date.type == "date" else moments, _DAY)
    if part == "month":
        codes = days.astype("M8[D]").astype("M8[M]").astype(np.int64) % 12
    else:
        codes = (days + EPOCH_WEEKDAY) % 7 if part == "weekday" else seconds // _HOUR
    return np.where(is_known, codes, np.nan)


def varying_parts(
    date: Feature, values: Floats, n_years: int = 1
) -> Iterator[tuple[CalendarPart, Floats]]:
    """Within less than a year, a month would only stand in for the date, and mislead later."""
    span = (np.nanmax(values) - np.nanmin(values)) / (1 if date.type == "date" else _DAY)
    for part in LEVELS:
        codes = code_part(date, part, values)
        if np.nanmin(codes) < np.nanmax(codes) and (part != "month" or span >= n_years * _YEAR):
            yield part, codes


def with_calendar(dataset: Dataset, dates: Collection[str]) -> Dataset:
    """Return the dataset with the parts of these dates as further features."""
    added = [
        (part_of(feature, part), codes)
        for feature, values in zip(dataset.features, dataset.values.T, strict=True)
        if feature.name in dates
        for part, codes in varying_parts(feature, values)
    ]
    if not added:
        return dataset
    features, columns = zip(*added, strict=True)
    values = np.vstack([dataset.values.T, *columns]).T
    return replace(dataset, features=dataset.features + features, values=values)


def sources_of(features: Iterable[Feature]) -> list[Feature]:
    """Return the columns to read for these features, each once."""
    return list({feature.column: feature.source or feature for feature in features}.values())


def from_sources(values: Floats, features: Sequence[Feature]) -> Floats:
    """Return rows by features, from rows by `sources_of` them."""
    places = {source.name: place for place, source in enumerate(sources_of(features))}
    result = values[:, [places[feature.column] for feature in features]]
    for column, feature in zip(result.T, features, strict=True):
        if feature.source and feature.part:
            column[:] = code_part(feature.source, feature.part, column)
    return result


def has_parts(features: Sequence[Feature]) -> bool:
    return any(feature.part for feature in features)
