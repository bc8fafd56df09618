"""Writes a sheet in each kind of workbook. A cell is a value, or a number with its format."""

import struct
from datetime import datetime, timedelta
from xml.sax.saxutils import escape

import xlsxwriter
import xlwt

from tests.tables.samples import saved, zipped

EPOCH = datetime(1899, 12, 30)


def cells_of(rows):
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            if cell is not None:
                yield row, column, *(cell if isinstance(cell, tuple) else (cell, "General"))


def xlsx(rows):
    def write(file):
        with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
            sheet = book.add_worksheet()
            for row, column, value, code in cells_of(rows):
                sheet.write(row, column, value, book.add_format({"num_format": code}))

    return saved(write)


def xls(rows):
    book = xlwt.Workbook(style_compression=2)
    sheet = book.add_sheet("Data")
    for row, column, value, code in cells_of(rows):
        sheet.write(row, column, value, xlwt.easyxf(num_format_str=code))
    return saved(book.save)


def ods(rows):
    def spell(cell):
        value, code = cell if isinstance(cell, tuple) else (cell, "")
        if value is None:
            return "<table:table-cell/>"
        if isinstance(value, str):
            kind, text = '"string"', f"<text:p>{escape(value)}</text:p>"
            return f"<table:table-cell office:value-type={kind}>{text}</table:table-cell>"
        if "yy" in code:
            held = f'"date" office:date-value="{(EPOCH + timedelta(value)).isoformat()}"'
        elif ":" in code:
            minutes, seconds = divmod(round(value * 86400), 60)
            clock = f"PT{minutes // 60:02}H{minutes % 60:02}M{seconds:02}S"
            held = f'"time" office:time-value="{clock}"'
        else:
            held = f'"{"percentage" if code.endswith("%") else "float"}" office:value="{value}"'
        return f"<table:table-cell office:value-type={held}/>"

    body = "".join(f"<table:table-row>{''.join(map(spell, r))}</table:table-row>" for r in rows)
    table = f'<table:table table:name="Data">{body}</table:table>'
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f"<office:document-content>{table}</office:document-content>",
        }
    )


def record(kind, body=b""):
    def varint(number):
        return bytes([number]) if number < 128 else bytes([number & 127 | 128, number >> 7])

    return varint(kind) + varint(len(body)) + body


def wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def xlsb(rows):
    """The fewest records of [MS-XLSB] that make a workbook."""
    codes = sorted({code for *_, code in cells_of(rows)})
    count = struct.pack("<I", len(codes))
    formats = [record(44, struct.pack("<H", 164 + n) + wide(code)) for n, code in enumerate(codes)]
    styles = [record(47, struct.pack("<HH12x", 0, 164 + n)) for n in range(len(codes))]
    sheet = [record(148, struct.pack("<4I", 0, len(rows) - 1, 0, len(rows[0]) - 1)), record(145)]
    for row, column, value, code in cells_of(rows):
        place = struct.pack("<II", column, codes.index(code))
        sheet.append(record(0, struct.pack("<I13x", row)))
        is_text = isinstance(value, str)
        sheet.append(record(6 if is_text else 5, place + (wide(value) if is_text else pack(value))))
    tab = record(156, struct.pack("<II", 0, 1) + wide("rId1") + wide("Data"))
    link = '<Relationships><Relationship Id="rId1" Target="worksheets/sheet1.bin"/></Relationships>'
    return zipped(
        {
            "xl/workbook.bin": tab + record(144) + record(132),
            "xl/_rels/workbook.bin.rels": link,
            "xl/styles.bin": b"".join([record(615, count), *formats, record(617, count), *styles]),
            "xl/worksheets/sheet1.bin": b"".join([*sheet, record(146)]),
        }
    )


def pack(number):
    return struct.pack("<d", number)


WORKBOOKS = {"xlsx": xlsx, "xls": xls, "xlsb": xlsb, "ods": ods}
