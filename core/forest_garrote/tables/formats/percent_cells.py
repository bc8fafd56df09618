"""Tells which of a workbook's cells are shown as percentages.

Parsers give 0.15 for such a cell, and not its format. They do tell durations from numbers. So this
makes a twin of the file in which every percentage is a duration, to be read beside it.
"""

import io
import re
import zipfile
from collections.abc import Callable

_BUILT_IN = (9, 10)
_DURATION = 46
_LITERAL = re.compile(rb'"[^"]*"|&quot;.*?&quot;|[\\_*]\0?.')


def make_twin(data: bytes) -> bytes | None:
    """Return the workbook with durations for its percentages, or None if it has none."""
    if not data.startswith(b"PK"):
        twin = _patch_records(data, rb"\x1e\x04(.)\0(?=(..).\0[\0\x01])", rb"\xe0\0\x14\0..", 3)
        return twin if twin != data else None
    archive, packed = zipfile.ZipFile(io.BytesIO(data)), io.BytesIO()
    name = next((name for name in archive.namelist() if name.lower() in _PATCHES), None)
    if name is None:
        return None
    part = _unpack(archive, name)
    if (patched := _PATCHES[name.lower()](part)) == part:
        return None
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
        for other in dict.fromkeys(archive.namelist()):
            copy.writestr(other, patched if other == name else _unpack(archive, other))
    return packed.getvalue()


def _unpack(archive: zipfile.ZipFile, name: str) -> bytes:
    with archive.open(name) as stream:
        return stream.read(archive.getinfo(name).file_size + 1)  # in bounded steps


def _is_percent(code: bytes) -> bool:
    return b"%" in _LITERAL.sub(b"", code[:500])


def _patch_xlsx(styles: bytes) -> bytes:
    def patch(code: re.Match[bytes]) -> bytes:
        return b'formatCode="[h]"' if _is_percent(code[2]) else code[0]

    styles = re.sub(rb"""formatCode=(["'])(.{0,500}?)\1""", patch, styles)
    return re.sub(rb"""numFmtId=(["'])(?:9|10)\1""", b'numFmtId="%d"' % _DURATION, styles)


def _patch_records(data: bytes, format_start: bytes, style_start: bytes, skip: int) -> bytes:
    """In xls and xlsb, a format's record has a size, an id, `skip` bytes and its code."""
    ids = set(_BUILT_IN)
    for record in re.finditer(format_start, data, re.DOTALL):
        if _is_percent(data[record.end(2) + skip : record.end() + ord(record[1])]):
            ids.add(int.from_bytes(record[2], "little"))
    spelled = b"|".join(re.escape(number.to_bytes(2, "little")) for number in ids)
    duration = _DURATION.to_bytes(2, "little")
    return re.sub(b"(?s)(?<=%s)(?:%s)" % (style_start, spelled), lambda _: duration, data)


def _patch_ods(content: bytes) -> bytes:
    return re.sub(
        rb"""<table:table-cell [^<>]*?["']percentage["'][^<>]*""",
        lambda tag: tag[0].replace(b"office:value=", b"office:string-value="),
        content,
    )


_PATCHES: dict[str, Callable[[bytes], bytes]] = {
    "xl/styles.xml": _patch_xlsx,
    "xl/styles.bin": lambda data: _patch_records(
        data, rb"\x2c(.)(?=(..).\0\0\0)", rb"\x2f\x10..", 4
    ),
    "content.xml": _patch_ods,
}
