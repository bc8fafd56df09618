"""The outermost layer: every request gets an id, safe headers, a log line and a count."""

import logging
import re
from random import getrandbits
from time import perf_counter

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from forest_garrote_service.logs import request_id
from forest_garrote_service.metrics import Metrics

logger = logging.getLogger("forest_garrote_service.access")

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

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        started = perf_counter()
        status = _CLIENT_LEFT
        identifier = _identify(scope)
        token = request_id.set(identifier.decode())

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                marks = (b"x-request-id", identifier), *_BROWSER_HEADERS
                message["headers"] = [*message["headers"], *marks]
            await send(message)

        try:
            await self.app(scope, receive, send_marked)
        finally:
            self._record(scope, status, perf_counter() - started)
            request_id.reset(token)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        # Labels take the route's template, so that clients cannot create series without end.
        route = getattr(scope.get("route"), "path", "other")
        self.metrics.count_request(scope["method"], route, status, seconds)
        if self.access_log:
            fields = {
                "method": scope["method"],
                "path": scope["path"],
                "status": status,
                "ms": round(seconds * 1000, 2),
                "client": scope["client"][0] if scope.get("client") else None,
            }
            logger.info("Request", extra=fields)


def _identify(scope: Scope) -> bytes:
    """The id that a proxy or the client gave the request, or a new one."""
    for name, value in scope["headers"]:
        if name == b"x-request-id" and _USABLE_ID.fullmatch(value):
            return bytes(value)
    return b"%016x" % getrandbits(64)
