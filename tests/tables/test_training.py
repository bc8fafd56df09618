"""Targets, weights, refusals, and the estimators' way in."""

from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from forest_garrote.errors import DataError, OptionError
from forest_garrote.tables import (
    prepare,
    prepare_xy,
    read_inputs,
    table_from_columns,
    table_from_frame,
)
from tests.tables.samples import HOUSES, load, to_csv

X = np.arange(12.0)


def with_target(cells, as_csv=False, **settings):
    columns = {"x": X, "y": (cells * 12)[:12]}
    table = load(to_csv(pl.DataFrame(columns))) if as_csv else table_from_columns(columns)
    return prepare(table, "y", **settings)


@pytest.mark.parametrize(
    ("cells", "as_csv", "task", "classes"),
    [
        (["1", "0"], True, None, (0, 1)),
        (["1.0", "0.0"], True, None, (0.0, 1.0)),
        (["1", "-1"], True, None, (-1, 1)),
        (["10", "9", "11"], True, "classification", (9, 10, 11)),
        (["02", "01"], True, None, ("01", "02")),
        (["Yes", "no", "Yes", "y"], True, None, ("no", "Yes")),
        (["TRUE", "FALSE"], True, None, ("FALSE", "TRUE")),
        (["None", "Mild", "Severe"], True, None, ("Mild", "None", "Severe")),
        (["True", "False"] * 5 + ["None", "True"], True, None, ("False", "True")),
        ([True, False], False, None, (False, True)),
        (["1", "0"], False, None, ("0", "1")),
        ([1, 0], False, None, (0, 1)),
        (["1", "2", "3", "4"], True, None, None),
        (["0.5", "1.5"], True, None, None),
        (["1", "0"], True, "regression", None),
        (["yes", "no"], True, "regression", None),
    ],
)
def test_task_and_labels_as_written(cells, as_csv, task, classes):
    dataset = with_target(cells, as_csv, task=task)
    assert repr(dataset.classes) == repr(classes)
    if classes:
        assert str(dataset.classes[int(dataset.y[0])]) == str(cells[0])


@pytest.mark.parametrize(
    ("cells", "task", "message", "row"),
    [
        ([5.5], None, "'y' is constant", None),
        (["a"], None, "only one class", None),
        ([1], "classification", "only one class", None),
        ([None], None, "'y' has no values", None),
        ([1.5, None], None, "Too few rows.*at least 10.*has 6", None),
        (["a", "b"], "regression", "'a' is not a number", 1),
        (list("abcdefghijkl"), None, "12 classes in 12 rows", None),
        ([date(2024, 1, 1), date(2024, 1, 2)], None, "holds dates", None),
    ],
)
def test_bad_targets(cells, task, message, row):
    with pytest.raises(DataError, match=message) as caught:
        with_target(cells, task=task)
    assert caught.value.row == row


@pytest.mark.parametrize(
    "settings",
    [{"target": "prize"}, {"weight": "prize"}, {"ignore": ["prize"]}, {"categorical": ["prize"]}],
)
def test_an_unknown_column_is_named_with_a_near_one(settings):
    with pytest.raises(DataError, match=r"'prize'.*Did you mean 'price'") as caught:
        prepare(table_from_frame(HOUSES), **{"target": "price", **settings})
    assert caught.value.column == "prize"


def test_the_target_has_no_other_role_and_needs_a_predictor():
    with pytest.raises(OptionError, match="'weight' names 'y'"):
        with_target([1, 2, 3], weight="y")
    with pytest.raises(DataError, match="No column is left"):
        with_target([1, 2, 3], ignore=["x"])


def test_rows_left_out_have_no_say_but_keep_their_numbers():
    columns = {
        "x": ["junk", "junk", "junk", *range(12)],
        "w": [None, 0, 1, *[2] * 12],
        "y": [None, "junk", np.inf, *X],
    }
    dataset = prepare(table_from_columns(columns), "y", weight="w")
    assert [(f.name, f.type) for f in dataset.features] == [("x", "number")]
    assert_array_equal(dataset.y, X)
    assert_array_equal(dataset.weights, [2] * 12)
    assert dataset.warnings == ("Left out 2 rows without a target 'y'.",)
    columns["x"][7] = "1,234"
    with pytest.raises(DataError, match="row 8"):
        prepare(table_from_columns(columns), "y", weight="w")


@pytest.mark.parametrize("weight", [-1, None, np.inf, "heavy"])
def test_bad_weights(weight):
    table = table_from_columns({"x": X, "w": [1, 1, weight, *[1] * 9], "y": X})
    with pytest.raises(DataError, match="weight") as caught:
        prepare(table, "y", weight="w")
    assert (caught.value.column, caught.value.row) == ("w", 3)


def test_pandas_columns_of_every_kind():
    frame = pd.DataFrame(
        {
            "int": pd.array([1, None, 3, 4], "Int64"),
            "float": pd.array([1.5, None, 3, 4], "Float32"),
            "decimal": [Decimal("0.1"), None, Decimal(2), Decimal(3)],
            "flag": pd.array([True, None, False, True], "boolean"),
            "grade": pd.Categorical([7, 7, 9, 9]),
            "text": ["a", None, "a", pd.NA],
            "mixed": [{"a": 1}, pd.NA, pd.NaT, {"a": 1}],
            "day": pd.to_datetime(["1970-01-02", None, "1970-01-03", "1970-01-04"]),
            "zoned": pd.to_datetime(["1970-01-01T01:00:05+01:00"] * 3 + [None]),
            "wait": pd.to_timedelta([1, 2, None, 4], unit="min"),
        }
    )
    table = table_from_frame(frame)
    dataset = prepare_xy(table, np.arange(4.0), None, task="regression")
    assert_array_equal(dataset.values[0], [1, 1.5, 0.1, 1, 0, 0, 0, 1, 5, 60])
    assert_array_equal(np.isnan(dataset.values), frame.isna())
    assert dataset.features[4].levels == (7, 9)
    assert_array_equal(read_inputs(table, dataset.features)[0], dataset.values)


def test_arrays_keep_every_varying_numeric_column():
    matrix = np.column_stack([X, np.ones(12), X % 2]).astype(np.float32)
    for table in (table_from_frame(matrix), table_from_frame(pd.DataFrame(matrix))):
        dataset = prepare_xy(table, np.ones(12), None, task="regression")
        assert [feature.name for feature in dataset.features] == ["x0", "x2"]
        assert_array_equal(dataset.values, matrix[:, [0, 2]])
    by_name = prepare_xy(table_from_columns({"id": X}), X, None, task="regression")
    assert by_name.features[0].name == "id"


def test_an_estimators_labels_stay_as_they_are():
    labels = np.array([" a", "NA", "b"] * 4)
    weights = np.array([1, 1, 0] * 4)
    dataset = prepare_xy(table_from_columns({"x": X}), labels, weights, task="classification")
    assert dataset.classes == (" a", "NA")
    assert_array_equal(dataset.y, [0, 1] * 4)


@pytest.mark.parametrize(
    ("y", "weights", "message"),
    [
        ([1], None, "1 sample"),
        ([1, 1], None, "one class"),
        ([0, 1], [0, 0], "weight is zero"),
        ([0, 1], [1, -1], "not negative"),
        ([0, 1], [1], "sample_weight has shape"),
    ],
)
def test_refusals_in_scikit_learns_words(y, weights, message):
    table = table_from_columns({"x": X[: len(y)]})
    with pytest.raises(DataError, match=message):
        prepare_xy(table, np.array(y), weights, task="classification")
