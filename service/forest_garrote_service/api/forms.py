"""Multipart forms, split in memory."""

import io
from typing import NamedTuple

from python_multipart import FormParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import Field, File, parse_options_header
from starlette.exceptions import HTTPException

_MAX_PARTS = 1000


class Part(NamedTuple):
    name: str
    data: bytes
    filename: str | None = None
    media_type: str | None = None


def split_form(body: bytes, content_type: str) -> list[Part]:
    parts: list[Part] = []
    ended: list[bool] = []

    def add(part: Part) -> None:
        parts.append(part)
        if len(parts) > _MAX_PARTS:
            raise HTTPException(413, f"The form has more than the limit of {_MAX_PARTS} parts.")

    def add_field(field: Field) -> None:
        add(Part(_text(field.field_name), field.value or b""))

    def add_file(file: File) -> None:
        assert isinstance(file.file_object, io.BytesIO)
        data = file.file_object.getvalue()
        add(Part(_text(file.field_name), data, _text(file.file_name), file.content_type))

    try:
        parser = FormParser(
            "multipart/form-data",
            add_field,
            add_file,
            on_end=lambda: ended.append(True),
            boundary=parse_options_header(content_type)[1].get(b"boundary"),
            config={"MAX_MEMORY_FILE_SIZE": None},
        )
        parser.write(body)
        parser.finalize()
    except FormParserError as error:
        raise HTTPException(400, f"The multipart form is malformed: {error}.") from None
    if not ended:
        raise HTTPException(400, "The multipart form ends before its closing boundary.")
    return parts


def _text(name: bytes | None) -> str:
    return (name or b"").decode(errors="replace")
