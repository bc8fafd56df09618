"""The one place where errors become replies: RFC 9457 problem documents."""

import json
import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi.exceptions import RequestValidationError
from pydantic import ConfigDict
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from forest_garrote.errors import DataError, GarroteError
from forest_garrote.model.record import Record, omitted_if_none
from forest_garrote_service import errors
from forest_garrote_service.logs import request_id

logger = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"

_STATUSES: dict[type[Exception], int] = {
    errors.NotFoundError: 404,
    errors.ConflictError: 409,
    # Not a 5xx, for which balancers would retry, and take a replica from all its sound models.
    errors.DamagedModelError: 409,
    errors.QueueFullError: 429,
    errors.StorageError: 503,
    errors.SettingsError: 503,
    GarroteError: 422,
}
_MAX_DETAIL = 2000


class Problem(Record):
    """An RFC 9457 problem document."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "type": "about:blank",
                    "title": "Unprocessable Entity",
                    "status": 422,
                    "detail": "Column 'area', row 2: 'large' is not a number.",
                    "column": "area",
                    "row": 2,
                    "request_id": "5f0c2b7e91d4a386",
                }
            ]
        }
    )

    type: str
    title: str
    status: int
    detail: str
    """The cause, in words."""
    column: str | None = omitted_if_none()
    row: int | None = omitted_if_none()
    """Counts data rows from 1."""
    request_id: str | None
    """Finds this request in the logs."""
    error: str | None = omitted_if_none()
    """Under /v2, `detail` again, where Open Inference clients look for it."""


class Problems:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await self.app(scope, receive, send)
        except ClientDisconnect:
            pass
        except Exception as error:
            if scope["type"] != "http":
                raise
            await to_reply(error, scope)(scope, receive, send)


def to_reply(error: Exception, scope: Scope) -> Response:
    status, detail, headers = _diagnose(error)
    if len(detail) > _MAX_DETAIL:  # it may quote a cell of any size
        detail = f"{detail[: _MAX_DETAIL // 2]} ... {detail[-_MAX_DETAIL // 2 :]}"
    problem = Problem.model_construct(
        type="about:blank",
        title=HTTPStatus(status).phrase,
        status=status,
        detail=detail,
        column=error.column if isinstance(error, DataError) else None,
        row=error.row if isinstance(error, DataError) else None,
        request_id=request_id.get(),
        error=detail if scope["path"].startswith("/v2") else None,
    )
    text = json.dumps(problem.model_dump(), ensure_ascii=False, separators=(",", ":"))
    return Response(text.encode(errors="replace"), status, headers, MEDIA_TYPE)


def _diagnose(error: Exception) -> tuple[int, str, Mapping[str, str] | None]:
    if isinstance(error, HTTPException):
        return error.status_code, error.detail, error.headers
    if isinstance(error, RequestValidationError):
        return 422, _describe(error.errors()[0]), None
    status = next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), None)
    if status is None:
        logger.error("Request failed", exc_info=error)
        return 500, "The service failed. Its log has the cause, under this request_id.", None
    if isinstance(error, errors.DamagedModelError):
        logger.error("A stored model is damaged")
    elif status == 503:
        logger.warning("%s", error)
    return status, str(error), {"Retry-After": "5"} if status in (429, 503) else None


def _describe(problem: Mapping[str, Any]) -> str:
    place, name = problem["loc"][:2]
    if problem["type"] == "extra_forbidden":
        return f"Unknown {place} parameter {name!r}."
    return f"The {place} parameter {name!r} is not valid. {problem['msg']}."
