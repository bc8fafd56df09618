"""A row to start from, for trying a model out."""

import numpy as np

from forest_garrote.model import Model
from forest_garrote.model.features import Feature, Value
from forest_garrote.model.record import Record
from forest_garrote.model.summaries import Spread


class TypicalRow(Record):
    row: dict[str, Value | None]
    """For each column in use, most important first: its median, or its commonest level. It is null
    if that is rarer than a gap."""


def typical_row(model: Model) -> TypicalRow:
    columns = (model.feature(model.feature(name).column) for name in model.ranks)
    cells = {
        own.name: _typical(own, model.summaries.spread(own.name))
        if own.name in model.ranks
        else own.missing_as
        for own in columns
    }
    return TypicalRow(row=cells)


def _typical(feature: Feature, spread: Spread) -> Value | None:
    if feature.is_ordered:
        return None if spread.missing > 0.5 else feature.missing_as
    if spread.missing >= max(spread.shares, default=0):
        return None
    return feature.decode(spread.values[np.argmax(spread.shares)])
