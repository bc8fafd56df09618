"""Which rows are the header, which are data, and which are neither."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from forest_garrote.errors import DataError
from forest_garrote.model.features import Feature
from forest_garrote.tables import prepare
from tests.tables.samples import load, predict_from
from tests.tables.workbooks import WORKBOOKS, xlsx

FLOWERS = [[5.1 + row / 8, 3 + row % 4, "ab"[row % 2]] for row in range(12)]
NUMBERS = [Feature(name=name, type="number") for name in "ab"]


def text(rows, delimiter=","):
    return "".join(delimiter.join("" if c is None else str(c) for c in row) + "\n" for row in rows)


SAVERS = {"csv": text, "spaces": lambda rows: text(rows, "  "), "json": json.dumps, **WORKBOOKS}


@pytest.mark.parametrize("save", SAVERS.values(), ids=SAVERS)
def test_a_file_without_a_header_is_refused_until_the_option_says_so(save):
    for expect in ([], ["y"], ["a"], [Feature(name="x0", type="number")]):
        with pytest.raises(DataError, match="header_row=0"):
            load(save(FLOWERS), expect)
    dataset = prepare(load(save(FLOWERS), ["x2"], header_row=0), "x2")
    assert dataset.classes == ("a", "b")
    assert dataset.values.tolist() == [row[:2] for row in FLOWERS]
    new = save([row[:2] for row in FLOWERS[:2]])
    assert_array_equal(predict_from(new, dataset.features, header_row=0)[0], dataset.values[:2])


def test_a_file_of_only_levels_may_lack_a_header_too():
    with pytest.raises(DataError, match="header_row=0"):
        load(text([["pe"[row % 2], "xyz"[row % 3]] for row in range(20)]))


def test_without_a_header_the_target_keeps_its_place():
    features = prepare(load(text([row[::-1] for row in FLOWERS]), header_row=0), "x0").features
    with pytest.raises(DataError, match="an empty one where the target was"):
        predict_from("3,5.1\n", features[:1], header_row=0)
    assert predict_from(",3,5.1\n", features, header_row=0)[0].tolist() == [[3, 5.1]]


@pytest.mark.parametrize(
    ("header", "is_doubtful"),
    [
        (["2021", "2020", "kind"], False),
        (["400.5", "401", "kind"], False),
        (["0", "1", "kind"], False),
        (["7", "3", "kind"], True),
        (["5.1", "3", "rare"], True),
    ],
)
def test_numbers_may_be_names(header, is_doubtful):
    table = load(text([header, *FLOWERS]))
    assert table.names == tuple(header)
    assert any("'header_row'" in warning for warning in table.warnings) == is_doubtful
    assert not load(text([header, *FLOWERS]), header_row=1).warnings


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.sampled_from(",;\t| "),
    st.lists(st.sampled_from(["Prices, by town", "", "# a; b", "y"]), max_size=2),
    st.lists(st.sampled_from([1, 2, 2, 3, 3, 3, 3, 4]), min_size=2, max_size=8),
    st.sampled_from(["1", "1,5", "a b", ""]),
)
def test_training_reads_what_the_preview_showed(delimiter, titles, widths, cell):
    rows = [["x", "y", "note"], *([row, cell, "ok", ""][:n] for row, n in enumerate(widths))]
    file = "".join(f"{title}\n" for title in titles) + text(rows, delimiter)
    try:
        shown = load(file, short_rows="pad")
    except DataError:
        return
    for target in shown.names:
        read = load(file, [target], short_rows="pad")
        assert (read.names, read.n_rows) == (shown.names, shown.n_rows)


@pytest.mark.parametrize("delimiter", ",;\t|")
@pytest.mark.parametrize("expect", [[], ["y"]])
def test_short_rows_are_named_with_or_without_a_target(delimiter, expect):
    file = text([["x", "y", "note"], [0, 0, "ok"], *([n, n] for n in range(20))], delimiter)
    with pytest.raises(DataError, match="'short_rows'"):
        load(file, expect)
    assert load(file, expect, short_rows="pad").names == ("x", "y", "note")


@pytest.mark.parametrize("save", [text, json.dumps, xlsx])
def test_a_repeated_name_is_refused_only_if_it_is_used(save):
    file = save([["a", "Other", "Other", "y"], *([n, "p", "q", n] for n in range(12))])
    with pytest.raises(DataError, match=r"Duplicate column name 'Other'.*'ignore'"):
        prepare(load(file), "y")
    dataset = prepare(load(file), "y", ignore=["Other"])
    assert_array_equal(predict_from(file, dataset.features)[0], dataset.values)


@pytest.mark.parametrize("save", [text, xlsx])
@pytest.mark.parametrize(
    "notes",
    [
        [["Source: made up", None]],
        [[None, None], ["Figures are rounded", None], ["* provisional", None], [None, None]],
        [[None, "All figures in thousands"]],
    ],
)
def test_footnotes_get_no_prediction(save, notes):
    values, [warning] = predict_from(save([["a", "b"], [1, 2], [3, 4], *notes]), NUMBERS)
    assert values.tolist() == [[1, 2], [3, 4]]
    assert "of notes" in warning


def test_a_last_row_with_one_level_is_no_footnote():
    assert load("town,a\nEly,1\nBath,2\nNew York,\n").n_rows == 3


@pytest.mark.parametrize("units", [["degC", "hours"], ["-", "[m/s]"], ["ppm", None]])
def test_a_row_of_units_gets_no_prediction(units):
    values, [warning] = predict_from(text([["a", "b"], units, [1, 2]]), NUMBERS)
    assert values.tolist() == [[1, 2]]
    assert "units" in warning


def test_a_survey_of_only_levels_may_have_a_second_header():
    rows = [["smokes", "y"], ["Response"] * 2, *(["ab"[n % 2], "no"[n % 3 > 0]] for n in range(20))]
    dataset = prepare(load(text(rows)), "y")
    assert dataset.classes == ("n", "o")
    assert "row 1" in dataset.warnings[0]


def test_an_unusual_first_row_still_gets_its_prediction():
    levels = [Feature(name=name, type="category", levels=("p", "q")) for name in "ab"]
    assert (
        len(predict_from(text([["a", "b"], ["new", "odd"], *[["p", "q"]] * 20]), levels)[0]) == 21
    )
    marked = [feature.model_copy(update={"missing_values": ("lost",)}) for feature in NUMBERS]
    for first in (["lost", "LOST"], ["-", "-"]):
        assert len(predict_from(text([["a", "b"], first, *[[1, 2]] * 20]), marked)[0]) == 21
    assert load(text([["a", "b"], ["x", "x"], *[[1, 2]] * 20]), missing_values="x").n_rows == 21


@pytest.mark.parametrize("save", [text, xlsx])
@pytest.mark.parametrize("label", [None, "All regions", "Yhteensä", "TOTAL:"])
def test_a_row_of_sums_is_skipped_whatever_its_label(save, label):
    rows = [["NS"[n % 2], n + 1, round(n / 3, 2)] for n in range(12)]
    table = load(save([["region", "units", "share"], *rows, [label, 78, 1.83]]))
    assert table.n_rows == 12
    assert "sums" in table.warnings[0]


@pytest.mark.parametrize(
    "column", [[1, 2, 3], [1, 1, 2, 4], 2 ** np.arange(14), [0] * 20 + [1, 0, 1], [1, -1] * 9 + [0]]
)
def test_a_row_that_adds_up_by_chance_stays(column):
    assert load(text([["a", "b"], *([n, 10 * n] for n in column)])).n_rows == len(column)


@pytest.mark.parametrize("width", [2, 3])
@pytest.mark.parametrize("is_padded", [False, True])
def test_a_block_of_notes_and_their_keys_is_skipped(width, is_padded):
    notes = [[], ["Notes:"], ["1", "Rounded to five"], [], ["Updated", "31/08/2022"]]
    notes = [row + [None] * (width - len(row)) * is_padded for row in notes]
    rows = [row[:width] for row in [["a", "b", "kind"], *FLOWERS]]
    table = load(text([*rows, *notes]))
    assert (table.n_rows, table.warnings) == (12, ("Skipped 3 lines of notes below the header.",))


@pytest.mark.parametrize(
    "notes",
    [
        [[], ["Contact", "stats@example.org"], ["Version", 3]],
        [["Notes:"], [1, "Rounded"]],
        [[], *([n, "Provisional"] for n in range(40))],
    ],
)
def test_notes_that_are_narrower_than_the_data_need_no_sentence(notes):
    table = load(text([["a", "b", "kind"], *FLOWERS, *notes]))
    assert table.n_rows == 12
    assert "of notes" in table.warnings[0]


def test_short_rows_after_a_blank_line_are_no_notes():
    rows = [["town", "b", "c"], ["Ely", 1, 2], []]
    for rest in [["New York", 3]], [["Second half"], ["Ely", 3, 4]]:
        with pytest.raises(DataError, match=r"Row 2 .*'short_rows'"):
            load(text([*rows, *rest]))
        assert load(text([*rows, *rest]), short_rows="pad").n_rows == 1 + len(rest)


@pytest.mark.parametrize("expect", [[], ["b"]])
@pytest.mark.parametrize("width", [2, 3])
def test_the_filters_above_a_pivot_are_no_header(width, expect):
    rows = [["b", "(All)", None], ["year", "(All)", None], [], ["a", "b", "kind"], *FLOWERS]
    table = load(text([row[:width] for row in rows]), expect)
    assert (table.names, table.n_rows) == (("a", "b", "kind")[:width], 12)


@pytest.mark.parametrize("save", [text, xlsx])
@pytest.mark.parametrize("groups", [[2022, None, 2023, None], [2022, 2022, 2023, 2023]])
def test_names_that_repeat_under_groups_are_joined_with_them(save, groups):
    top = [
        ["Printed", "2024-05-01"],
        [],
        ["town", *groups, "y"],
        [None, "Men", "Women", "Men", "Women", None],
    ]
    file = save([*top, *(["ab"[n % 2], n, 2 * n, 3 * n, 4 * n, n] for n in range(12))])
    table = load(file, ["y"])
    assert table.names == ("town", "2022 Men", "2022 Women", "2023 Men", "2023 Women", "y")
    dataset = prepare(table, "y", ignore=["Men"])
    assert (dataset.values[1].tolist(), dataset.warnings) == ([1, 2, 4], ())
    assert_array_equal(predict_from(file, dataset.features)[0], dataset.values)


def test_units_that_repeat_are_no_second_row_of_names():
    assert load(text([["a", "b", "kind"], ["kg", "kg", None], *FLOWERS])).names == (
        "a",
        "b",
        "kind",
    )


def test_row_names_need_no_quotes_but_a_decimal_comma_is_no_row_name():
    table = load(text([["a", "b", "kind"], *([f"r{n}", *row] for n, row in enumerate(FLOWERS))]))
    assert prepare(table, "kind").values.tolist() == [row[:2] for row in FLOWERS]
    assert "'r0', was read as the row's name" in table.warnings[0]
    with pytest.raises(DataError, match="has 3 cells"):
        load(text([["a", "b"], *([f"{3 * n},5", n] for n in range(12))]))


def test_a_frame_that_was_saved_twice_loses_both_indexes():
    rows = [[None, "Unnamed: 0", "a", "b", "kind"], *([n, n, *r] for n, r in enumerate(FLOWERS))]
    assert [feature.name for feature in prepare(load(text(rows)), "kind").features] == ["a", "b"]
