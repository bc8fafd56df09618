"""Whatever Polars reads quickly equals what Python reads cell by cell."""

from datetime import datetime

import polars as pl
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from forest_garrote.tables import Limits, ReadOptions
from forest_garrote.tables.cells import dates, numerals
from forest_garrote.tables.cells.spellings import clean
from forest_garrote.tables.formats.delimited import split_quickly
from forest_garrote.tables.formats.delimiters import Dialect
from forest_garrote.tables.formats.irregular import split_carefully

SEEDED = settings(derandomize=True, deadline=None, max_examples=400)

PIECES = ["1", "0", "12", "234", ".", ".", ",", "-", "+", "e", " ", "inf", "NaN", "NA", "%", "<"]
NUMERALS = st.none() | st.lists(st.sampled_from(PIECES), max_size=5).map("".join)


@SEEDED
@given(st.lists(NUMERALS | st.floats().map(repr), min_size=1, max_size=4))
def test_numbers(cells):
    column = pl.Series(cells, dtype=pl.String)
    quick, plain = numerals.scan_numbers(column), numerals.scan_cells(column)
    assert quick.shown == plain.shown
    assert_array_equal(quick.unread, plain.unread)
    assert_array_equal(quick.bounds, plain.bounds)
    assert_array_equal(quick.point, plain.point)
    if plain.shown != {"."}:  # or else the other reading is never used
        assert_array_equal(quick.comma, plain.comma)


@settings(SEEDED, max_examples=100)
@given(
    st.lists(st.datetimes(datetime(1700, 1, 1), datetime(2200, 1, 1)), min_size=1, max_size=3),
    st.sampled_from(["%Y-%m-%d", "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%fZ"]),
    st.sampled_from([None, "2023-02-29", "2023-01-01 24:00:00", "2023-01-01 00:00:60", "NA"]),
)
def test_dates(moments, form, other):
    column = pl.Series([moment.strftime(form) for moment in moments] * 101 + [other])
    quick, plain = dates.scan_dates(column), dates.scan_cells(column)
    assert (quick.dmy is quick.mdy) or other is not None
    assert_array_equal(quick.dmy, plain.dmy)
    assert_array_equal(quick.unread, plain.unread)


CELLS = [
    "",
    "a",
    " b",
    "1",
    '"q"',
    '""',
    '"x,y"',
    '"l\nm"',
    '"a""b"',
    '5"',
    ' "s"',
    '"t" ',
    '"',
    "#",
]
LINES = st.tuples(
    st.lists(st.sampled_from(CELLS), min_size=2, max_size=2)
    | st.lists(st.sampled_from(CELLS), max_size=3),
    st.sampled_from(["\n", "\n", "\n", "\r\n", "\r"]),
)


def filled_rows(frame):
    rows = [[clean(cell or "") for cell in row] for row in frame.rows()]
    return [row for row in rows if any(row)]


@settings(SEEDED, max_examples=1000)
@given(st.lists(LINES, min_size=1, max_size=4))
def test_splitting(lines):
    data = ("a,b\n" + "".join(",".join(cells) + end for cells, end in lines)).encode()
    dialect = Dialect(",", ["a", "b"], 1, 4, [])
    quick = split_quickly(data, dialect, {})
    if quick is not None:
        careful, _ = split_carefully(data, dialect, ReadOptions(), Limits())
        assert filled_rows(quick) == filled_rows(careful)


def test_an_ordinary_file_takes_the_quick_way():
    data = b'a,b\r\n"x, y",\r\n"say ""hi""",2\r\n\r\n'
    frame = split_quickly(data, Dialect(",", ["a", "b"], 1, 5, []), {})
    assert frame.rows() == [("x, y", None), ('say "hi"', "2")]
