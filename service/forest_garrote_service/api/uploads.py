"""A table and its options, however they were sent: as JSON rows, as a form, or as the body."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any
from urllib.parse import parse_qsl

from starlette.exceptions import HTTPException
from starlette.requests import Request

from forest_garrote.arrays import Floats
from forest_garrote.errors import DataError, LimitError, OptionError
from forest_garrote.model import Model
from forest_garrote.model.features import Feature
from forest_garrote.tables import (
    Limits,
    ReadOptions,
    Table,
    parse_json,
    read_exposure,
    read_inputs,
    read_rows,
    read_table,
    table_from_rows,
)
from forest_garrote.tables.exposure import read_exposure_directly
from forest_garrote.tables.formats.documents import check_keys
from forest_garrote_service.api.bodies import header, read_body
from forest_garrote_service.api.context import Context
from forest_garrote_service.api.forms import Part, split_form
from forest_garrote_service.api.json_bodies import parse_document
from forest_garrote_service.api.options import Given

SMALL = 8192
"""JSON of up to this many bytes is served in well under a millisecond."""

_FIRST_MARK = re.compile(rb"(?:\xef\xbb\xbf)?\s*(.?)", re.DOTALL)
_CURL_DEFAULT = "application/x-www-form-urlencoded"
_NO_DATA = (
    'Send JSON with "rows", a file as the body (curl --data-binary @FILE), or a form with the '
    "field 'file' (curl -F file=@FILE)."
)


@dataclass(slots=True)
class Upload:
    file: Part
    given: Given
    limits: Limits
    document: dict[str, Any] | None = None
    """Set if the table is the `rows` of a JSON object."""

    @property
    def is_small(self) -> bool:
        return self.document is not None and len(self.file.data) <= SMALL

    def table(self, expect: Sequence[str | Feature] = ()) -> Table:
        options = self.given.read(ReadOptions)
        if self.document is not None:
            check_keys(self.file.data)
            table = table_from_rows(
                self.document["rows"], self.document.get("columns"), self.limits
            )
            return replace(table, options=options)
        return read_table(
            self.file.data,
            media_type=self.file.media_type,
            filename=self.file.filename,
            options=options,
            limits=self.limits,
            expect=expect,
        )

    def inputs(self, features: Sequence[Feature]) -> tuple[Floats, list[str]]:
        """Rows by features, and warnings."""
        if self.document is None or self.given.has_any(ReadOptions):
            return read_inputs(self.table(features), features)
        rows, columns = self.document["rows"], self.document.get("columns")
        if isinstance(rows, list) and rows:
            width = len(rows[0]) if isinstance(rows[0], list | dict) else 0
            self.limits.check_shape(len(rows), max(width, len(features)))
        return read_rows(rows, columns, features)

    def exposed_inputs(
        self, features: Sequence[Feature], exposure: Feature | None
    ) -> tuple[Floats, Floats | None, list[str]]:
        """Rows by features, their exposure if both model and table have one, and warnings."""
        if exposure is None:
            values, warnings = self.inputs(features)
            return values, None, warnings
        if self.document is not None and not self.given.has_any(ReadOptions):
            values, warnings = self.inputs(features)
            amounts = read_exposure_directly(self.inputs, self.table, exposure, warnings)
            return values, amounts, warnings
        table = self.table(features)
        values, warnings = read_inputs(table, features)
        return values, read_exposure(table, exposure, warnings), warnings


def column_order(model: Model) -> Sequence[str]:
    """What unnamed values stand for. Not only the columns in use: those change between versions."""
    return model.column_names


def query_pairs(request: Request) -> list[tuple[str, Any]]:
    query = request.scope["query_string"]
    return parse_qsl(query.decode("latin-1"), keep_blank_values=True) if query else []


def open_upload(
    body: bytes, content_type: str, query: list[tuple[str, Any]], limits: Limits
) -> Upload:
    if not body:
        raise DataError(f"The request has no data. {_NO_DATA}")
    if (form := open_form(body, content_type, limits)) is not None:
        return Upload(form[0], Given(query + form[1]), limits)
    file = Part("file", body, None, content_type)
    document = as_object(body, content_type, limits)
    if document is None or "rows" not in document:
        return Upload(file, Given(query), limits)
    fields = [(name, value) for name, value in document.items() if name not in ("rows", "columns")]
    return Upload(file, Given(query + _spread_options(fields)), limits, document)


async def receive_upload(
    request: Request, context: Context, opener: Callable[..., Upload] = open_upload
) -> Upload:
    body = await read_body(request, context.settings.max_body_bytes)
    content_type = header(request.scope, b"content-type")
    work = partial(opener, body, content_type, query_pairs(request), context.limits)
    return await context.compute(work, is_quick=len(body) <= SMALL)


def open_form(
    body: bytes, content_type: str, limits: Limits
) -> tuple[Part, list[tuple[str, Any]]] | None:
    """A form's file and the fields that are filled in, or None if the body is no form."""
    if not content_type.lower().startswith("multipart/form-data"):
        return None
    parts = split_form(body, content_type)
    files = [part for part in parts if part.name == "file"]
    files = files or [part for part in parts if part.filename and part.name != "options"]
    if len(files) != 1:
        raise DataError(f"The form must have one file, in the field 'file'; it has {len(files)}.")
    filled = [part for part in parts if part.data and part is not files[0]]
    fields = [(part.name, _read_field(part, limits)) for part in filled]
    if files[0].filename is None and b"\n" not in files[0].data and len(files[0].data) < 256:
        raise DataError("The field 'file' holds text, not a file. With curl, write -F file=@FILE.")
    return files[0], _spread_options(fields)


def as_object(body: bytes, content_type: str, limits: Limits) -> dict[str, Any] | None:
    """The body as a JSON object, or None if it is a file for `read_table`."""
    media_type = content_type.partition(";")[0].strip().lower()
    mark = match[1] if (match := _FIRST_MARK.match(body)) else b""
    if mark == b"{":
        try:
            document: dict[str, Any] = parse_document(body, limits)
        except LimitError:
            raise
        except DataError:
            return None  # perhaps JSON Lines; if not, the reader finds the same error
        return document
    if media_type == "application/json" and mark not in (b"[", b"\x1f"):
        parsed = parse_json(body, limits)  # in UTF-16, or not JSON at all
        if not isinstance(parsed, dict | list):
            raise DataError(f"The JSON holds no table. {_NO_DATA}")
        return parsed if isinstance(parsed, dict) else None
    if media_type == _CURL_DEFAULT and mark != b"[" and not re.search(rb"[\r\n\0]", body):
        raise HTTPException(415, f"The body has no line ends, as after curl -d. {_NO_DATA}")
    return None


def _read_field(part: Part, limits: Limits) -> Any:
    if part.name == "options":
        return parse_json(part.data, limits)
    try:
        return part.data.decode()
    except UnicodeDecodeError:
        raise OptionError(f"The form's field {part.name!r} is not UTF-8 text.") from None


def _spread_options(fields: list[tuple[str, Any]]) -> list[tuple[str, Any]]:
    pairs = []
    for name, value in fields:
        if name != "options":
            pairs.append((name, value))
        elif isinstance(value, dict):
            pairs += value.items()
        elif value is not None:
            raise OptionError("'options' must be a JSON object, such as {\"max_patterns\": 10}.")
    return pairs
