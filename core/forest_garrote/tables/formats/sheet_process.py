"""Lists a workbook's cells, in a process of its own. `workbook` runs this file as a script.

A sheet is loaded as a full grid however small its file, and a parser in Rust ends its process when
memory runs out. So it runs here, within a limit, and imports nothing that is slow.
"""

import io
import marshal
import sys
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import Any

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

_EPOCH = datetime(1899, 12, 31)


def read_sheets(data: bytes, twin: bytes | None) -> list[tuple[str, bool, list[list[Any]]]]:
    """Return each sheet's name, whether it is visible, and its columns.

    `percent_cells` makes `twin`.
    """
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    other = CalamineWorkbook.from_filelike(io.BytesIO(twin)) if twin else book
    sheets = []
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            columns = _columns(book, about.name)
            twins = _columns(other, about.name) if twin else columns
            spelled = [_spell_column(*pair) for pair in zip(columns, twins, strict=True)]
            sheets.append((about.name, about.visible == SheetVisibleEnum.Visible, spelled))
    return sheets


def _columns(book: CalamineWorkbook, name: str) -> list[tuple[Any, ...]]:
    sheet = book.get_sheet_by_name(name)
    if sheet.start is None:
        return []
    above = ("",) * sheet.start[0]  # so that rows keep their numbers
    return [above + column for column in zip(*sheet.to_python(), strict=True)]


def _spell_column(cells: tuple[Any, ...], twins: tuple[Any, ...]) -> list[Any]:
    has_times = time in map(type, cells)
    return [_spell(cell, twin, has_times) for cell, twin in zip(cells, twins, strict=True)]


def _spell(cell: Any, twin: Any, among_times: bool) -> Any:
    """Return numbers and booleans as they are, and the rest as a CSV file would have it."""
    if type(cell) in (int, float):
        if type(twin) not in (int, float):
            digits = f"{100 * cell:.14g}"
            return f"{digits}{'0' * (digits[-4:-3] == '.' and 'e' not in digits)}%"  # not 1.234
        return int(cell) if abs(cell) < 2**53 and cell == int(cell) else cell
    if isinstance(cell, date) and among_times and (cell.year, cell.month) == (1900, 1):
        cell = datetime.fromisoformat(str(cell)) - _EPOCH  # 24:00 or later
    if isinstance(cell, timedelta):
        days, rest = divmod(abs(cell), timedelta(days=1))
        hours, _, clock = str(rest).partition(":")
        return f"{'-' * (cell.days < 0)}{24 * days + int(hours)}:{clock}"
    return cell if isinstance(cell, bool) else str(cell) or None


def main(memory: int) -> Any:
    """Return the sheets, or why they cannot be read. Running out of memory ends the process."""
    with suppress(ImportError, ValueError, OSError):  # not every system has these limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    try:
        return read_sheets(*marshal.load(sys.stdin.buffer))
    except MemoryError:
        raise
    except PasswordError:
        return "is encrypted. Save it without a password"
    except BaseException as error:  # a panic is no Exception
        if "limit exceeded" in str(error):
            raise MemoryError from None
        return "is damaged or cut short: " + str(error).partition("\n")[0][:200]


if __name__ == "__main__":
    marshal.dump(main(int(sys.argv[1])), sys.stdout.buffer)
