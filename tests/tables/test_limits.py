"""Past a limit, a `LimitError` names it before the memory is spent."""

import gzip
import json
import tracemalloc

import polars as pl
import pytest
import xlsxwriter

from forest_garrote.errors import LimitError
from forest_garrote.tables import Limits, parse_json, prepare, read_table, table_from_rows
from tests.tables.samples import HOUSES, N_ROWS, load, rezipped, saved, to_csv, zipped

FILES = {
    "csv": to_csv().encode(),
    "irregular csv": to_csv().replace("\n", "\n\n", 1).encode(),
    "json": HOUSES.write_json().encode(),
    "json lines": HOUSES.write_ndjson().encode(),
    "parquet": saved(HOUSES.write_parquet),
    "xlsx": saved(HOUSES.write_excel),
}
AT_THE_LIMIT = {"max_rows": N_ROWS, "max_columns": 8, "max_cells": 8 * N_ROWS}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("limit", AT_THE_LIMIT)
def test_shape(name, limit):
    assert read_table(FILES[name], limits=Limits(**AT_THE_LIMIT)).n_rows == N_ROWS
    with pytest.raises(LimitError, match=limit):
        read_table(FILES[name], limits=Limits(**{limit: AT_THE_LIMIT[limit] - 1}))


def test_line_ends_within_quotes_are_no_rows():
    assert read_table(b'a,b\n"' + b"x\n" * 50 + b'",1\n', limits=Limits(max_rows=1)).n_rows == 1


def test_levels():
    assert prepare(load(FILES["csv"]), "price", limits=Limits(max_levels=4))
    for target in ("price", "town"):
        with pytest.raises(LimitError, match="'town' has 4 levels"):
            prepare(load(FILES["csv"]), target, limits=Limits(max_levels=3))


def test_json_depth_counts_no_bracket_within_text():
    document = [[['\\"[[[[{{{{', "\\"]]] * 3
    assert parse_json(json.dumps(document).encode(), Limits(max_json_depth=3)) == document
    with pytest.raises(LimitError, match="max_json_depth"):
        parse_json(json.dumps([document]).encode(), Limits(max_json_depth=3))
    with pytest.raises(LimitError, match="max_json_depth"):
        parse_json(b"[" * 100_000)


def sheet_of(cells):
    def write(file):
        with xlsxwriter.Workbook(file) as book:
            sheet = book.add_worksheet()
            for cell in cells:
                sheet.write(*cell)

    return saved(write)


SMALL_BUT_VAST = {
    "gzip": lambda: gzip.compress(b"a" * 30_000_000),
    "csv rows": lambda: b"a\n" + b"1\n" * 2_000_000,
    "csv columns": lambda: b"a,b\n" + b"1,2\n" * 200 + b"," * 3_000_000,
    "json rows": lambda: b"[" + b"{}," * 2_000_000 + b"{}]",
    "json column": lambda: b'{"a": [' + b"1.5," * 2_000_000 + b"1]}",
    "parquet text": lambda: saved(pl.DataFrame({"a": ["x" * 30_000_000]}).write_parquet),
    "xlsx corner": lambda: sheet_of([(0, 0, "a"), (1_048_575, 16_383, 1)]),
    "xlsx far cell": lambda: sheet_of([(0, 0, "a"), (999_999, 49, 1)]),
    "zip": lambda: zipped({"a.csv": b"a" * 30_000_000}),
    "xlsx repeated text": lambda: sheet_of([(row, 0, "x" * 30_000) for row in range(1000)]),
}


@pytest.mark.parametrize("name", SMALL_BUT_VAST)
def test_what_would_swell_is_refused_in_bounded_memory(name):
    data = SMALL_BUT_VAST[name]()
    limits = Limits(max_rows=10_000, max_columns=100, max_bytes=5_000_000)
    tracemalloc.start()
    try:
        with pytest.raises(LimitError):
            read_table(data, limits=limits)
        assert tracemalloc.get_traced_memory()[1] < 30_000_000
    finally:
        tracemalloc.stop()


def test_a_workbook_cannot_claim_room_for_texts_that_it_lacks():
    def claim(xml):
        return xml.replace(b'uniqueCount="', b'uniqueCount="9999999999')

    file = rezipped(FILES["xlsx"], "sharedStrings.xml", claim)
    assert read_table(file, limits=Limits(max_bytes=1_000_000)).n_rows == N_ROWS


def test_objects_with_ever_new_keys():
    with pytest.raises(LimitError, match="max_cells"):
        table_from_rows([{f"k{n}": n} for n in range(2000)], limits=Limits(max_cells=10**6))


def test_a_gzip_file_past_the_limit_never_holds_that_much_memory():
    file = gzip.compress(b"a" * 30_000_000, compresslevel=1)
    tracemalloc.start()
    try:
        with pytest.raises(LimitError, match="max_unpacked_bytes"):
            read_table(file, limits=Limits(max_bytes=25_000_000))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 10_000_000
