"""The one reader: bytes, rows and frames become a `Table`, and a table becomes typed columns."""

from forest_garrote.tables.exposure import read_exposure
from forest_garrote.tables.formats.detection import read_table
from forest_garrote.tables.formats.documents import parse_json
from forest_garrote.tables.frames import table_from_columns, table_from_frame, table_from_rows
from forest_garrote.tables.inputs import read_columns, read_inputs, read_rows
from forest_garrote.tables.one_row import read_small_csv
from forest_garrote.tables.options import Limits, ReadOptions
from forest_garrote.tables.output import write_csv
from forest_garrote.tables.preparation import prepare, prepare_xy
from forest_garrote.tables.table import Table

__all__ = [
    "Limits",
    "ReadOptions",
    "Table",
    "parse_json",
    "prepare",
    "prepare_xy",
    "read_columns",
    "read_exposure",
    "read_inputs",
    "read_rows",
    "read_small_csv",
    "read_table",
    "table_from_columns",
    "table_from_frame",
    "table_from_rows",
    "write_csv",
]
