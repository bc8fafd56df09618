"""One small table of every column type, and ways to save and read it."""

import csv
import io
import zipfile
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl

from forest_garrote.tables import ReadOptions, prepare, read_inputs, read_table

_random = np.random.default_rng(0)
N_ROWS = 40
HOUSES = pl.DataFrame(
    {
        "town": _random.choice(["Ely", "Köln, Nord", 'St "A"', "Besançon"], N_ROWS),
        "area": [None, *_random.normal(0, 80, N_ROWS - 1).round(1)],
        "tax": _random.integers(10, 30_000, N_ROWS),
        "ratio": _random.uniform(1, 9, N_ROWS).round(3),
        "sold": [date(2023, 1, 1) + timedelta(17 * row) for row in range(N_ROWS)],
        "seen": [datetime(2023, 1, 1) + timedelta(seconds=987_654 * row) for row in range(N_ROWS)],
        "garden": _random.random(N_ROWS) < 0.5,
        "price": _random.uniform(900, 2e6, N_ROWS).round(2),
    }
)


def to_csv(frame=HOUSES, *, spell=None, **style):
    """`spell` maps a type of cell to a function that writes it."""
    text = io.StringIO()
    rows = [[(spell or {}).get(type(c), lambda c: c)(c) for c in row] for row in frame.rows()]
    csv.writer(text, **{"lineterminator": "\n", **style}).writerows([frame.columns, *rows])
    return text.getvalue()


def saved(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def zipped(parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()


def rezipped(workbook, part, change):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook)) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name.endswith(part) else old.read(name))
    return file.getvalue()


def load(data, expect=(), **options):
    data = data.encode() if isinstance(data, str) else data
    return read_table(data, options=ReadOptions.parse(options), expect=expect)


def beside_target(cells, delimiter=","):
    """A file with these cells as column x, a plain column z and a target y."""
    frame = pl.DataFrame({"x": cells, "z": [row % 3 for row in range(len(cells))]})
    return to_csv(frame.with_columns(y=pl.int_range(len(cells))), delimiter=delimiter)


def train_on(cells, *, delimiter=",", categorical=(), **options):
    """The dataset whose first feature is these cells, repeated to make enough rows."""
    cells = list(cells) * (-(-12 // len(cells)))
    return prepare(load(beside_target(cells, delimiter), **options), "y", categorical=categorical)


def predict_from(data, features, **options):
    return read_inputs(load(data, features, **options), features)
