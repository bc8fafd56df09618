"""Text in any encoding, as UTF-8."""

import codecs
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import TypeAlias

from forest_garrote.errors import DataError
from forest_garrote.tables.formats.code_pages import page_by_known, page_by_look, page_by_majority
from forest_garrote.words import count_of

Text: TypeAlias = Callable[[], Iterable[bytes]]
"""Gives a file's bytes in pieces, as often as it is called."""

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
_BAD_LINE = re.compile("\ufffd.*".encode())
_ADVICE = "Save it as UTF-8, or set the option 'encoding', such as cp1252, cp1251 or shift_jis."


def to_utf8(
    data: bytes, given: str | None, declared: str | None, known: Sequence[str]
) -> tuple[bytes, list[str]]:
    """Return the text without its byte-order mark, and a warning if its encoding was inferred."""
    text, warnings = as_utf8(lambda: [data], given, declared, known)
    return b"".join(text()), warnings


def as_utf8(
    text: Text, given: str | None, declared: str | None, known: Sequence[str]
) -> tuple[Text, list[str]]:
    """Return what `to_utf8` does, for a text that need not fit in memory."""
    start = start_of(text, 2003)
    marked = next((name for bom, name in _BOMS if start.startswith(bom)), None)
    if start.startswith(codecs.BOM_UTF8):
        text = partial(skip, text, len(codecs.BOM_UTF8))
        start, given, declared = start.removeprefix(codecs.BOM_UTF8), None, None
    if given and codecs.lookup(given).name in ("utf-16", "utf-32"):
        given = f"{codecs.lookup(given).name}-le"  # without a mark, as Windows writes it
    if encoding := marked or given or _unmarked_utf16(start[:2000]):
        return _recode(text, encoding)
    if _first_bad_line(text, "utf-8") is None:
        return text, []
    if declared and codecs.lookup(declared).name not in ("utf-8", "ascii"):
        # Browsers and servers say Latin-1 for its Windows superset.
        is_latin = codecs.lookup(declared).name == "iso8859-1"
        return _recode(text, "cp1252" if is_latin else declared)

    check_is_text(start)
    sample = _foreign_cells(text)
    if _is_mostly_utf8(sample):
        fault = f"Some bytes are not UTF-8, first in line {_first_bad_line(text, 'utf-8')}"
        warning = f"{fault}, and were read as cp1252. {_ADVICE}"
        return lambda: map(_mend, whole_lines(text())), [warning]
    page = page_by_known(sample, known) or page_by_look(sample) or page_by_majority(sample)
    if page is None:
        fault = "is not UTF-8 (see line {}), and its encoding cannot be told from its text"
        return _recode(text, "utf-8", fault)
    warning = f"The file is not UTF-8, and its encoding was taken to be {page}. If names look wrong"
    recoded, warnings = _recode(text, page)
    return recoded, [f"{warning}, set the option 'encoding'.", *warnings]


def check_is_text(data: bytes) -> None:
    start = data[:2000]
    if len(re.findall(rb"[\x01-\x08\x0e-\x1a]", start)) > 2 + len(start) // 50:
        raise DataError("The file is not a table. Use CSV, TSV, JSON, JSON Lines, Parquet or xlsx.")


def start_of(text: Text, n_bytes: int) -> bytes:
    start = b""
    for piece in text():
        start += piece[: n_bytes - len(start)]
        if len(start) == n_bytes:
            break
    return start


def skip(text: Text, n_bytes: int) -> Iterator[bytes]:
    """Yield the pieces of the text after so many bytes."""
    for piece in text():
        if len(piece) > n_bytes:
            yield piece[n_bytes:]
        n_bytes = max(n_bytes - len(piece), 0)


def whole_lines(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Yield the same bytes in pieces that end where a line does."""
    held: list[bytes] = []
    for piece in pieces:
        if end := piece.rfind(b"\n") + 1 or piece.rfind(b"\r", 0, -1) + 1:
            yield b"".join([*held, piece[:end]])
            held = []
        held += [piece[end:]] if end < len(piece) else []
    if held:
        yield b"".join(held)


def _unmarked_utf16(start: bytes) -> str | None:
    """ASCII letters in UTF-16 have a zero in every second byte."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _recode(text: Text, encoding: str, fault: str = "") -> tuple[Text, list[str]]:
    """Return the text as UTF-8, and a warning if a few lines below the first had invalid bytes."""

    def recoded() -> Iterator[bytes]:
        decoded = codecs.iterdecode(text(), encoding, errors="replace")
        yield from map(str.encode, chain([next(decoded, "").lstrip("\ufeff")], decoded))

    if (line := _first_bad_line(text, encoding)) is None:
        return recoded, []
    with suppress(UnicodeError):
        n_bad = n_lines = 0
        for piece in whole_lines(recoded()):
            n_bad, n_lines = n_bad + len(_BAD_LINE.findall(piece)), n_lines + piece.count(b"\n")
        if line > 1 and n_bad * _LINES_PER_BAD_ONE <= n_lines:
            warning = f"Bytes that are not valid {encoding} were read as \ufffd"
            where = f"in {count_of(n_bad, 'line')}, first in line {line}"
            return recoded, [f"{warning} {where}. {_ADVICE}"]
    fault = fault.format(line) or f"is not valid {encoding} at line {line}"
    raise DataError(f"The file {fault}. {_ADVICE}")


def _first_bad_line(text: Text, encoding: str) -> int | None:
    """Return the number of the first line that is not valid, or None if all are."""
    if encoding == "utf-8" and all(piece.isascii() for piece in text()):
        return None
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    steps = (piece[at : at + _STEP] for piece in text() for at in range(0, len(piece), _STEP))
    try:
        for step in steps:
            decoded = decoder.decode(step)
            if encoding != "utf-8":
                decoded.encode()  # UTF-7 can spell half of a surrogate pair
            line += step.count(b"\n")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return line + error.object.count(b"\n", 0, error.start)
    except UnicodeError:
        return 1
    return None


def _foreign_cells(text: Text) -> bytes:
    """Return distinct cells that are not ASCII, a line each. Digits would drown what they show."""
    cells: dict[bytes, None] = {}
    steps = (piece[at : at + _SAMPLE] for piece in text() for at in range(0, len(piece), _SAMPLE))
    for index, block in enumerate(whole_lines(steps)):
        if not block.isascii():
            cells.update(dict.fromkeys(_FOREIGN_CELL.findall(block[: 4 * _SAMPLE])))
        if len(cells) > 500 or (cells and index * _SAMPLE > 16 * _STEP):
            break
    return b"\n".join(list(cells)[:500])


def _is_mostly_utf8(sample: bytes) -> bool:
    text = sample.decode(errors="replace")
    n_faults = text.count("\ufffd")
    n_whole = sum(not letter.isascii() for letter in text) - n_faults
    # Text of two bytes a letter is valid UTF-8 here and there by chance, but its faults cluster.
    return n_whole >= n_faults and not re.search("[^\0-\x7f]\ufffd|\ufffd[^\0-\x7f]", text)


def _mend(lines: bytes) -> bytes:
    """Return the lines with each byte that is not UTF-8 read as cp1252."""
    return re.sub("[\udc80-\udcff]", _as_cp1252, lines.decode(errors="surrogateescape")).encode()


def _as_cp1252(match: re.Match[str]) -> str:
    return bytes([ord(match[0]) - 0xDC00]).decode("cp1252", errors="replace")
