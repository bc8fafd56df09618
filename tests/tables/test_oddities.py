"""Numbers that are codes, and targets that are slips."""

import numpy as np
import pytest

from forest_garrote.model.options import Options
from forest_garrote.tables import prepare, read_columns, table_from_columns
from forest_garrote.training.assessment.advice import on_loss
from tests.tables.samples import train_on

AGES = [*range(18, 90)] * 2


def prepared(**columns):
    n_rows = len(next(iter(columns.values())))
    return prepare(
        table_from_columns({"z": np.arange(n_rows) % 3, "y": np.arange(n_rows)} | columns), "y"
    )


@pytest.mark.parametrize(
    ("others", "codes"),
    [
        (AGES, [-999]),
        (AGES, [-9, 999, 998]),
        ([1, 2, 3, 4, 5] * 4, [99]),
        (range(-30, 30), [-999.9]),
    ],
)
def test_a_code_far_from_all_other_values_is_missing_now_and_later(others, codes):
    dataset = train_on([*map(str, [*codes, *others])])
    assert np.isnan(dataset.values[:, 0]).sum() == len(codes)
    assert all(str(code) in dataset.warnings[0] for code in codes)
    values, warnings = read_columns({"x": codes}, dataset.features[:1])
    assert np.isnan(values).all()
    assert not warnings


@pytest.mark.parametrize("code", [-200, -1, 500])
def test_another_frequent_value_that_stands_apart_is_kept_and_named(code):
    dataset = train_on([code] * 10 + AGES)
    assert dataset.values[0, 0] == code
    [warning] = dataset.warnings
    assert f"has {code} in 10 rows" in warning


@pytest.mark.parametrize(
    "cells",
    [
        [*AGES, 99, 99],
        range(-9, 40),
        [*range(-1, 30)] * 6,
        [0] * 50 + [*range(1950, 2020)],
        [99, 499, 999],
        [0.871] * 9 + [n / 100 for n in range(38, 60)],
    ],
)
def test_ordinary_numbers_are_no_codes(cells):
    assert not train_on(cells).warnings


@pytest.mark.parametrize(
    ("name", "is_postal"),
    [
        ("zip", True),
        ("HomePostalCode", True),
        ("PLZ", True),
        ("rent_by_zip", False),
        ("zip_size", False),
    ],
)
def test_postal_codes_as_numbers_are_named_with_the_option(name, is_postal):
    codes = {name: 10_000 + 37 * (np.arange(60) % 12)}
    assert ("'categorical'" in " ".join(prepared(**codes).warnings)) == is_postal
    table = table_from_columns(codes | {"y": np.arange(60)})
    assert not prepare(table, "y", categorical=[name]).warnings


@pytest.mark.parametrize(("name", "is_kept"), [("pid", False), ("seq", False), ("day", True)])
def test_a_shuffled_row_number_is_left_out_by_its_name(name, is_kept):
    dataset = prepared(**{name: np.random.default_rng(0).permutation(60)})
    assert (name in [feature.name for feature in dataset.features]) == is_kept


@pytest.mark.parametrize("slips", [{7: 30_000}, {7: -9999}, {7: 30_000, 90: 28_000}])
def test_an_absurd_target_is_named_by_its_row_in_the_file(slips):
    y = np.random.default_rng(0).normal(300, 50, 300)
    y[[0, *slips]] = np.nan, *slips.values()
    dataset = prepared(y=y)
    assert all(f"in row {row + 1}" in dataset.warnings[-1] for row in slips)
    assert not [*on_loss(dataset, Options())]


def test_a_heavy_tail_is_no_slip():
    rng = np.random.default_rng(0)
    for _ in range(30):
        assert not prepared(y=rng.lognormal(0, 1.5, 300)).warnings
        assert not prepared(y=rng.lognormal(7, 1, 300) * (rng.random(300) < 0.05)).warnings
