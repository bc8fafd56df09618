"""A table and its options, however they were sent: as JSON rows, as a form, or as the body."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain
from types import MappingProxyType
from typing import Any, NamedTuple, TypeAlias
from urllib.parse import parse_qsl

from starlette.exceptions import HTTPException
from starlette.requests import Request

from forest_garrote.arrays import Floats
from forest_garrote.errors import DataError, LimitError, OptionError
from forest_garrote.model import Model
from forest_garrote.model.features import Feature
from forest_garrote.reporting.predict_options import PredictOptions
from forest_garrote.tables import (
    Limits,
    ReadOptions,
    Table,
    read_columns,
    read_exposure,
    read_inputs,
    read_rows,
    read_small_csv,
    read_table,
    table_from_columns,
    table_from_rows,
)
from forest_garrote.tables.columns import to_cell
from forest_garrote.tables.exposure import read_exposure_directly
from forest_garrote.tables.output import count_bytes, find_kept, kept_columns
from forest_garrote.tables.table import check_names
from forest_garrote_service.api.bodies import header, read_body
from forest_garrote_service.api.context import Context, Result
from forest_garrote_service.api.forms import Part, split_form
from forest_garrote_service.api.json_bodies import RepeatedKeyError, parse_document, parse_strictly
from forest_garrote_service.api.options import Given

SMALL = 8192
"""JSON of up to this many bytes is served in well under a millisecond."""

_FIRST_MARK = re.compile(rb"(?:\xef\xbb\xbf)?\s*(.?)", re.DOTALL)
_CURL_DEFAULT = "application/x-www-form-urlencoded"
_TABLE_KEYS = ("rows", "columns")
_PLAIN_CSV = ("", "text/csv", "text/csv; charset=utf-8", "text/plain", _CURL_DEFAULT)
_NO_DATA = (
    'Send JSON with "rows", a file as the body (curl --data-binary @FILE), or a form with the '
    "field 'file' (curl -F file=@FILE)."
)


Kept: TypeAlias = Mapping[str, Any]
"""The columns to carry along as they were sent: each a list, an array or a series."""


class Inputs(NamedTuple):
    values: Floats
    """Rows by `PredictOptions.inputs_of` the model."""
    exposure: Floats | None
    """Set if both the model and the table have one."""
    warnings: list[str]
    kept: Kept = MappingProxyType({})


@dataclass(slots=True)
class Upload:
    file: Part
    given: Given
    limits: Limits
    document: dict[str, Any] | None = None
    """Set if the table is the `rows` of a JSON object."""
    columns: Mapping[str, Any] | None = None
    """Set if the table came as tensors."""

    @property
    def _is_file(self) -> bool:
        return self.document is None and self.columns is None

    def table(self, expect: Sequence[str | Feature] = (), keep: Sequence[str] = ()) -> Table:
        options = self.given.read(ReadOptions)
        if self.columns is not None:
            return replace(table_from_columns(self.columns, self.limits), options=options)
        if self.document is not None:
            rows, columns = self.document["rows"], self.document.get("columns")
            return replace(table_from_rows(rows, columns, self.limits), options=options)
        return read_table(
            self.file.data,
            media_type=self.file.media_type,
            filename=self.file.filename,
            options=options,
            limits=self.limits,
            expect=expect,
            keep=keep,
        )

    def inputs(self, features: Sequence[Feature]) -> tuple[Floats, list[str]]:
        """Return rows by features, and warnings."""
        if self._is_file or self.given.has_any(ReadOptions):
            return read_inputs(self.table(features), features)
        return self._cells(features)

    def _cells(self, features: Sequence[Feature]) -> tuple[Floats, list[str]]:
        if self.document is None:
            return read_columns(self.columns or {}, features, self.limits)
        rows, columns = self.document["rows"], self.document.get("columns")
        if isinstance(rows, list) and rows:
            width = len(rows[0]) if isinstance(rows[0], list | dict) else 0
            self.limits.check_shape(len(rows), max(width, len(features)))
        return read_rows(rows, columns, features)

    def read_for(self, model: Model, options: PredictOptions) -> Inputs:
        features, keep = options.inputs_of(model), options.keep or ()
        if not (self._is_file or self.given.has_any(ReadOptions)):
            return self._read_cells(model, options)
        table = self.table(features, keep)
        values, warnings = read_inputs(table, features)
        exposure = read_exposure(table, model.exposure, warnings)
        if not self._is_file:
            return Inputs(values, exposure, warnings, self._kept_cells(keep))
        kept = kept_columns(table, keep)
        # A file may hold a long text once for a million rows, and the reply would spell each out.
        self.limits.check_bytes(sum(map(count_bytes, kept.values())))
        return Inputs(values, exposure, warnings, kept)

    def _read_cells(self, model: Model, options: PredictOptions) -> Inputs:
        (values, warnings), amounts = self._cells(options.inputs_of(model)), None
        if model.exposure is not None:
            amounts = read_exposure_directly(self._cells, self.table, model.exposure, warnings)
        return Inputs(
            values, amounts, warnings, self._kept_cells(options.keep) if options.keep else {}
        )

    def _kept_cells(self, keep: Sequence[str]) -> Kept:
        """Return columns of the tensors or the JSON rows, which have been read and found sound."""
        if self.document is None:
            columns = self.columns or {}
            return {asked: columns[name] for asked, name in find_kept(columns, keep).items()}
        rows = self.document["rows"]
        if not rows:
            return {asked: [] for asked in keep}
        if not isinstance(rows[0], dict):
            names = [*map(str, self.document["columns"])]
            check_names([name for name in names if name in keep])
            indices = {asked: names.index(name) for asked, name in find_kept(names, keep).items()}
            return {a: _scalars(a, (row[at] for row in rows)) for a, at in indices.items()}
        found = find_kept(dict.fromkeys(chain.from_iterable(rows)), keep)
        return {a: _scalars(a, (row.get(name) for row in rows)) for a, name in found.items()}

    def read_at_once(self, model: Model, options: PredictOptions) -> Inputs | None:
        """Return what `read_for` does if that is quick enough for the event loop, or else None."""
        if self.given.has_any(ReadOptions):
            return None
        if not self._is_file:
            return self._read_cells(model, options)
        if options.keep or (self.file.media_type or "").lower() not in _PLAIN_CSV:
            return None
        exposure = (model.exposure,) if model.exposure else ()
        found = read_small_csv(self.file.data, options.inputs_of(model) + exposure, self.limits)
        if found is None or not exposure:
            return found and Inputs(found[0], None, found[1])
        values, warnings = found
        is_sound = not warnings and 0 <= values[0, -1] < math.inf
        return Inputs(values[:, :-1], values[:, -1], warnings) if is_sound else None


def _scalars(name: str, cells: Iterable[Any]) -> list[Any]:
    cells = [*cells]
    if not {list, dict}.isdisjoint(map(type, cells)):
        raise DataError(f"Column {name!r} holds lists or objects, which cannot be kept.", name)
    return [*map(to_cell, cells)]


def column_orders(model: Model) -> list[Sequence[str]]:
    """Return what unnamed values may stand for: all the columns, with or without an exposure.

    Not only the columns in use, since those change between versions.
    """
    names = model.column_names
    if model.exposure is None or model.exposure.name in names:
        return [names]
    return [(*names, model.exposure.name), names]


def query_pairs(request: Request) -> list[tuple[str, Any]]:
    query = request.scope["query_string"]
    return [*_parse_query(query)] if query else []


@lru_cache(maxsize=64)
def _parse_query(query: bytes) -> list[tuple[str, str]]:
    return parse_qsl(query.decode("latin-1"), keep_blank_values=True)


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
    if len(document) > 1:
        query = query + _spread_options([f for f in document.items() if f[0] not in _TABLE_KEYS])
    return Upload(file, Given(query), limits, document)


async def receive_upload(request: Request, context: Context) -> Upload:
    """For a table that should be small. `work_on_upload` bounds the memory of a large one."""
    return await work_on_upload(request, context, lambda upload: upload)


async def work_on_upload(
    request: Request, context: Context, work: Callable[[Upload], Result]
) -> Result:
    """Open the body and work on it in one turn, so that no parsed table waits in memory."""
    body = await read_body(request, context.settings.max_body_bytes)
    arguments = body, header(request.scope, b"content-type"), query_pairs(request), context.limits
    return await context.lanes.run(request, body, lambda: work(open_upload(*arguments)))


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
        except (LimitError, RepeatedKeyError):
            raise
        except DataError:
            return None  # perhaps JSON Lines; if not, the reader finds the same error
        return document
    if media_type == "application/json" and mark not in (b"[", b"\x1f"):
        parsed = parse_strictly(body, limits)  # in UTF-16, or not JSON at all
        if not isinstance(parsed, dict | list):
            raise DataError(f"The JSON holds no table. {_NO_DATA}")
        return parsed if isinstance(parsed, dict) else None
    if media_type == _CURL_DEFAULT and mark != b"[" and not re.search(rb"[\r\n\0]", body):
        raise HTTPException(415, f"The body has no line ends, as after curl -d. {_NO_DATA}")
    return None


def _read_field(part: Part, limits: Limits) -> Any:
    if part.name == "options":
        return parse_strictly(part.data, limits)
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
