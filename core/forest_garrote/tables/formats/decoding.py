"""Text in any encoding, as UTF-8."""

import codecs
import re
from collections.abc import Sequence
from contextlib import suppress

from forest_garrote.errors import DataError
from forest_garrote.tables.formats.code_pages import page_by_known, page_by_look, page_by_majority
from forest_garrote.words import count_of

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE = 1 << 16
_STEP = 1 << 20
_LINES_PER_BAD_ONE = 10
_FOREIGN_CELL = re.compile(rb"[^\x00-\x1f,;\"\x80-\xff]{0,40}[\x80-\xff][^\x00-\x1f,;\"]{0,200}")
_ADVICE = "Save it as UTF-8, or set the option 'encoding', such as cp1252, cp1251 or shift_jis."


def to_utf8(
    data: bytes, given: str | None, declared: str | None, known: Sequence[str]
) -> tuple[bytes, list[str]]:
    """Return the text without its byte-order mark, and a warning if its encoding was inferred."""
    marked = next((name for bom, name in _BOMS if data.startswith(bom)), None)
    if data.startswith(codecs.BOM_UTF8):
        data, given, declared = data.removeprefix(codecs.BOM_UTF8), None, None
    if encoding := marked or given or _unmarked_utf16(data[:2000]):
        return _recode(data, encoding)
    if _is_utf8(data):
        return data, []
    if declared and codecs.lookup(declared).name not in ("utf-8", "ascii"):
        # Browsers and servers say Latin-1 for its Windows superset.
        is_latin = codecs.lookup(declared).name == "iso8859-1"
        return _recode(data, "cp1252" if is_latin else declared)

    check_is_text(data)
    sample = _foreign_cells(data)
    if _is_mostly_utf8(sample):
        text = re.sub("[\udc80-\udcff]", _as_cp1252, data.decode(errors="surrogateescape"))
        fault = f"Some bytes are not UTF-8, first in line {_first_bad_line(data, 'utf-8')}"
        return text.encode(), [f"{fault}, and were read as cp1252. {_ADVICE}"]
    page = page_by_known(sample, known) or page_by_look(sample) or page_by_majority(sample)
    if page is None:
        fault = "is not UTF-8 (see line {}), and its encoding cannot be told from its text"
        return _recode(data, "utf-8", fault)
    warning = f"The file is not UTF-8, and its encoding was taken to be {page}. If names look wrong"
    recoded, warnings = _recode(data, page)
    return recoded, [f"{warning}, set the option 'encoding'.", *warnings]


def check_is_text(data: bytes) -> None:
    start = data[:2000]
    if len(re.findall(rb"[\x01-\x08\x0e-\x1a]", start)) > 2 + len(start) // 50:
        raise DataError("The file is not a table. Use CSV, TSV, JSON, JSON Lines, Parquet or xlsx.")


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), _STEP):
            decoder.decode(data[start : start + _STEP], final=start + _STEP >= len(data))
    except UnicodeDecodeError:
        return False
    return True


def _unmarked_utf16(start: bytes) -> str | None:
    """ASCII letters in UTF-16 have a zero in every second byte."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _recode(data: bytes, encoding: str, fault: str = "") -> tuple[bytes, list[str]]:
    """Return the text as UTF-8, and a warning if a few lines below the first had invalid bytes."""
    with suppress(UnicodeError):
        return data.decode(encoding).lstrip("\ufeff").encode(), []
    line = _first_bad_line(data, encoding)
    with suppress(UnicodeError):
        text = data.decode(encoding, errors="replace").lstrip("\ufeff")
        n_bad = len(re.findall("\ufffd.*", text))
        if line > 1 and n_bad * _LINES_PER_BAD_ONE <= text.count("\n"):
            warning = f"Bytes that are not valid {encoding} were read as \ufffd"
            where = f"in {count_of(n_bad, 'line')}, first in line {line}"
            return text.encode(), [f"{warning} {where}. {_ADVICE}"]
    fault = fault.format(line) or f"is not valid {encoding} at line {line}"
    raise DataError(f"The file {fault}. {_ADVICE}")


def _first_bad_line(data: bytes, encoding: str) -> int:
    try:
        data.decode(encoding)
    except UnicodeError as error:
        return data.count(b"\n", 0, getattr(error, "start", 0)) + 1
    return 1


def _foreign_cells(data: bytes) -> bytes:
    """Return distinct cells that are not ASCII, a line each. Digits would drown what they show."""
    cells: dict[bytes, None] = {}
    for start in range(0, len(data), _SAMPLE):
        begin, end = (data.find(b"\n", at) + 1 if at else 0 for at in (start, start + _SAMPLE))
        block = data[begin : end or start + 2 * _SAMPLE] if begin or not start else b""
        if not block.isascii():
            cells.update(dict.fromkeys(_FOREIGN_CELL.findall(block[: 4 * _SAMPLE])))
        if len(cells) > 500 or (cells and start > 16 * _STEP):
            break
    return b"\n".join(list(cells)[:500])


def _is_mostly_utf8(sample: bytes) -> bool:
    text = sample.decode(errors="replace")
    n_faults = text.count("\ufffd")
    n_whole = sum(not letter.isascii() for letter in text) - n_faults
    # Text of two bytes a letter is valid UTF-8 here and there by chance, but its faults cluster.
    return n_whole >= n_faults and not re.search("[^\0-\x7f]\ufffd|\ufffd[^\0-\x7f]", text)


def _as_cp1252(match: re.Match[str]) -> str:
    return bytes([ord(match[0]) - 0xDC00]).decode("cp1252", errors="replace")
