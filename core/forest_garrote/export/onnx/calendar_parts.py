"""The part of an ONNX graph that finds a date's weekday, month or hour."""

from functools import partial

import numpy as np

from forest_garrote.dataset.calendar_parts import EPOCH_WEEKDAY
from forest_garrote.export.onnx.graph import Graph
from forest_garrote.model.features import CalendarPart, Feature
from forest_garrote.tables.columns import DAY

_ERA = 146_097  # the days of 400 years, after which the calendar repeats
_EPOCH_IN_ERA = 719_468  # counted from the first of March of the year 0


def code_part(graph: Graph, date: Feature, part: CalendarPart) -> str:
    """Return the codes of a part of a date, as doubles. A missing date gets any code."""
    seconds = graph.apply("Mul", date.name, float(DAY if date.type == "date" else 1))
    units = graph.apply("Div", seconds, float(DAY / 24 if part == "hour" else DAY))
    whole = graph.cast(graph.apply("Floor", units), np.int64)
    if part == "month":
        codes = _month(graph, whole)
    elif part == "weekday":
        codes = graph.apply("Mod", graph.apply("Add", whole, EPOCH_WEEKDAY), 7)
    else:
        codes = graph.apply("Mod", whole, 24)
    return graph.cast(codes, np.float64)


def _month(graph: Graph, days: str) -> str:
    """Return the month. In years from March, a leap day is last, and five months have 153 days."""
    add, mul, div, mod = (partial(graph.apply, op) for op in ("Add", "Mul", "Div", "Mod"))
    day = mod(add(days, _EPOCH_IN_ERA), _ERA)
    for period in (_ERA, 1461):  # into the century, and then into the year
        day = div(mod(add(mul(day, 4), 3), period), 4)
    return mod(add(div(add(mul(day, 5), 2), 153), 2), 12)
