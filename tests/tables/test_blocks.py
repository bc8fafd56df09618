"""A file that is read in blocks gives what it gives when it is read at once."""

import gzip
import io
from datetime import timedelta
from decimal import Decimal
from unittest.mock import patch

import duckdb
import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from polars.testing import assert_frame_equal

from forest_garrote.errors import DataError
from forest_garrote.model.features import Feature
from forest_garrote.tables import ReadOptions, files, prepare, read_inputs, read_table, surprises
from forest_garrote.tables.findings import Notes
from forest_garrote.tables.output import kept_columns
from tests.tables.samples import HOUSES, load, saved, to_csv, zipped

FEATURES = prepare(load(to_csv()), "price").features
PLAIN = to_csv()
X, Z = Feature(name="x", type="number"), Feature(name="z", type="number")
DAY = Feature(name="x", type="date")


def in_blocks(source, features, size=60, keep=(), **options):
    """The values, the warnings and the kept columns."""
    source = io.BytesIO(source) if isinstance(source, bytes) else source
    names, values, kept, notes = [f.column for f in features], [], [], Notes()
    with (
        patch.multiple(files, TEXT_BYTES=size, PARQUET_BYTES=8 * size),
        files.open_table(
            source, names, options=ReadOptions.parse(options), expect=features, keep=keep
        ) as file,
    ):
        for block in file.blocks(most_rows=size):
            found, warnings = read_inputs(block, features)
            values, notes = [*values, found], notes + Notes.of(warnings)
            kept.append(pl.DataFrame(kept_columns(block, keep)))
    return np.concatenate(values), notes.sentences(), pl.concat(kept)


def compare(data, features, sizes=(9, 60), **options):
    """Return the warnings or the error, which must be the same both ways."""
    data = data.encode() if isinstance(data, str) else data
    try:
        table = read_table(data, options=ReadOptions.parse(options), expect=features)
        values, warnings = read_inputs(table, features)
    except DataError as error:
        values, warnings = None, [str(error)]
    for size in sizes:
        try:
            found = in_blocks(data, features, size, **options)
        except DataError as error:
            found = None, [str(error)]
        assert found[1] == warnings
        assert_array_equal(found[0], values)
    return " ".join(warnings)


def with_line(number, line, text=PLAIN):
    lines = text.splitlines()
    return "\n".join([*lines[:number], line, *lines[number:], ""])


TOTAL = f"Total,,{HOUSES['tax'].sum()},,,,,{HOUSES['price'].sum():.2f}"
GERMAN = to_csv(delimiter=";", spell={float: lambda number: str(number).replace(".", ",")})
LAYOUTS = {
    "plain": (PLAIN, ""),
    "Windows": (PLAIN.replace("\n", "\r\n").encode("utf-8-sig") + b"\r\n\r\n", ""),
    "old Mac": (PLAIN.replace("\n", "\r"), ""),
    "UTF-16": (PLAIN.encode("utf-16"), ""),
    "code page": (GERMAN.encode("cp1252"), "taken to be cp1252"),
    "stray byte": (PLAIN.encode() + b"caf\xe9 ,1,20,2,2023-01-01,,true,1\n", "first in line 42"),
    "gzip": (gzip.compress(PLAIN.encode()), ""),
    "zip": (zipped({"houses.csv": PLAIN}), ""),
    "cut gzip": (gzip.compress(PLAIN.encode())[:-20], "cut short"),
    "quoted lines": (PLAIN.replace("Köln, Nord", 'Köln,\n\n""Nord\n'), "1 unseen level"),
    "title and notes": (f"Houses\n\n{PLAIN}\nSource: the land registry\n", "1 line of notes"),
    "padded notes": (f"{PLAIN},,,,,,,\nSource: the registry,,,,,,,\n", "1 line of notes"),
    "units": (with_line(1, ",[m2],EUR,,,,,EUR"), "as units"),
    "blank line": (with_line(20, ""), ""),
    "blank row": (with_line(20, ",,,,,,,"), "1 blank row"),
    "header twice": (with_line(30, PLAIN.splitlines()[0]), "1 repeat of the header"),
    "total": (f"{PLAIN}{TOTAL}\n", "the last row, 'Total'"),
    "total first": (with_line(1, TOTAL), "the first row, 'Total'"),
    "unlabelled total": (f"{PLAIN}{TOTAL.removeprefix('Total')}\n", "the last row"),
    "late word": (with_line(35, "Ely,1.5,NA,2,2023-01-01,,true,1"), "first in row 35"),
    "late fault": (with_line(35, "Ely,big,20,2,2023-01-01,,true,1"), "row 35: 'big'"),
    "short row": (with_line(35, "Ely,1.5"), "Row 35 (line 36)"),
    "open quote": (with_line(35, '"Ely,1.5'), "Row 35 has a quote"),
    "no rows": (PLAIN.splitlines()[0], ""),
    "JSON": (HOUSES.write_ndjson(), ""),
}


@pytest.mark.parametrize(("data", "said"), LAYOUTS.values(), ids=LAYOUTS)
def test_layouts(data, said):
    found = compare(data, FEATURES, sizes=(200,))
    assert said in found if said else not found


def column(*cells, other=("1",), delimiter=";"):
    """The first cell fills all rows but the last ones, so that those are in a later block."""
    x, z = ([own[0]] * (41 - len(own)) + [*own[1:]] for own in (cells, other))
    return to_csv(pl.DataFrame({"x": x, "z": z}), delimiter=delimiter)


MONTHS = [f"01/{month:02}/2024" for month in range(1, 13)]
PERCENT = Feature(name="x", type="number", unit="%", missing_as=40, training_range=(10, 90))


@pytest.mark.parametrize(
    ("data", "feature", "options", "said"),
    [
        (column("1.234", "1,5"), X, {}, ""),
        (column("1,234", "1.5"), X, {}, ""),
        (column("1.234", other=("1", "2,5")), X, {}, ""),
        (column("1.234"), X, {}, "row 1: '1.234' is 1.234 with"),
        (column("1.234", "1,234", delimiter="\t"), X, {}, "does not show which"),
        (column("1.5", "1.234", *["2"] * 20, "1,5"), X, {"decimal": "comma"}, ""),
        (column("9.999", "1,5"), X, {"missing_values": [9999]}, ""),
        (column("1.234", "-9,5", "1.5"), X, {"missing_values": ["-9,5"]}, ""),
        (column("01/02/2024", "13/02/2024"), DAY, {}, ""),
        (column("01/02/2024", "02/13/2024"), DAY, {"date_order": "dmy"}, "is not dmy"),
        (column("01/02/2024"), DAY, {}, "row 1: '01/02/2024' may have"),
        (column(*MONTHS), DAY, {}, "such as '01/02/2024', which were read as dmy"),
        (column("0.4", "35", "45"), PERCENT, {}, "such as 0.4"),
        (column("40", "0.35", "0.45", "0.4"), PERCENT, {}, ""),
    ],
)
def test_the_whole_file_settles_what_a_cell_means(data, feature, options, said):
    found = compare(data, [feature, Z], sizes=(30,), **options)
    assert said in found if said else not found


def test_subtotals_are_found_across_blocks():
    random, lines = np.random.default_rng(0), ["x,z"]
    for region in "ABCD":
        amounts = random.integers(10, 99, 6)
        lines += [*(f"{region}{n},{n}" for n in amounts), f"{region} Total,{amounts.sum()}"]
    assert "Skipped 4 rows" in compare("\n".join(lines), [Z])


def test_warnings_count_all_blocks(monkeypatch):
    towns = [f"new {row % 7}" for row in range(40)]
    odd = HOUSES.with_columns(
        town=pl.Series(towns),
        tax=pl.when(pl.int_range(40) % 15 != 14).then("tax"),
        ratio=pl.when(pl.int_range(40) < 37).then("ratio").otherwise(1e9),
    )
    said = compare(to_csv(odd), FEATURES, sizes=(200,))
    assert "7 unseen levels" in said
    assert "missing in 2 of 40 rows, first in row 15" in said
    assert "3 values far outside" in said
    monkeypatch.setattr(surprises, "_MOST_COUNTED", 5)
    assert "over 5 unseen levels" in compare(saved(odd.write_parquet), FEATURES)


CELLS = st.sampled_from(["1", "2", "3.5", "", "NA", '"4"', '"5\n"', " 6", '"1,5"', "z", "Total"])
ROWS = st.lists(CELLS, min_size=2, max_size=2).map(",".join) | st.sampled_from(["", "# note"])


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.lists(ROWS, min_size=4, max_size=12), st.sampled_from(["\n", "\r\n"]), st.booleans())
def test_any_rows(rows, end, has_one_column):
    rows = [row.partition(",")[0] if has_one_column else row for row in ["x,z", *rows]]
    levels = Feature(name="x", type="category", levels=("1", "2", "z"))
    compare(end.join(rows) + end, [levels], sizes=(6,))


MANY = pl.concat([HOUSES] * 60).with_columns(
    key=pl.int_range(2400).cast(pl.String).str.zfill(6),
    money=pl.lit(Decimal("1.50")),
    span=timedelta(hours=5),
    kind=pl.col("town").cast(pl.Categorical),
    local=pl.col("seen").dt.replace_time_zone("UTC").dt.convert_time_zone("Asia/Tokyo"),
)
KEPT = ["key", "money", "span", "kind", "local", "town"]


@pytest.mark.parametrize(
    "style", [{"data_page_size": 500}, {"row_group_size": 7}, {"row_group_size": 1000}]
)
def test_parquet_is_cut_at_any_row(style):
    nested = MANY.select(pl.struct("tax", "area").alias("both"), pl.all())
    data = saved(lambda file: nested.write_parquet(file, **style))
    assert "lists or records: 'both'" in compare(data, FEATURES, sizes=(2000,))
    assert_frame_equal(in_blocks(data, FEATURES, 2000, KEPT)[2], MANY.select(KEPT))


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_parquet_of_another_writer(tmp_path, version):
    MANY.drop("span").write_parquet(tmp_path / "ours")
    copy = f"COPY (FROM read_parquet('{tmp_path}/ours')) TO '{tmp_path}/theirs'"
    duckdb.sql(f"{copy} (FORMAT parquet, PARQUET_VERSION {version})")
    assert not compare((tmp_path / "theirs").read_bytes(), FEATURES, sizes=(2000,))


def test_text_in_parquet_is_settled_by_the_whole_file():
    frame = pl.DataFrame({"x": ["1.234"] * 99 + ["1,5"]})
    values, _, _ = in_blocks(
        saved(lambda file: frame.write_parquet(file, row_group_size=5)), [X], 9
    )
    assert values[:, 0].tolist() == [1234] * 99 + [1.5]


def test_a_damaged_parquet_file_is_refused():
    data = saved(MANY.write_parquet)
    assert "damaged or cut short" in compare(data[:-9], FEATURES, sizes=(2000,))
    with pytest.raises(DataError, match="The Parquet file"):
        in_blocks(data[:4] + b"\xff" * 40 + data[44:], FEATURES)


def lake(folder, parts):
    for name, content in parts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        is_table = isinstance(content, dict)
        (folder / name).write_bytes(
            saved(pl.DataFrame(content).write_parquet) if is_table else content
        )
    return folder


def test_a_folder_as_spark_writes_it(tmp_path):
    parts = {
        "z=1/shop=007/part-0.snappy.parquet": {"x": [1, 2]},
        "z=1/shop=007/.part-0.snappy.parquet.crc": b"crc",
        "z=1/shop=a%2Fb/part-0.parquet": {"x": [3.5], "added": [0]},
        "z=2/shop=12/empty.parquet": {"x": pl.Series(dtype=pl.Int64)},
        "z=2/shop=12/part-1.parquet": {"x": [None]},
        "z=__HIVE_DEFAULT_PARTITION__/shop=12/000000_0": {"x": [5]},
        "_SUCCESS": b"",
        "_temporary/0/part-9.parquet": {"x": [9]},
    }
    values, warnings, kept = in_blocks(lake(tmp_path, parts), [X, Z], keep=["shop", "z"])
    assert_array_equal(values.T, [[1, 2, 3.5, np.nan, 5], [1, 1, 1, 2, np.nan]])
    assert kept.rows() == [("007", 1), ("007", 1), ("a/b", 1), ("12", 2), ("12", None)]
    assert not warnings
    assert in_blocks(tmp_path, [Z])[0].shape == (5, 1)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"_SUCCESS": b""}, "holds no Parquet files"),
        ({"a": {"x": [1]}, "b.csv": b"x\n1\n"}, r"b\.csv is not a Parquet file"),
        ({"a": {"x": [1]}, "b": b"PAR1 and no more"}, "b is damaged"),
        ({"a": {"x": [1]}, "b": {"y": [1]}}, "b lacks 'x'"),
        ({"a": {"x": [1]}, "b": {"x": [True]}}, "b holds 'x' as Boolean"),
        ({"a": {"x": [1]}, "_delta_log/0.json": b"{}"}, "Delta Lake"),
        ({"a": {"x": ["1", "2"]}, "b": {"x": ["3", "many"]}}, "row 4: 'many'"),
    ],
)
def test_a_folder_that_is_no_table_is_refused(tmp_path, parts, message):
    with pytest.raises(DataError, match=message):
        in_blocks(lake(tmp_path, parts), [X])


def test_kept_text_stays_as_it_was_written():
    data = b"x,z\n" + b"007,1.50\n" * 20
    values, _, kept = in_blocks(data, [X, Z], keep=["x", "z"])
    assert values.tolist() == [[7, 1.5]] * 20
    assert kept.rows() == [("007", "1.50")] * 20
