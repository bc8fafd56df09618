"""Ordered categories, whose levels the user or a data frame has ranked."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from forest_garrote.arrays import Floats
from forest_garrote.errors import OptionError
from forest_garrote.model.features import OTHER, Feature, Value
from forest_garrote.tables.cells.levels import code_levels, plain_number, to_text
from forest_garrote.tables.cells.spellings import quote, quote_some
from forest_garrote.tables.columns import to_coded
from forest_garrote.tables.names import find_columns
from forest_garrote.tables.options import Limits
from forest_garrote.tables.table import Table

_MOST_LEVELS = 256  # as many as a variable has bins


def with_orders(
    table: Table, given: Mapping[str, Sequence[Value]] | None, categorical: Collection[str] | None
) -> Table:
    """Return the table with its orders. `ordered` gives one, and `categorical` takes one away."""
    orders = {
        name: order
        for name, order in table.orders.items()
        if name not in (categorical or ()) and len(order) <= _MOST_LEVELS
    }
    given = given or {}
    names = find_columns(table.columns, [*given], "named by the option 'ordered'", [])
    for name, order in zip(names, given.values(), strict=True):
        [(level, count)] = Counter(map(to_text, order)).most_common(1)
        if count > 1:
            raise OptionError(f"Option 'ordered' lists {quote(level)} twice for {quote(name)}.")
        if len(order) > _MOST_LEVELS:
            raise OptionError(
                f"Option 'ordered' lists {len(order):,} levels for {quote(name)}, and "
                f"{_MOST_LEVELS} are the most. Give the column as numbers."
            )
        orders[name] = order
    return replace(table, orders=orders)


def read_ranked(table: Table, name: str, limits: Limits) -> tuple[Feature, Floats]:
    """Every listed level is kept, even one that no row has: its neighbours speak for it."""
    levels = _as_levels(table.orders[name])
    limits.check_levels(name, len(levels))
    feature = Feature(name=name, type="category", levels=levels, ranked=True)
    codes = code_levels(to_coded(table.columns[name]), feature)[0]
    if len(unlisted := np.flatnonzero(codes == OTHER)):
        fault = f"is not among its levels in the option 'ordered', which are {quote_some(levels)}."
        raise table.refuse(name, unlisted[0], fault)
    return feature, codes


def _as_levels(order: Sequence[Value]) -> tuple[Value, ...]:
    """Return the levels, as numbers if all of them are, even if a flag brought them as text."""
    texts = tuple(dict.fromkeys(filter(None, map(to_text, order))))
    try:
        numbers = tuple(plain_number(float(text)) for text in texts)
    except ValueError:
        return texts
    is_same = tuple(map(str, numbers)) == texts and np.isfinite(numbers).all()
    return numbers if is_same else texts
