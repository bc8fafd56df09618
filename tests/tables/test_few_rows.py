"""A few rows read cell by cell give what the table reader gives, and need no table."""

from itertools import cycle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from forest_garrote.errors import DataError
from forest_garrote.model.features import Feature
from forest_garrote.tables import (
    inputs,
    read_columns,
    read_inputs,
    read_rows,
    read_small_csv,
    table_from_rows,
)
from tests.tables.samples import predict_from

NUMBERS = [
    3,
    0.3,
    2.5,
    -999,
    "3",
    " 3 ",
    "2.5",
    "1.234",
    "1,234",
    "1,5",
    "1.234,5",
    "1,234.5",
    "-999.0",
]
NUMBERS += ["$5", "15%", "<5", "500 g", "2 kg", "1.5M", "08:30", "1e3", "-inf", "(4)", 10**400]
DATES = ["2024-02-01", "2024-02-01T10:30:00Z", "2024-02-01 10:30:00.25+01:00", "1 Feb 2024"]
DATES += ["01/02/2024", "13/02/2024", "02/13/2024", "01.02.2024", "2024-Q2", "1900-01-01", 20240201]
DATES += ["2024-02-30", "2024-02-01T24:00:00", "2024-02-01T23:59:60", "1969-12-31T23:59:59.000001"]
DATES += ["13/2/24", "2024-02-01 23:30 EST"]
LEVELS = ["Ely", "ELY ", "Bath", "007", 7, 3, 3.0, "3.0", 2.5, "Yes", "f", 1, 0, "Atlantis"]
ANYWHERE = [None, np.nan, "", "NA", "none", "unknown", "Unknown ", True, False, "no", [1], "\u0661"]
RANGES = {"complete": True, "training_range": (1, 50), "plausible_range": (0, 300)}

KINDS = [
    *(
        ({"type": "number", "missing_as": 0.5} | fields, NUMBERS)
        for fields in (
            {},
            {"flag": True},
            {"decimal": ","},
            {"decimal": ".", "thousands": True},
            {"unit": "kg", "converts": True, "bounds": True},
            {"unit": "%"},
            RANGES,
            RANGES | {"complete": None, "unit": "%", "missing_as": 40},
            RANGES | {"unit": "h:mm:ss", "missing_as": 20},
            {"missing_values": (-999, 1234, "unknown", "true")},
        )
    ),
    ({"type": "date"}, DATES),
    ({"type": "date", "date_order": "dmy", "missing_values": ("1900-01-01", "unknown")}, DATES),
    ({"type": "datetime", "date_order": "mdy"}, DATES),
    ({"type": "category", "levels": ("007", "3", "Ely", "NA"), "rare_levels": ("Bath",)}, LEVELS),
    ({"type": "date", "wall_clock": True, "last_year": 1999} | RANGES, DATES),
    ({"type": "datetime", "wall_clock": True, "zone": "Asia/Tokyo"}, DATES),
    ({"type": "category", "levels": ("Ely", "3"), "complete": True}, LEVELS),
    ({"type": "category", "levels": (1, 2.5, 3), "missing_values": (7, "unknown")}, LEVELS),
    ({"type": "boolean", "levels": (False, True)}, LEVELS),
]


def outcome(read, *arguments):
    try:
        values, warnings = read(*arguments)
    except DataError as error:
        return str(error)
    return np.where(np.isnan(values), None, values).tolist(), warnings


def assert_both_ways_agree(rows, features):
    expected = outcome(read_inputs, table_from_rows(rows), features)
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    assert outcome(read_rows, rows, None, features) == expected
    assert outcome(read_columns, columns, features) == expected


@pytest.mark.parametrize(("fields", "cells"), KINDS)
def test_each_cell_alone(fields, cells):
    for cell in cells + ANYWHERE:
        assert_both_ways_agree([{"a": cell}], [Feature(name="a", **fields)])


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(st.sampled_from(KINDS), min_size=1, max_size=2), st.integers(1, 3), st.data())
def test_cells_that_bear_on_each_other(kinds, n_rows, data):
    features = [Feature(name=f"x{place}", **fields) for place, (fields, _) in enumerate(kinds)]
    cells = {f"x{place}": st.sampled_from([*own, None]) for place, (_, own) in enumerate(kinds)}
    assert_both_ways_agree(
        [data.draw(st.fixed_dictionaries(cells)) for _ in range(n_rows)], features
    )


@pytest.mark.parametrize(("fields", "cells"), KINDS)
def test_one_row_of_csv(fields, cells):
    features = [Feature(name="a", **fields), Feature(name="b", type="number")]
    n_quick = 0
    for cell, other in zip(cells + ANYWHERE, cycle(["1.234", "7", "1.234.567", "", "-0.5"])):
        data = f"b,note,a\r\n{other},x,{'' if cell is None else cell}\r\n".encode()
        if quick := read_small_csv(data, features):
            assert outcome(lambda: quick) == outcome(predict_from, data, features)
            n_quick += 1
    assert n_quick >= 3


@pytest.mark.parametrize(
    "data", [b"a,b\n1,2\n3,4", b"a;b\n1;2", b"a,b\n1", b"a,a\n1,2", b"A,b\n1,2", b"a,b\n1,\xe9"]
)
def test_any_other_csv_is_left_to_the_reader(data):
    assert read_small_csv(data, [Feature(name="a", type="number")]) is None


def test_ordinary_cells_need_no_table(monkeypatch):
    monkeypatch.delattr(inputs, "read_inputs")
    row = {
        "Size": "1.234",
        "cost": "$1,234.5",
        "at": "1970-01-01T00:01:00Z",
        "ok": "Yes",
        "in": "?!",
    }
    features = [
        Feature(name="size", type="number", missing_values=(-999,)),
        Feature(name="cost", type="number"),
        Feature(name="at", type="datetime"),
        Feature(name="ok", type="boolean", levels=(False, True)),
        Feature(name="in", type="category", levels=("Ely",)),
    ]
    values, [renamed, unseen] = read_rows([row], None, features)
    assert values.tolist() == [[1.234, 1234.5, 60, 1, -1]]
    assert "near name" in renamed
    assert "unseen level" in unseen
