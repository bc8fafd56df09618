"""Files as people save them give what the clean file gives, in training and in prediction."""

import codecs
import csv
import gzip
import json
import unicodedata
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter
from numpy.testing import assert_array_equal

from forest_garrote.errors import DataError, OptionError
from forest_garrote.tables import ReadOptions, prepare, read_table, table_from_frame
from tests.tables.samples import HOUSES, load, predict_from, saved, to_csv, zipped

CLEAN = to_csv()
HEADER, *LINES = CLEAN.splitlines()
TRUTH = prepare(table_from_frame(HOUSES), "price")
RECORDS = json.loads(HOUSES.write_json())


def lines(*parts):
    return "\n".join(parts) + "\n"


def grouped(thousands, decimal):
    def spell(number):
        return f"{number:,}".translate({ord(","): thousands, ord("."): decimal})

    return {int: spell, float: spell}


def dated(form):
    return {date: lambda d: d.strftime(form), datetime: lambda d: d.strftime(f"{form} %H:%M:%S")}


def workbook(file):
    with xlsxwriter.Workbook(file) as book:
        book.add_worksheet("Read me").write(0, 0, "Exported for you")
        sheet = book.add_worksheet("Data")
        sheet.write(0, 1, "Houses sold")
        HOUSES.write_excel(book, sheet, position="B3")


TOTALS = f"Total,,{HOUSES['tax'].sum()},,,,,"
FILES = {
    "clean": CLEAN,
    "bom": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16 tabs": to_csv(delimiter="\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "mac roman": CLEAN.encode("mac_roman"),
    "one stray byte": CLEAN.encode().replace("ö".encode(), b"\xf6", 1),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "crlf": to_csv(lineterminator="\r\n"),
    "cr": to_csv(lineterminator="\r"),
    "mixed line ends": CLEAN.replace("\n", "\r", 5).replace("\n", "\r\n", 5),
    "no last line end": CLEAN.rstrip(),
    "semicolons": to_csv(delimiter=";"),
    "pipes": to_csv(delimiter="|"),
    "spaces": to_csv(delimiter=" ", spell={type(None): lambda _: "NA"}),
    "sep line": "sep=;\n" + to_csv(delimiter=";"),
    "all quoted": to_csv(quoting=csv.QUOTE_ALL),
    "padded": to_csv(delimiter="|").replace("Köln, Nord", '"Köln, Nord"').replace("|", "  , "),
    "decimal commas": to_csv(delimiter=";", spell=grouped("", ",")),
    "quoted decimal commas": to_csv(spell=grouped("", ",")),
    "thousands commas": to_csv(spell=grouped(",", ".")),
    "thousands points": to_csv(delimiter=";", spell=grouped(".", ",")),
    "thousands spaces": to_csv(delimiter=";", spell=grouped("\u202f", ",")),
    "thousands apostrophes": to_csv(spell=grouped("'", ".")),
    "exponents": to_csv(spell={float: "{:.10E}".format, int: float}),
    "accounting": to_csv(spell={float: lambda x: f"(${-x:,})" if x < 0 else f"${x:,}"}),
    "day first": to_csv(spell=dated("%d/%m/%Y")),
    "month first": to_csv(spell=dated("%m/%d/%y")),
    "dotted dates": to_csv(spell=dated("%d.%m.%Y")),
    "month names": to_csv(spell=dated("%b %d, %Y")),
    "offsets": to_csv(spell={datetime: lambda d: f"{d + timedelta(hours=5.5)}+05:30"}),
    "yes and no": to_csv(spell={bool: lambda b: "Yes" if b else "no"}),
    "null": to_csv(spell={type(None): lambda _: "NULL"}),
    "spreadsheet error": to_csv(spell={type(None): lambda _: "#DIV/0!"}),
    "blank rows": lines("", HEADER, *LINES[:3], "", "  ", ",,,,,,,", *LINES[3:], ",,,,,,,", ""),
    "title": lines("Houses, by price", "", CLEAN),
    "padded title": lines("price,,,,,,,", ",,,,,,,", CLEAN),
    "comments": lines("# Exported: today", HEADER, "# checked", *LINES),
    "group names": lines("Place,Size,,,Dates,,,", CLEAN),
    "units": lines(HEADER, ",m2,$,-,,,,$", *LINES),
    "totals and a footnote": lines(HEADER, *LINES, TOTALS, "", "Source: the land registry"),
    "unlabelled totals": lines(HEADER, *LINES, TOTALS.removeprefix("Total")),
    "totals on top": lines(HEADER, TOTALS.replace("Total", "England"), *LINES),
    "padded footnotes": lines(HEADER, *LINES, ",,,,,,,", "Made up,,,,,,,", "* so far,,,,,,,"),
    "second headers": lines(HEADER, "Where?,How big?,Paid?,,,,,Cost?", "a,b,c,d,e,f,g,h", *LINES),
    "joined files": lines(HEADER, *LINES[:9], HEADER, *LINES[9:]),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "trailing delimiters below the header": lines(HEADER, *(f"{line}," for line in LINES)),
    "pandas index": lines(f",{HEADER}", *(f"{n},{line}" for n, line in enumerate(LINES))),
    "R row names": lines(
        HEADER.replace("town", '"town"'), *(f'"{n}",{line}' for n, line in enumerate(LINES))
    ),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),  # a time would change the ids of the tests
    "zip": zipped({"d/houses.csv": CLEAN, "__MACOSX/d/._houses.csv": "x", "README.txt": "Hello"}),
    "zipped xlsx": zipped({"houses.xlsx": saved(HOUSES.write_excel)}),
    "json": json.dumps(RECORDS, indent=2),
    "json with NaN": json.dumps(RECORDS).replace("null", "NaN"),
    "json utf-16": json.dumps(RECORDS).encode("utf-16"),
    "json under a key": json.dumps({"count": 40, "houses": RECORDS}),
    "json columns": json.dumps({name: [row[name] for row in RECORDS] for name in HOUSES.columns}),
    "json of pandas": pd.DataFrame(RECORDS).to_json(),
    "json of pandas, split": pd.DataFrame(RECORDS).to_json(orient="split"),
    "json lines": HOUSES.write_ndjson().replace("\n", "\r\n\r\n"),
    "parquet": saved(HOUSES.write_parquet),
    "parquet decimals": saved(HOUSES.cast({"price": pl.Decimal(12, 2)}).write_parquet),
    "xlsx": saved(HOUSES.write_excel),
    "xlsx with notes": saved(workbook),
}


def test_the_sample_has_every_type():
    types = [feature.type for feature in TRUTH.features]
    assert types == ["category", "number", "number", "number", "date", "datetime", "boolean"]
    assert_array_equal(TRUTH.values[:, 1], HOUSES["area"].to_numpy())
    assert TRUTH.features[5].decode(TRUTH.values[1, 5]) == "2023-01-12T10:20:54"


@pytest.mark.parametrize("name", FILES)
def test_same_as_the_clean_file(name):
    dataset = prepare(load(FILES[name], ["price"]), "price")
    assert [(f.name, f.type, f.levels) for f in dataset.features] == [
        (f.name, f.type, f.levels) for f in TRUTH.features
    ]
    assert_array_equal(dataset.values, TRUTH.values)
    assert_array_equal(dataset.y, TRUTH.y)
    for data, trained in ((FILES[name], TRUTH), (FILES[name], dataset), (CLEAN, dataset)):
        assert_array_equal(predict_from(data, trained.features)[0], TRUTH.values)


@pytest.mark.parametrize("name", ["title", "decimal commas", "utf-16 tabs", "xlsx with notes"])
def test_the_header_is_found_without_known_names(name):
    assert load(FILES[name]).names == tuple(HOUSES.columns)


@pytest.mark.parametrize(
    ("page", "towns"),
    [
        ("cp1252", "København Córdoba"),
        ("cp1252", "Un\xadknown Ely"),
        ("cp1252", "Acme®Plus Ely† a¦b"),
        ("cp1250", "Plzeň Děčín Příbram"),
        ("cp1250", "Łódź Gdańsk"),
        ("cp1251", "Москва Казань"),
        ("cp1253", "Αθήνα Πάτρα"),
        ("cp932", "東京 大阪"),
        ("gbk", "北京 上海 广州"),
    ],
)
def test_code_pages_are_told_with_a_warning(page, towns):
    table = load(lines("town,y", *(f"{town},1" for town in towns.split())).encode(page))
    assert table.columns["town"].to_list() == towns.split()
    assert "'encoding'" in table.warnings[0]


def test_a_doubtful_code_page_is_refused_until_something_tells_it():
    data = lines("town,y", *["서울,1", "부산,2"] * 6).encode("cp949")
    with pytest.raises(DataError, match=r"line 2.*option 'encoding'"):
        load(data)
    features = prepare(load(data, encoding="cp949"), "y").features
    assert features[0].levels == ("부산", "서울")
    assert predict_from(data, features)[0][:2, 0].tolist() == [1, 0]
    assert read_table(data, media_type="text/csv; charset=EUC-KR").columns["town"][0] == "서울"


@pytest.mark.parametrize(
    ("data", "message", "row"),
    [
        ("a,b\n1,2\n3,4,5\n6,7\n", "Row 2 .line 3. has 3 cells, but the header has 2", 2),
        ("a,b,c\n1,2,3\n4,5\n6,7,8\n", "has 2 cells.*'short_rows'", 2),
        ("a,b,c\n1,2,3\n4,5,6\n7", "has 1 cell,", 3),
        ("a,b\n1,2\nsome words\n3,4\n", "has 1 cell,", 2),
        ('a,b\n1,2\n3,"x\n4,y\n', "quote that is not closed", 2),
        ("0,0,1\n1,2,3\n", "no header", None),
        ("a,b, a\n1,2,3\n", "Duplicate column name 'a'", None),
        ('[{"a": 1, "a": 2}]', "Duplicate column name 'a'", None),
        ('[{"a": 1}, 2]', "Row 2 is not an object", 2),
        ('{"a": 1}\n{"a": }\n', r"JSON is not valid.*line 2", None),
        ('[{"a": "\\ud800"}]', "surrogate", None),
        ("\n \n", "empty", None),
        (b"\xd0\xcf\x11\xe0\xa1", "workbook is damaged", None),
        (zipped({"a.csv": "a", "b.csv": "b"}), "holds 'a.csv', 'b.csv'", None),
        ("% hi\n@RELATION t\n@attribute a numeric\n@data\n1\n", "ARFF.*Save it as CSV", None),
        (saved(pd.DataFrame({"a": [1]}).to_stata), "Stata.*read_stata", None),
        (b"<stata_dta><header>", "Stata", None),
        (bytes(12) + b"\xc2\xea\x81\x60", "SAS.*read_sas", None),
        (b"$FL2@(#) IBM SPSS", "SPSS.*read_spss", None),
        (bytes(range(256)), "not a table", None),
        (FILES["parquet"][:-20], "Parquet file is damaged", None),
        (FILES["xlsx"][:-20], "workbook or zip archive is damaged", None),
        (FILES["gzip"][:-20], "gzip file is damaged", None),
    ],
    ids=lambda value: str(value)[:20],
)
def test_faults_are_named(data, message, row):
    with pytest.raises(DataError, match=message) as caught:
        load(data, ["a"])
    assert caught.value.row == row


def test_options_settle_the_layout():
    assert load("a,b,c\n1,2\n", short_rows="pad").columns["c"].to_list() == [None]
    assert load("a:b\n1:2\n", delimiter=":").names == ("a", "b")
    assert load("p,q\na,b\n1,2\n", header_row="2").names == ("a", "b")
    assert load(FILES["xlsx with notes"], header_row=3, sheet=2).names == tuple(HOUSES.columns)
    assert load(FILES["xlsx with notes"], sheet="Read me").names == ("Exported for you",)
    with pytest.raises(DataError, match=r"no sheet 'x'.*'Read me', 'Data'"):
        load(FILES["xlsx with notes"], sheet="x")


@pytest.mark.parametrize(
    "given", [{"encoding": "zlib"}, {"delimiter": "ab"}, {"decimal": ";"}, {"nonsense": 1}]
)
def test_bad_read_options_are_named(given):
    with pytest.raises(OptionError, match=repr(*given)):
        ReadOptions.parse(given)


def test_quotes_and_brackets_may_be_plain_text():
    assert load('a,b\n5" nail,1\nbolt,2\n').columns["a"].to_list() == ['5" nail', "bolt"]
    assert load('a\tb\n"x" y\t1\nz\t2\n').columns["a"].to_list() == ['"x" y', "z"]
    assert load("x^2,y\n1,2\n").names == ("x^2", "y")  # as a zlib stream starts
    assert load("[mm],#\n1,2\n").names == ("[mm]", "#")


def test_a_workbook_keeps_each_cell_as_it_is():
    def write(file):
        with xlsxwriter.Workbook(file) as book:
            sheet = book.add_worksheet()
            sheet.write_column(0, 0, ["x", 1.23456789012e-7, "n/a", 1.234, "2,5"])
            sheet.write_column(0, 1, ["code", "007", "NA", "None", "007"])

    table = load(saved(write))
    assert table.columns["x"].cells == [1.23456789012e-7, "n/a", 1.234, "2,5"]
    assert table.columns["code"].to_list() == ["007", "NA", "None", "007"]


def test_a_row_called_total_stays_unless_it_adds_up():
    assert load("brand,n\nShell,1\nBP,2\nTotal,9\n").n_rows == 3
    assert load("brand,n\nShell,1\nBP,2\nTotal,3\n").n_rows == 2


def test_rows_of_empty_cells_keep_their_place_if_only_inputs_are_sent():
    features = TRUTH.features[1:3]
    values, warnings = predict_from("area,tax\n1,2\n,\n3,4\n", features)
    assert_array_equal(values, [[1, 2], [np.nan, np.nan], [3, 4]])
    assert [warning.partition(",")[0] for warning in warnings] == [
        "Column 'tax' is missing in 1 of 3 rows"
    ]
    values, warnings = predict_from("area,tax,id\n1,2,a\n,,\n3,4,b\n", features)
    assert_array_equal(values, [[1, 2], [3, 4]])
    assert "Skipped 1 blank row" in warnings[0]
    assert_array_equal(predict_from("area,tax,id\n,,\n", features)[0], [[np.nan, np.nan]])


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_in_one_column_a_blank_line_is_a_missing_value(end):
    data = end.join(["area", "", "1,5", "", '""', "2", "", ""])
    values, _ = predict_from(data, TRUTH.features[1:2])
    assert_array_equal(values[:, 0], [np.nan, 1.5, np.nan, np.nan, 2, np.nan])


@pytest.mark.parametrize("options", [{}, {"encoding": "cp1252"}, {"encoding": "utf-8"}])
def test_a_few_bad_bytes_are_named_by_their_line_and_many_are_refused(options):
    good, bad = b"Ely,1\n", b"Ba\x8d\xff\x90\xfeth,2\n"
    table = load(b"town,n\n" + good * 3 + bad + good * 20, **options)
    assert table.n_rows == 24
    assert "in 1 line, first in line 5" in table.warnings[0]
    with pytest.raises(DataError, match="line 2"):
        load(b"town,n\n" + bad * 9 + good * 20, **options)


def test_an_odd_sign_does_not_hide_the_code_page_of_the_other_cells():
    towns = ["Genève", "Orléans", "Nîmes", "Besançon", "Sète", "Al\u02dcx", "Pa¥u"]
    table = load(
        "".join(
            f"{t},{n}\n" for t, n in [("town", "n"), *zip(towns, "1234567", strict=True)]
        ).encode("mac_roman")
    )
    assert table.columns["town"].to_list() == towns
    assert "mac_roman" in table.warnings[0]
