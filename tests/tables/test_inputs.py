"""A row reads the same alone or in a batch, as CSV or JSON."""

import csv
import io
import json

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from forest_garrote.errors import DataError
from forest_garrote.model.features import OTHER, Feature
from forest_garrote.tables import (
    read_inputs,
    read_rows,
    table_from_columns,
    table_from_rows,
    write_csv,
)
from tests.tables.samples import predict_from, saved, to_csv, train_on

NAN = np.nan
FEATURES = [
    Feature(name="size", type="number"),
    Feature(name="bit", type="number", flag=True),
    Feature(name="town", type="category", levels=("007", "3", "Ely", "NA"), rare_levels=("Bath",)),
    Feature(name="rooms", type="category", levels=(1, 2.5, 3)),
    Feature(name="garden", type="boolean", levels=(False, True)),
    Feature(name="sold", type="date", date_order="dmy"),
    Feature(name="seen", type="datetime"),
]
MEANINGS = {
    "size": [(3, 3), (3.0, 3), ("3", 3), (" 1.234", 1.234), ("$2.5", 2.5), ("-inf", -np.inf)],
    "bit": [(1, 1), (True, 1), ("no", 0), (0.5, 0.5)],
    "town": [("Ely", 2), ("ELY ", 2), (7, 0), (3.0, 1), ("3.0", 1), ("NA", 3), ("Bath", OTHER)],
    "rooms": [(3, 2), (3.0, 2), ("3.0", 2), ("2.50", 1), (True, 0), (4, OTHER)],
    "garden": [(True, 1), ("true", 1), ("Yes", 1), (1, 1), (0.0, 0), ("F", 0), ("maybe", OTHER)],
    "sold": [("1970-02-01", 31), ("01/02/1970", 31), ("1970-02-01T23:00:00Z", 31)],
    "seen": [("1970-01-02", 86400), ("1970-01-01 01:00:01+01:00", 1)],
}
MISSING = [(None, NAN), ("", NAN), ("n/a", NAN), (NAN, NAN)]
ROWS = st.lists(st.tuples(*(st.sampled_from(m + MISSING) for m in MEANINGS.values())), min_size=1)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(ROWS, st.sampled_from([1, 250]), st.permutations(list(MEANINGS)))
def test_every_way_in_gives_the_same_values(rows, repeats, order):
    rows = rows[:4] * repeats
    expected = [[meaning for _, meaning in row] for row in rows]
    records = [{name: cell for name, (cell, _) in zip(MEANINGS, row, strict=True)} for row in rows]
    arrays = [[record[name] for name in order] for record in records]
    text = io.StringIO()
    csv.writer(text).writerows([[*order, "extra"], *([*array, "1,2"] for array in arrays)])

    values, warnings = read_inputs(table_from_rows(records), FEATURES)
    assert_array_equal(values, expected)
    for other, other_warnings in (
        read_rows(records, None, FEATURES),
        read_rows(arrays, order, FEATURES),
        predict_from(text.getvalue(), FEATURES),
        predict_from(json.dumps(records), FEATURES),
    ):
        assert_array_equal(other, expected)
        assert other_warnings == warnings
    assert_array_equal(read_rows(records[:1], None, FEATURES)[0], expected[:1])


def test_only_a_level_that_training_never_saw_warns():
    town = FEATURES[2:3]
    assert read_rows([{"town": "Bath"}, {"town": None}], None, town)[1] == []
    values, [warning] = read_rows([{"town": "Atlantis"}], None, town)
    assert values.tolist() == [[OTHER]]
    assert "'town' has 1 unseen level" in warning
    assert "'Atlantis'" in warning


@pytest.mark.parametrize(
    ("name", "cell", "message"),
    [
        ("size", "large", "'large' is not a number"),
        ("size", True, "True is not a number"),
        ("size", [1], "is not a number"),
        ("size", "15%", "its unit is '%'"),
        ("size", "1.5M", "its unit is 'million'"),
        ("size", "<5", "'<5' is not a number.*'missing_values'"),
        ("size", "1,234", "option 'decimal'"),
        ("sold", 20240101, "is not a date"),
        ("sold", "2024-02-30", "is not a date"),
        ("sold", "2024-W54-1", "is not a date"),
        ("seen", "01/02/2024", "option 'date_order'"),
    ],
)
def test_a_cell_of_another_type_is_refused_by_column_and_row(name, cell, message):
    features = [feature for feature in FEATURES if feature.name == name]
    with pytest.raises(DataError, match=message) as caught:
        read_rows([{name: None}, {name: cell}], None, features)
    assert (caught.value.column, caught.value.row) == (name, 2)


def test_columns_are_matched_by_name():
    features = [Feature(name=name, type="number") for name in ("unit_price", "a", "A")]
    values, [warning] = read_rows([{"A": 3, "Unit Price": 1, "a": 2, "more": "x"}], None, features)
    assert values.tolist() == [[1, 2, 3]]
    assert "'Unit Price' as 'unit_price'" in warning
    with pytest.raises(DataError, match="Missing column 'A'") as caught:
        read_rows([{"unit_price": 1, "a": 2}], None, features)
    assert caught.value.column == "A"
    with pytest.raises(DataError, match="Duplicate column name 'a'"):
        read_rows([[1, 2, 3, 4]], ["unit_price", "a", "A", "a"], features)
    with pytest.raises(DataError, match="Row 1 has 2 values"):
        read_rows([[1, 2]], ["unit_price", "a", "A"], features)


def test_a_key_that_only_some_rows_lack_is_missing_there():
    values, [warning] = read_rows([{"size": 1}, {"sise": 2}], None, FEATURES[:1])
    assert_array_equal(values, [[1], [NAN]])
    assert "Some rows lack 'size'" in warning


@pytest.mark.parametrize("dtype", [pl.Date, pl.Datetime("ms", "Asia/Tokyo")])
def test_a_date_beyond_the_calendar_is_its_last_day(dtype):
    never = pl.Series([2**31 - 1 if dtype == pl.Date else 2**62]).cast(dtype)
    [[day]] = read_inputs(table_from_columns({"sold": never}), FEATURES[5:6])[0]
    assert FEATURES[5].decode(day) == "9999-12-31"


@pytest.mark.parametrize("extra", [[], ["ELY", "Atlantis"]])
def test_parquet_with_any_name_and_with_levels_known_or_new(extra):
    towns = ["Ely", None, "Bath", "NA", *extra]
    features = [FEATURES[2], FEATURES[2].model_copy(update={"name": "^t.*$"})]
    frame = pl.DataFrame({"list": [[1]] * len(towns), "town": towns, "^t.*$": towns, "*": 1})
    values, warnings = predict_from(saved(frame.write_parquet), features)
    assert_array_equal(values.T, [[2, NAN, OTHER, 3, 2, OTHER][: len(towns)]] * 2)
    assert "lists or records: 'list'" in warnings[0]
    assert any("Atlantis" in warning for warning in warnings) == bool(extra)


def test_no_rows_and_no_inputs():
    assert read_rows([], None, FEATURES)[0].shape == (0, 7)
    assert predict_from("size,more\n", FEATURES[:1])[0].shape == (0, 1)
    assert read_rows([{}, {}], None, [])[0].shape == (2, 0)
    assert predict_from("a,b\n1,2\n", [])[0].shape == (1, 0)


@pytest.mark.parametrize(
    ("trained", "row", "expected"),
    [
        (["1.234,5", "7"], "x;z\n1.234;1", 1234),
        (["1,5", "7"], "x;z\n1,234;1", 1.234),
        (["1,5", "7"], "x,z\n1.234,1", 1.234),
        (["1,5", "7"], '[{"x": "1,234"}]', 1.234),
        (["1.234,5", "7"], '[{"x": 1.234}]', 1.234),
        (["1.5", "7"], "x;z\n1.234;1", 1.234),
        (["1.5", "7"], "x;z\n1,234;0,5", 1.234),
    ],
)
def test_a_lone_doubtful_number_is_read_as_in_training(trained, row, expected):
    features = train_on(trained, delimiter=";").features[:1]
    assert predict_from(row, features)[0].tolist() == [[expected]]


def test_a_batch_cannot_turn_the_date_order_of_training_round():
    data = "sold\n01/02/1970\n01/13/1970\n"
    with pytest.raises(DataError, match="dmy, following training"):
        predict_from(data, FEATURES[5:6])
    month_first = [Feature(name="sold", type="date", date_order="mdy")]
    with pytest.raises(DataError, match="mdy, following training"):
        predict_from("sold\n01.02.1970\n", month_first)
    assert predict_from(data, FEATURES[5:6], date_order="mdy")[0].tolist() == [[1], [12]]


def test_a_late_doubtful_cell_is_not_parsed_with_the_whole_numbers_above_it():
    data = to_csv(pl.DataFrame({"size": ["5"] * 300 + ["1.234", "1.234,5"], "z": 0}))
    assert predict_from(data, FEATURES[:1])[0][-2:, 0].tolist() == [1234, 1234.5]


def test_written_text_stays_text_and_numbers_stay_exact():
    texts = ["=1+1", "@SUM(A1)", " -2+3", "\tx", "-1", "<=50K", 'a,"b"\n', "-"]
    numbers = np.random.default_rng(0).normal(size=len(texts))
    header, *rows = csv.reader(io.StringIO(write_csv({"=a": texts, "b,c": numbers}).decode()))
    assert header == ["'=a", "b,c"]
    assert [row[0] for row in rows] == [f"'{text}" for text in texts[:4]] + texts[4:]
    assert [float(row[1]) for row in rows] == numbers.tolist()
    assert write_csv({"a": np.empty(0), "b": np.empty(0, object)}) == b"a,b\n"
