"""A cell means the same in every format, whichever of them trained."""

import base64
import json
from datetime import datetime, time, timedelta
from itertools import product

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from forest_garrote.errors import DataError
from forest_garrote.model.features import Feature
from forest_garrote.tables import prepare, read_inputs, table_from_frame
from tests.tables.samples import load, predict_from, saved, to_csv, train_on
from tests.tables.workbooks import EPOCH, WORKBOOKS, xlsx

DAY = 86_400


def clock(n):
    return time(n % 1440 // 60, n % 60)


def moment(n):
    return datetime(2020, 1, 1) + timedelta(minutes=97 * n)


def day(n):
    return moment(15 * n).date()


# For each kind: a whole number's cell as text, in a workbook, and in Parquet if that has a type.
KINDS = {
    "percent": lambda n: (f"{n / 8}%", (n / 800, "0.000%"), None),
    "whole percent": lambda n: (f"{n}%", (n / 100, "0%"), None),
    "clock": lambda n: (f"{clock(n):%H:%M}", (n % 1440 / 1440, "hh:mm"), clock(n)),
    "am and pm": lambda n: (f"{clock(n):%I:%M %p}", (n % 1440 / 1440, "h:mm AM/PM"), clock(n)),
    "duration": lambda n: (
        str(timedelta(seconds=61 * n)),
        (61 * n / DAY, "[h]:mm:ss"),
        timedelta(seconds=61 * n),
    ),
    "race": lambda n: (
        str(timedelta(seconds=2000 + n)).removeprefix("0:"),
        ((2000 + n) / DAY, "mm:ss"),
        timedelta(seconds=2000 + n),
    ),
    "date": lambda n: (f"{day(n):%d %b %Y}", ((day(n) - EPOCH.date()).days, "yyyy-mm-dd"), day(n)),
    "moment": lambda n: (
        str(moment(n)),
        ((moment(n) - EPOCH) / timedelta(1), "yyyy-mm-dd hh:mm"),
        moment(n),
    ),
    "weight": lambda n: (f"{n / 4} kg", f"{n / 4} kg", None),
    "money": lambda n: (f"${n / 10}M", (n * 1e5, '"$"0.0,,"M"'), n * 1e5),
}


def in_every_format(numbers):
    cells = {kind: [spell(n) for n in numbers] for kind, spell in KINDS.items()}
    texts = pl.DataFrame({kind: [c[0] for c in own] for kind, own in cells.items()})
    typed = pl.DataFrame(
        {kind: [c[0] if c[2] is None else c[2] for c in own] for kind, own in cells.items()}
    )
    y = pl.Series("y", np.arange(len(numbers)) % 3)
    rows = [[*KINDS, "y"], *zip(*([c[1] for c in own] for own in cells.values()), y, strict=True)]
    return {
        "csv": to_csv(texts.with_columns(y)),
        "json": json.dumps(texts.with_columns(y).to_dicts()),
        "parquet": saved(typed.with_columns(y).write_parquet),
        **{name: write(rows) for name, write in WORKBOOKS.items()},
    }


@pytest.mark.parametrize("seed", range(2))
def test_every_pair_of_formats(seed):
    numbers = np.random.default_rng(seed).integers(1, 3000, 60).tolist()
    tables = {name: load(file) for name, file in in_every_format(numbers).items()}
    datasets = {name: prepare(table, "y") for name, table in tables.items()}
    for (trained, dataset), (sent, table) in product(datasets.items(), tables.items()):
        assert [feature.name for feature in dataset.features] == list(KINDS)
        features = [
            feature.model_copy(update={"missing_as": feature.decode(np.median(column))})
            for feature, column in zip(dataset.features, dataset.values.T, strict=True)
        ]
        for rows in (np.arange(table.n_rows), np.array([0])):
            values = read_inputs(table.take(rows), features)[0]
            assert_array_equal(values, dataset.values[rows], err_msg=f"{trained}, then {sent}")


def test_a_category_has_the_same_levels_in_every_format():
    kinds = ["percent", "whole percent", "clock", "date", "moment"]
    tables = [load(file) for file in in_every_format([5, 600, 1000] * 4).values()]
    for trained, sent in product(tables, tables):
        dataset = prepare(trained, "y", categorical=kinds, ignore=[*KINDS.keys() - kinds])
        assert_array_equal(read_inputs(sent, dataset.features)[0], dataset.values)


@pytest.mark.parametrize("write", WORKBOOKS.values())
def test_a_percent_sign_that_is_only_text_scales_nothing(write):
    table = load(write([["a", "b"], [(4, '0"%" '), (-0.04, "0.0%")], [5, (12.5, "0%")]]))
    assert table.columns["a"].to_list() == [4, 5]
    assert table.columns["b"].to_list() == ["-4%", "1250%"]


def test_a_time_column_may_reach_midnight():
    table = load(xlsx([["end", "y"], [(0.5, "hh:mm"), 1], [(1, "hh:mm"), 2]]))
    assert table.columns["end"].to_list() == ["12:00:00", "24:00:00"]


@pytest.mark.parametrize(
    ("feature", "cell", "expected"),
    [
        ({"type": "number", "missing_as": 0.2}, (0.073, "0.0%"), 0.073),
        ({"type": "number", "missing_as": 1.1}, (1.25, "0%"), 1.25),
        ({"type": "category", "levels": (0.05, 0.1)}, (0.1, "0%"), 1),
        ({"type": "category", "levels": ("2020-01-01 00:00:00",)}, (43831, "yyyy-mm-dd"), 0),
        (
            {"type": "datetime", "missing_as": "1899-12-31T12:00:00"},
            (0.25, "hh:mm"),
            -25567.75 * DAY,
        ),
        (
            {"type": "datetime", "missing_as": "1900-01-01T01:00:00"},
            (1.5, "[h]:mm"),
            -25566.5 * DAY,
        ),
        ({"type": "number", "missing_as": 2, "unit": "million"}, "1.5 million", 1.5),
        ({"type": "number", "missing_as": 2, "unit": "h:mm"}, "8:21:07", 8 + 21 / 60 + 7 / 3600),
    ],
)
def test_a_model_of_0_1_0_reads_a_workbook_as_it_did(feature, cell, expected):
    values, _ = predict_from(xlsx([["x"], [cell]]), [Feature(name="x", **feature)])
    assert values.tolist() == [[expected]]


def test_a_model_of_0_1_0_reads_durations_as_seconds():
    table = table_from_frame(pd.DataFrame({"x": pd.to_timedelta([90], unit="min")}))
    assert read_inputs(table, [Feature(name="x", type="number")])[0].tolist() == [[5400]]


def test_a_percentage_is_a_fraction_only_for_a_model_of_fractions():
    values, [warning] = predict_from("x\n15%\n", [Feature(name="x", type="number", missing_as=0.3)])
    assert values.tolist() == [[0.15]]
    assert "0.15" in warning
    with pytest.raises(DataError, match="its unit is '%'"):
        predict_from("x\n15%\n", [Feature(name="x", type="number", missing_as=30)])


def test_units_are_converted_only_for_a_model_that_met_several():
    features = train_on(["2 kg", "3 kg", "500 g"]).features[:1]
    assert_allclose(predict_from("x\n250 g\n1 t\n", features)[0], [[0.25], [1000]])
    with pytest.raises(DataError, match="its unit is 'cm'"):
        predict_from("x\n250 cm\n", features)
    with pytest.raises(DataError, match="its unit is 'g'"):
        predict_from("x\n250 g\n", train_on(["2 kg", "3 kg"]).features[:1])


@pytest.mark.parametrize("zone", [b"+05:30", b"-03:30", b"+01:00"])
def test_parquet_with_an_offset_is_read_in_utc(zone):
    seen = pl.Series([DAY * 10**6]).cast(pl.Datetime("us", "Poland"))
    file = saved(pl.DataFrame({"seen": seen}).write_parquet)
    schema = pl.read_parquet_metadata(file)["ARROW:schema"].encode()
    with_offset = base64.b64encode(base64.b64decode(schema).replace(b"Poland", zone))
    assert with_offset != schema
    values, _ = predict_from(
        file.replace(schema, with_offset), [Feature(name="seen", type="datetime")]
    )
    assert values.tolist() == [[DAY]]


@pytest.mark.parametrize("name", ["__index_level_0__", ""])
def test_the_index_of_a_saved_frame_is_no_feature(name):
    frame = pl.DataFrame({name: np.arange(20) % 9, "x": np.arange(20) % 4, "y": np.arange(20.0)})
    dataset = prepare(load(saved(frame.write_parquet) if name else to_csv(frame)), "y")
    assert [feature.name for feature in dataset.features] == ["x"]
    assert "index of a saved data frame" in dataset.warnings[0]
