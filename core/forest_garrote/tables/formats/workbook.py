"""Workbooks: xlsx, xls, xlsb and ods."""

import marshal
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, NamedTuple

from forest_garrote.errors import DataError, LimitError
from forest_garrote.tables.cells.levels import to_text
from forest_garrote.tables.cells.spellings import Cell, quote, quote_some
from forest_garrote.tables.columns import from_cells
from forest_garrote.tables.formats.archives import naming_damage
from forest_garrote.tables.formats.layout import Expected, Header, find_header, join_header_rows
from forest_garrote.tables.formats.margins import to_table
from forest_garrote.tables.formats.percent_cells import make_twin
from forest_garrote.tables.names import numbered
from forest_garrote.tables.options import Limits, ReadOptions
from forest_garrote.tables.table import Table

_SCRIPT = Path(__file__).with_name("sheet_process.py")
_ROWS_SEARCHED = 100
_MOST_BYTES = 1 << 34
_PYTHON_BYTES = 1 << 28


class Sheet(NamedTuple):
    name: str
    is_visible: bool
    columns: list[list[Cell]]


def read_workbook(data: bytes, options: ReadOptions, limits: Limits, expect: Expected) -> Table:
    sheets = _choose(_load(data, limits), options.sheet)
    found = [(s, *top) for s in sheets if (top := _find_header(s, options.header_row, expect))]
    if not found:
        raise DataError("The workbook is empty: it has no header and no rows.")
    ranks = [(header.n_expected, min(len(sheet.columns), 2)) for sheet, header, _ in found]
    (sheet, header, names), *others = [
        f for f, rank in zip(found, ranks, strict=True) if rank == max(ranks)
    ]

    first = header.row + 1
    if options.header_row == 0:
        names, first = numbered(len(names)), header.row
    limits.check_shape(len(sheet.columns[0]) - first - _ROWS_SEARCHED, len(names))
    table = to_table(names, [from_cells(cells[first:]) for cells in sheet.columns], options, expect)
    limits.check_shape(table.n_rows, len(table.columns))
    if others:
        unread = quote_some([other.name for other, *_ in others])
        warning = f"Read the sheet {quote(sheet.name)}, not {unread}. The option 'sheet' chooses."
        table = replace(table, warnings=(*table.warnings, warning))
    return replace(table, is_workbook=True)


def _load(data: bytes, limits: Limits) -> list[Sheet]:
    most = limits.max_bytes or _MOST_BYTES
    command = [sys.executable, "-P", str(_SCRIPT), str(most + _PYTHON_BYTES)]
    with naming_damage("workbook"):
        files = marshal.dumps((data, make_twin(data)))
    with TemporaryFile() as output:
        run = subprocess.run(command, input=files, stdout=output, stderr=subprocess.PIPE)
        if run.returncode == -signal.SIGABRT or b"MemoryError" in run.stderr:
            raise LimitError(
                f"The workbook needs more than the limit of {most:,} bytes once unpacked "
                "(max_unpacked_bytes). Delete any cell that lies far outside its table."
            )
        if run.returncode:
            reason = run.stderr.decode(errors="replace").strip()[-200:]
            raise DataError(f"The workbook cannot be read: {reason or run.returncode}.")
        limits.check_bytes(output.tell() // 2)  # a cell takes up to 9 bytes here
        output.seek(0)
        sheets: Any = marshal.loads(output.read())
    if isinstance(sheets, str):
        raise DataError(f"The workbook {sheets}.")
    return [Sheet(*sheet) for sheet in sheets]


def _choose(sheets: list[Sheet], asked: str | None) -> list[Sheet]:
    if asked is None:
        return [sheet for sheet in sheets if sheet.is_visible]
    by_name = {sheet.name: sheet for sheet in sheets}
    by_number = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
    if asked not in by_name and asked not in by_number:
        raise DataError(
            f"There is no sheet {quote(asked)}. The workbook has {quote_some(by_name)}."
        )
    return [(by_number | by_name)[asked]]


def _find_header(
    sheet: Sheet, given: int | None, expect: Expected
) -> tuple[Header, list[str]] | None:
    """Return where the header is, and its names."""
    top = zip(*(cells[: (given or _ROWS_SEARCHED) + 1] for cells in sheet.columns), strict=True)
    rows = [[to_text(cell) for cell in row] for row in top]
    join_header_rows(rows, given)
    header = find_header(rows, given, expect.names)
    return header and (header, rows[header.row])
