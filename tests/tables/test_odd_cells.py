"""Odd cells among numbers and dates, bounds, and the option `missing_values`."""

import json
from datetime import date

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from forest_garrote.errors import DataError
from forest_garrote.tables import prepare, read_rows, table_from_columns
from tests.tables.samples import beside_target, load, predict_from, saved, to_csv, train_on
from tests.tables.workbooks import xlsx

NAN = np.nan
WHOLE = [*map(str, range(30))]
MEASURED = [f"{n}.5" for n in range(30)]


@pytest.mark.parametrize(
    ("cells", "odd"),
    [
        (WHOLE, ["about 5"]),
        (["1", "2", "3"] * 10, ["tree"]),
        (WHOLE, ["unknown"] * 40),
        (MEASURED, ["**", "**", "n.d.", "2024-01-31"]),
        ([f"{n} kg" for n in range(30)], ["5 cm"]),
        (WHOLE, ["15%"]),
        (MEASURED[:8], ["ND"] * 30),
        (["2020-01-01", "2020-02-01"] * 9, ["TBD"] * 3),
        ([f"2024-01-{day:02}" for day in range(1, 31)], ["2024-02-30", "TBD", "0"]),
    ],
)
def test_odd_cells_are_missing_in_training_and_prediction(cells, odd):
    dataset = train_on([*odd, *cells])
    assert dataset.features[0].is_ordered
    assert_array_equal(np.isnan(dataset.values[:, 0]), [True] * len(odd) + [False] * len(cells))
    [warning] = dataset.warnings
    assert all(f"{text!r} ({odd.count(text)})" in warning for text in odd)

    features = dataset.features
    assert_array_equal(predict_from(beside_target([*odd, *cells]), features)[0], dataset.values)
    assert np.isnan(read_rows([{"x": odd[0].upper(), "z": 0}], None, features)[0][0, 0])
    with pytest.raises(DataError, match=r"row 2: 'other' is not a.*'missing_values'"):
        predict_from(beside_target([odd[0], "other"]), features)
    assert train_on([*odd, *cells], categorical=["x"]).features[0].type == "category"


@pytest.mark.parametrize("measured", [MEASURED[:4], MEASURED, WHOLE[:8]])
def test_a_bound_is_read_as_its_number(measured):
    bounds = ["<0.1", "< 2", ">=50", "≤3", "40+", "less than 1"]
    dataset = train_on([*bounds * 9, *measured])
    assert dataset.values[:6, 0].tolist() == [0.1, 2, 50, 3, 40, 1]
    [warning] = dataset.warnings
    assert "as <5 is as 5: '<0.1' (9)" in warning
    assert predict_from("x,z\n<0.3,1\n", dataset.features)[0][0, 0] == 0.3


@pytest.mark.parametrize("task", [None, "regression"])
def test_a_row_with_an_odd_target_is_left_out(task):
    table = table_from_columns({"x": np.arange(12), "y": [*range(11), "oops"]})
    dataset = prepare(table, "y", task=task)
    assert dataset.y.tolist() == [*range(11)]
    assert "'oops' (1)" in dataset.warnings[0]


def test_an_odd_target_is_no_third_class():
    table = load(to_csv(pl.DataFrame({"x": range(21), "y": ["0", "1"] * 10 + ["tbc"]})))
    assert prepare(table, "y").classes == (0, 1)


UNREADABLE = {
    "heights": [f"{4 + n // 12}'{n % 12}\"" for n in range(24)],
    "ranges": [f"${n}-{n + 1} Billion" for n in range(24)],
    "mixed units": [f"{n} {['kg', 'miles', 'Euro'][n % 3]}" for n in range(24)],
    "foreign dates": [f"janvier {2000 + n}" for n in range(24)],
}


@pytest.mark.parametrize("cells", [*UNREADABLE.values(), ["0", "1", "2", "3+"]])
def test_quantities_never_become_a_category_in_silence(cells):
    dataset = train_on(cells * 3)
    assert dataset.features[0].type == "category"
    assert "'x' looks like numbers or dates" in dataset.warnings[0]
    assert not train_on(cells * 3, categorical=["x"]).warnings


@pytest.mark.parametrize("cells", UNREADABLE.values())
def test_quantities_never_become_classes_in_silence(cells):
    table = load(beside_target(cells * 3))
    with pytest.raises(DataError, match=r"would be 24 classes.*'task'"):
        prepare(table, "x")
    assert len(prepare(table, "x", task="classification").classes) == 24
    assert "read as 12 classes" in prepare(load(beside_target(cells[:12] * 3)), "x").warnings[0]


@pytest.mark.parametrize(
    "cells", [["18-29", "30-44"], ["<=50K", ">50K"], [f"Z{n:04}" for n in range(30)], ["007", "01"]]
)
def test_an_ordinary_category_needs_no_warning(cells):
    assert not train_on(cells * 6).warnings


def test_a_month_and_a_number_that_may_be_a_day_gets_a_warning():
    assert "add the year" in train_on([f"Jan-{n:02}" for n in range(1, 32)]).warnings[0]
    assert not train_on([f"Jan-{n:02}" for n in range(1, 25)]).warnings


MARKED = pl.DataFrame(
    {
        "whole": [-200, *range(1, 14)],
        "real": [-200.0, *np.arange(13) + 0.5],
        "town": ["Not Given", *["a", "b"] * 6, "a"],
        "day": [date(1901, 1, 1), *(date(2024, 1, 1 + n) for n in range(13))],
        "y": [*range(13), -200],
    }
)
MARKERS = ["-200", "not given", "1901-01-01"]


@pytest.mark.parametrize(
    "file",
    [
        to_csv(MARKED),
        to_csv(MARKED, delimiter=";").replace(".", ","),
        MARKED.write_json(),
        saved(MARKED.write_parquet),
        saved(MARKED.write_excel),
    ],
    ids=["csv", "decimal commas", "json", "parquet", "xlsx"],
)
def test_missing_values_are_named_once_and_remembered(file):
    dataset = prepare(load(file, missing_values=MARKERS), "y")
    assert dataset.y.tolist() == [*range(13)]
    assert_array_equal(np.isnan(dataset.values), [[True] * 4] + [[False] * 4] * 12)
    values, warnings = predict_from(file, dataset.features)
    assert_array_equal(values[:13], dataset.values)
    assert not warnings
    for name, cell in json.loads(MARKED.write_json())[0].items():
        features = [feature for feature in dataset.features if feature.name == name]
        assert np.isnan(read_rows([{name: cell}], None, features)[0]).all()


def test_missing_values_may_be_named_at_prediction():
    features = train_on(WHOLE).features[:1]
    values, _ = predict_from(
        xlsx([["x"], [9], ["lost"], [1]]), features, missing_values=[9, "lost"]
    )
    assert_array_equal(values[:, 0], [NAN, NAN, 1])


@pytest.mark.parametrize("letter", "KMB")
def test_a_letter_after_a_code_is_no_suffix(letter):
    dataset = train_on([f"150{letter}", *map(str, range(100, 300, 10))])
    assert np.isnan(dataset.values[0, 0])
    assert f"'150{letter}'" in dataset.warnings[0]
    assert train_on(["1.5M", *map(str, range(1, 900, 40))]).values[0, 0] == 1.5e6


@pytest.mark.parametrize(
    "streets",
    [
        ["Mill Lane", "high street", "5th Ave", "Rue de Lyon, Paris"],
        ["Main", "Elm", "Broadway", "Oak"],
    ],
)
def test_street_addresses_do_not_look_like_numbers(streets):
    [warning] = train_on([f"{n} {streets[n % 4]}" for n in range(1, 60)]).warnings
    assert "identifier" in warning
