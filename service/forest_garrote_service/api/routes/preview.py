"""A look at a table before training on it."""

from dataclasses import replace

import numpy as np
from fastapi import APIRouter, Request, Response

from forest_garrote.dataset import Dataset
from forest_garrote.errors import DataError, LimitError
from forest_garrote.model.features import Value
from forest_garrote.model.record import Record
from forest_garrote.tables import Limits, ReadOptions, Table, prepare
from forest_garrote.tables.columns import cell_at, from_array
from forest_garrote_service.api import openapi
from forest_garrote_service.api.context import Shared
from forest_garrote_service.api.replies import record_reply
from forest_garrote_service.api.uploads import Upload, work_on_upload

router = APIRouter(tags=["Models"])

_N_ROWS = 10
_MAX_PROBLEMS = 20


class ColumnPreview(Record):
    name: str
    type: str | None
    """The feature's type in training, or null if the column would be left out or refused."""
    problem: str | None
    """Why training would refuse the column as a feature."""


class Preview(Record):
    n_rows: int
    columns: list[ColumnPreview]
    rows: list[list[Value | None]]
    """The first ten, in the order of `columns`."""
    warnings: list[str]


@router.post("/tables/preview", response_model=Preview, openapi_extra=openapi.PREVIEW)
async def preview_table(request: Request, context: Shared) -> Response:
    """Show how a table is read: its columns, their types and its first rows. Nothing is stored."""
    return await work_on_upload(request, context, _preview)


def _preview(upload: Upload) -> Response:
    upload.given.check_names([ReadOptions])
    table = upload.table()
    problems: dict[str, str] = {}
    try:
        dataset = _prepare_all(table, upload.limits, problems)
        types, warnings = {f.name: f.type for f in dataset.features}, [*dataset.warnings]
    except LimitError:
        raise
    except DataError as error:
        types, warnings = {}, [*table.warnings, str(error)]
    columns = [
        ColumnPreview(name=n, type=types.get(n), problem=problems.get(n)) for n in table.names
    ]
    rows = [
        [_showable(cell_at(column, row)) for column in table.columns.values()]
        for row in range(min(table.n_rows, _N_ROWS))
    ]
    return record_reply(Preview(n_rows=table.n_rows, columns=columns, rows=rows, warnings=warnings))


def _prepare_all(table: Table, limits: Limits, problems: dict[str, str]) -> Dataset:
    """Type every column as training would, against a made-up target, and note those it refuses."""
    target = max(table.names, key=len, default="") + "_"
    outcome = from_array(np.arange(table.n_rows) + np.pi)  # which nobody names as missing
    table = replace(table, columns={**table.columns, target: outcome})
    limits = Limits(max_levels=limits.max_levels)  # the shape was checked without that target
    while True:
        try:
            return prepare(table, target, task="regression", ignore=[*problems], limits=limits)
        except DataError as error:
            if error.column in (None, target, *problems) or len(problems) == _MAX_PROBLEMS:
                raise
            problems[str(error.column)] = str(error)


def _showable(cell: object) -> Value | None:
    if isinstance(cell, float) and not np.isfinite(cell):
        return str(cell)
    return cell if isinstance(cell, Value | None) else str(cell)
