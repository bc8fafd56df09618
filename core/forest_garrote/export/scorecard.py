"""A model as a scorecard in CSV, for a person or a spreadsheet to add up."""

import re
from typing import Any

import numpy as np
import polars as pl

from forest_garrote.model import Model
from forest_garrote.model.features import CALENDAR_LEVELS
from forest_garrote.reporting.points import ScaleOptions
from forest_garrote.reporting.scorecard import scorecard_of
from forest_garrote.tables.output import write_csv

_COLUMNS = {"variable": pl.String, "bin": pl.String, "points": pl.Int64, "n_rows": pl.Int64}
_MONTHS = "|".join(f"{month}|{month[:3]}" for month in CALENDAR_LEVELS["month"] or ())
# What a spreadsheet would read as a number, a date, a time or a truth value.
_NO_TEXT = re.compile(
    rf"(?=.*\d)[\W\d]*(?:{_MONTHS}|sept|(?<=\d)[et](?=[-+]?\d))?[\W\d]*(?:[ap]m)?|true|false",
    re.IGNORECASE,
)


def to_scorecard(model: Model, points: float = 600, odds: float = 50, pdo: float = 20) -> str:
    """Return CSV with a row for the base points, and then one for each bin."""
    card = scorecard_of(model, ScaleOptions.parse({"points": points, "odds": odds, "pdo": pdo}))
    rows: list[tuple[Any, ...]] = [("(base)", f"Every row. {card.notes}", card.base, card.n_rows)]
    for table in card.tables:
        name = " & ".join(table.names)
        name = f"'{name}" if _NO_TEXT.fullmatch(name) else name
        for cell in np.ndindex(table.points.shape):
            text = " & ".join(bins[at] for bins, at in zip(table.bins, cell, strict=True))
            n_rows = None if table.n_rows is None else int(table.n_rows[cell])
            rows.append((name, text, int(table.points[cell]), n_rows))
    frame = pl.DataFrame(rows, _COLUMNS, orient="row").cast(pl.String)
    return write_csv({column.name: column for column in frame}).decode()
