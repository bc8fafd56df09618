"""A row to start from, for trying a model out."""

import numpy as np

from forest_garrote.model import Model
from forest_garrote.model.features import Feature, Value
from forest_garrote.model.record import Record


class TypicalRow(Record):
    row: dict[str, Value | None]
    """For each column in use, most important first: its median, or its commonest level. It is null
    if missing values are commoner than that."""


def typical_row(model: Model) -> TypicalRow:
    columns = (model.feature(model.feature(name).column) for name in model.ranks)
    return TypicalRow(row={column.name: _typical(model, column) for column in columns})


def _typical(model: Model, feature: Feature) -> Value | None:
    if feature.name not in model.ranks:  # a date of which only calendar parts are used
        return feature.missing_as
    spread = model.summaries.spread(feature.name)
    if feature.is_ordered:
        return None if spread.missing > 0.5 else feature.missing_as
    if spread.missing >= max(spread.shares, default=0):
        return None
    return feature.decode(spread.values[np.argmax(spread.shares)])
