"""A few rows are written without Polars, and to the same bytes."""

from unittest.mock import patch

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from forest_garrote.tables import output, write_csv

CELLS = [
    st.floats(),
    st.floats(1e-5, 1e16),
    st.integers(-(2**63), 2**63 - 1),
    st.booleans(),
    st.text('a1<=-+@ ,"\t\né', max_size=4),
    st.sampled_from([None, 1, 2.5, "a", True]),
]
COLUMNS = st.one_of([st.lists(cells, min_size=2, max_size=2) for cells in CELLS])


@settings(derandomize=True, deadline=None, max_examples=200)
@given(COLUMNS, st.sampled_from([list, np.array]), st.sampled_from(",\t"))
def test_a_few_rows_are_written_as_many_are(cells, kind, delimiter):
    columns = {"=a": kind(cells), "b,c": np.array([0.1, 3.0])}
    with patch.object(output, "_FEW_ROWS", 0):
        expected = write_csv(columns, delimiter)
    assert write_csv(columns, delimiter) == expected


def test_an_ordinary_row_needs_no_polars(monkeypatch):
    monkeypatch.delattr(output, "pl")
    row = {"prediction": np.array([">50K"], object), "p": np.array([0.25])}
    assert write_csv(row) == b"prediction,p\n>50K,0.25\n"
