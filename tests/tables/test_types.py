"""What type a column gets, and what its cells become."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from forest_garrote.errors import DataError
from forest_garrote.model.features import OTHER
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
        (["1 year", "2 years", "6 months"], ",", [1, 2, 0.5]),
        (["12kg", "500 g", "3 Kg"], ",", [12, 0.5, 3]),
        (["$1.5M", "$2 B", "-$3.25bn", "$900k", "$7"], ",", [1.5e6, 2e9, -3.25e9, 9e5, 7]),
        (["1,5 Mio. €", "800 Tsd. €"], ";", [1.5e6, 8e5]),
        (["USD 1.1 million", "2 USD"], ",", [1.1e6, 2]),
        (["1.1M", "800K", "1.5m", "950"], ",", [1.1e6, 8e5, 1.5e6, 950]),
        (["₹5 Lakh", "₹1.2 Cr"], ",", [5e5, 1.2e7]),
        (["$15/hr", "$22.50 / hr"], ",", [15, 22.5]),
        (["850 sq ft", "1,200 sq ft"], ",", [850, 1200]),
        (["300 K", "280 K"], ",", [300, 280]),
        (["5 m", "7m"], ",", [5, 7]),
        (["0.2", "0.5", "7.3%"], ",", [0.2, 0.5, 0.073]),
        (["08:30", "17:45:00"], ",", [8.5, 17.75]),
        (["12:15 AM", "1:30 pm", "12 p.m.", "07:00"], ",", [0.25, 13.5, 12, 7]),
        (["59:30", "1:00:30"], ",", [59.5, 60.5]),
        (["3:30", "4:15", "1:02:00"], ",", [3.5, 4.25, 62]),
        (["1:22.5", "2:00"], ",", [1.375, 2]),
        (["37:30", "40:15:00", "160:00"], ",", [37.5, 40.25, 160]),
        (["1 days 02:30:00", "-1 days +23:00:00", "-0:30:00"], ",", [26.5, -1, -0.5]),
        (["PT1H30M", "P1DT0H0M0S", "1h 15m", "45 min"], ",", [1.5, 24, 1.25, 0.75]),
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
        *((cell, "2024-03-01") for cell in ("2024-03", "Mar-24", "MAR2024", "3/2024", "2024M03")),
        *((cell, "2015-07-01") for cell in ("2015Q3", "2015-Q3", "Q3 2015", "3Q15", "2015 H2")),
        *((cell, "2020-01-27") for cell in ("2020-W05", "2020w5", "Week 5, 2020", "2020-W05-1")),
        ("1850-03", "1850-03-01"),
        ("1749 Mar", "1749-03-01"),
        ("Jan-49", "1949-01-01"),
        ("01MAR2022:10:00:00", "2022-03-01T10:00:00"),
        ("10/Oct/2000:13:55:36 -0700", "2000-10-10T20:55:36"),
        ("Wed Oct 10 20:19:24 +0000 2018", "2018-10-10T20:19:24"),
        ("3/13/2024 3 PM", "2024-03-13T15:00:00"),
        ("2024-03-09 10:00:00 +0100 CET", "2024-03-09T09:00:00"),
        ("March 9, 2024 at 1:05 PM", "2024-03-09T13:05:00"),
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
        (["<=50K", ">50K"], ("<=50K", ">50K")),
        (["1st", "2nd"], ("1st", "2nd")),
        (["12A", "12B", "12C"], ("12A", "12B", "12C")),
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
    feature, _ = first([*(f"town{n % 300}" for n in range(900)), "Rye"])
    assert (len(feature.levels), feature.rare_levels) == (300, ("Rye",))
    feature, _ = first([*["Ely"] * 300, *(f"town{n % 880}" for n in range(900))])
    assert (feature.levels, len(feature.rare_levels)) == (("Ely",), 880)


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


@pytest.mark.parametrize("start", [2**60, -(2**62), 2**63 + 5])
def test_long_whole_numbers_that_differ_are_not_called_constant(start):
    columns = {"few": [start + row % 3 for row in range(30)], "many": [*range(start, start + 30)]}
    dataset = prepare(table_from_columns({**columns, "y": np.arange(30)}), "y")
    assert len(np.unique(dataset.values[:, 0])) == 3
    [warning] = dataset.warnings
    assert "differ only after 15 digits" in warning
    assert "'many'" in warning
    with pytest.raises(DataError, match="does not vary within its first 15 digits"):
        prepare(table_from_columns(columns), "many")
