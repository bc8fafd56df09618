"""What type a column gets, and what its cells become."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from forest_garrote.errors import DataError
from forest_garrote.features import OTHER
from forest_garrote.tables import prepare, table_from_columns
from tests.tables.samples import load, train_on

NAN = np.nan


def first(cells, **settings):
    dataset = train_on(cells, **settings)
    assert dataset.features[0].name == "x", dataset.warnings
    return dataset.features[0], dataset.values[: len(cells), 0]


@pytest.mark.parametrize(
    ("cells", "delimiter", "expected"),
    [
        (["1.234", "2"], ",", [1.234, 2]),
        (["1.234", "2"], "\t", [1.234, 2]),
        (["1,234", "2"], ",", [1234, 2]),
        (["1,234", "0,5"], ",", [1.234, 0.5]),
        (["1.234", "1.234.567"], ";", [1234, 1234567]),
        (["1.234", "0.123"], ";", [1.234, 0.123]),
        (["12,34,567.5", "1 234"], ",", [1234567.5, 1234]),
        (["\u22125", "5-", "(5)", "+5", "\uff15"], ",", [-5, -5, -5, 5, 5]),
        (["-$5", "$ 6.50", "7"], ",", [-5, 6.5, 7]),
        (["12%", "7.5 %", "0"], ",", [12, 7.5, 0]),
        (["36 months", "60 months"], ",", [36, 60]),
        (["08:30", "17:45:00"], ",", [8.5, 17.75]),
        (["1", "2", "NA", "n/a", "None", "?", "-", "nan", "#N/A"], ",", [1, 2] + [NAN] * 7),
        (["1", "2", "inf", "-Infinity", "1e999"], ",", [1, 2, 2, 1, 2]),
        ([f"{month:02}" for month in range(1, 13)], ",", range(1, 13)),
    ],
)
def test_numbers(cells, delimiter, expected):
    feature, values = first(cells, delimiter=delimiter)
    assert feature.type == "number"
    assert_array_equal(values, expected)


@pytest.mark.parametrize(("cell", "delimiter"), [("1.234", ";"), ("1,234", ";"), ("1,234", "\t")])
def test_a_doubtful_number_is_refused_until_the_option_settles_it(cell, delimiter):
    with pytest.raises(DataError, match="option 'decimal'") as caught:
        train_on(["7", cell], delimiter=delimiter)
    assert (caught.value.column, caught.value.row) == ("x", 2)
    for mark in ".,":
        _, values = first(["7", cell], delimiter=delimiter, decimal=mark)
        assert values[1] == (1.234 if mark in cell else 1234)


def test_a_list_of_codes_does_not_make_thousands_of_decimals():
    rows = "".join(f'{row + 1}.234,"1,{row % 3}",0.5{row},{row}\n' for row in range(12))
    assert prepare(load("x,ticked,w,y\n" + rows), "y").values[0, 0] == 1.234


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("2024/3/9", "2024-03-09"),
        ("9 March 2024", "2024-03-09"),
        ("09-Mar-24", "2024-03-09"),
        ("Sat, Mar 9th, 2024", "2024-03-09"),
        ("09.03.2024", "2024-03-09"),
        ("2024-03", "2024-03-01"),
        ("3/13/1969 12:05 AM", "1969-03-13T00:05:00"),
        ("2024-03-09T23:30:00.25-01:00", "2024-03-10T00:30:00.250000"),
        ("9999-12-31", "9999-12-31"),
    ],
)
def test_dates(cell, expected):
    feature, values = first([cell, "2000-01-01"])
    assert feature.decode(values[0]) == expected


def test_a_doubtful_date_is_settled_by_the_file_or_the_option():
    with pytest.raises(DataError, match=r"'01/02/2024'.*option 'date_order'"):
        train_on(["01/02/2024", "03/04/2024"])
    with pytest.raises(DataError, match="option 'date_order'"):
        train_on(["01/02/2024", "13/01/2024", "01/13/2024"])
    for cells, options, expected in [
        (["01/02/2024", "13/04/2024"], {}, "2024-02-01"),
        (["01/02/2024", "04/13/2024"], {}, "2024-01-02"),
        (["01/02/2024", "03/04/2024"], {"date_order": "mdy"}, "2024-01-02"),
    ]:
        feature, values = first(cells, **options)
        assert feature.decode(values[0]) == expected


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.datetimes(datetime(1, 1, 3), datetime(9999, 12, 30)))
def test_a_moment_survives_being_shown_as_a_threshold(moment):
    feature, values = first([moment.isoformat(), (moment - timedelta(hours=1)).isoformat()])
    assert feature.encode(feature.decode(values[0])) == values[0]
    shown = datetime.fromisoformat(feature.decode(values[0]))
    assert abs(shown - moment) <= timedelta(microseconds=32)


@pytest.mark.parametrize(
    ("cells", "levels"),
    [
        (["b", " a ", "NA", "null", ""], ("a", "b")),
        (["None", "Mild"], ("Mild", "None")),
        (["None", "Yes", "No"], ("No", "None", "Yes")),
        (["NA", "EU"], ("EU", "NA")),
        (["Na", "Cl"], ("Cl", "Na")),
        (["+", "-"], ("+", "-")),
        (["a", "A"], ("A", "a")),
        (["T", "N"], ("N", "T")),
        (["00501", "10001"], ("00501", "10001")),
        (["0", "1", "2", "3+"], ("0", "1", "2", "3+")),
        (["1 year", "2 years"], ("1 year", "2 years")),
        (["1.2.10", "1.3.10"], ("1.2.10", "1.3.10")),
        (["May", "June"], ("June", "May")),
    ],
)
def test_levels(cells, levels):
    feature, _ = first(cells)
    assert (feature.type, feature.levels) == ("category", levels)


@pytest.mark.parametrize("cells", [["no", "YES"], ["F", "T"], ["false", "True"], ["0", "y", "n"]])
def test_booleans(cells):
    feature, values = first([*cells, "NA"])
    assert (feature.type, feature.levels) == ("boolean", (False, True))
    assert_array_equal(values[[0, 1, -1]], [0, 1, NAN])


@pytest.mark.parametrize(
    "cells",
    [
        [*map(str, range(30)), "about 5"],
        [*["1", "2", "3"] * 10, "tree"],
        [*map(str, range(30)), *["unknown"] * 40],
        [*(f"{n}.5" for n in range(30)), *(f"<{n}" for n in range(10))],
        [*(f"{n} kg" for n in range(30)), "500 g"],
        [*(f"0.{n}" for n in range(30)), "15%"],
        [*(f"2024-01-{day:02}" for day in range(1, 31)), "2024-02-30"],
    ],
)
def test_a_stray_word_is_refused_by_column_row_and_option(cells):
    with pytest.raises(DataError, match="option 'categorical'") as caught:
        train_on(cells)
    assert (caught.value.column, caught.value.row) == ("x", 31)
    assert repr(cells[30]) in str(caught.value)
    assert train_on(cells, categorical=["x"]).features[0].type == "category"


def test_numbers_as_categories():
    feature, values = first(["10", "2.0", "2", "2.5", ""], categorical=["x"])
    assert feature.levels == (2, 2.5, 10)
    assert_array_equal(values, [2, 0, 0, 1, NAN])
    assert first(["1e-05", "1E3"], categorical=["x"])[1].tolist() == [0, 1]
    long_codes = [str(2**60), str(2**60 + 1)]
    assert first(long_codes, categorical=["x"])[0].levels == (2**60, 2**60 + 1)


def test_rare_levels_are_pooled_and_a_rare_spelling_joins_its_level():
    feature, values = first(["Bath", "ELY", *["Ely", "York"] * 10])
    assert (feature.levels, feature.rare_levels) == (("Ely", "York"), ("Bath",))
    assert values[:2].tolist() == [OTHER, 0]
    feature, _ = first([f"town{n % 300}" for n in range(9000)])
    assert (len(feature.levels), len(feature.rare_levels)) == (200, 100)


def test_useless_columns_are_left_out_and_ordered_ones_stay():
    n = np.arange(30)
    useless = {
        "PassengerId": n + 1,
        "row_no": n,
        "name": [f"person {i}" for i in n],
        "same": np.ones(30),
        "same text": ["a"] * 30,
        "nothing": [None] * 30,
    }
    useful = {
        "year": 1990 + n,
        "day_id": n,
        "paid": n * 7,
        "price_index": n + 0.5,
        "store_id": n % 5,
        "ticked": ["x", None] * 15,
    }
    dataset = prepare(table_from_columns({**useless, **useful, "y": n}), "y")
    assert [feature.name for feature in dataset.features] == list(useful)
    assert all(repr(name) in " ".join(dataset.warnings) for name in useless)


@pytest.mark.parametrize(("scale", "offset"), [(1e-300, 0), (1e300, 0), (1, 1e15), (-1, 0.5)])
def test_scale_and_offset_change_no_type(scale, offset):
    values = np.arange(12.0) * scale + offset
    feature, read = first([repr(value) for value in values.tolist()])
    assert feature.type == "number"
    assert_array_equal(read, values)
