"""The outermost layer: every request gets an id, safe headers, a log line and a count."""

import asyncio
import re
from datetime import UTC, datetime
from random import getrandbits
from time import perf_counter
from typing import Any

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from forest_garrote_service.api.bodies import header
from forest_garrote_service.logs import request_id, write_lines
from forest_garrote_service.metrics import Metrics

_USABLE_ID = re.compile(rb"[\w.:=/+-]{1,128}")
_BROWSER_HEADERS = (
    (b"x-content-type-options", b"nosniff"),
    (b"x-frame-options", b"SAMEORIGIN"),
    (b"cross-origin-resource-policy", b"same-origin"),
)
_CLIENT_LEFT = 499


class Observer:
    def __init__(self, app: ASGIApp, metrics: Metrics, access_log: bool) -> None:
        self.app = app
        self.metrics = metrics
        self.access_log = access_log
        self._ended: list[tuple[Scope, str, int, float]] = []

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        started = perf_counter()
        status = _CLIENT_LEFT
        given = header(scope, b"x-request-id")
        identifier = given if given and _USABLE_ID.fullmatch(given.encode()) else _new_id()
        token = request_id.set(identifier)

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, own_id = message["status"], (b"x-request-id", identifier.encode())
                message["headers"] = [*message["headers"], own_id, *_BROWSER_HEADERS]
            await send(message)

        try:
            await self.app(scope, receive, send_marked)
        finally:
            request_id.reset(token)
            if not self._ended:
                asyncio.get_running_loop().call_soon(self._record)
            self._ended.append((scope, identifier, status, perf_counter() - started))

    def _record(self) -> None:
        """All that ended in one turn of the event loop, after their replies and in one write."""
        ended, self._ended = self._ended, []
        durations: dict[tuple[str, str, int, str], list[float]] = {}
        n_rows: dict[tuple[str, str, int, str], int] = {}
        for scope, _, status, seconds in ended:
            # Labels take the route's template, so that clients cannot create series without end.
            route = getattr(scope.get("route"), "path", "other")
            labels = scope["method"], route, status, scope.get("model", "")
            durations.setdefault(labels, []).append(seconds)
            n_rows[labels] = n_rows.get(labels, 0) + scope.get("n_rows", 0)
        for labels, times in durations.items():
            self.metrics.count_requests(*labels, times, n_rows[labels])
        if self.access_log:
            now = datetime.now(UTC)
            write_lines(_line(now, *request) for request in ended)


def _new_id() -> str:
    return f"{getrandbits(64):016x}"


def _line(now: datetime, scope: Scope, id: str, status: int, seconds: float) -> dict[str, Any]:
    return {
        "time": now,
        "level": "info",
        "logger": "forest_garrote_service.access",
        "message": "Request",
        "request_id": id,
        "method": scope["method"],
        "path": scope["path"],
        "status": status,
        "ms": round(seconds * 1000, 2),
        "client": scope["client"][0] if scope.get("client") else None,
    }
