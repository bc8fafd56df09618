"""What stands in for FastAPI's routing where that is too slow, or says too little."""

from collections.abc import Iterable, Sequence
from functools import cached_property

from fastapi import APIRouter
from fastapi.routing import APIRoute
from opentelemetry import metrics, trace
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.types import ASGIApp, Receive, Scope, Send

_NO_PROVIDERS = trace.NoOpTracerProvider, metrics.NoOpMeterProvider


def routes_of(*routers: APIRouter) -> list[APIRoute]:
    return [route for router in routers for route in router.routes if isinstance(route, APIRoute)]


class Shortcut:
    """Calls the routers' POST endpoints, which take only the request, directly.

    FastAPI's routing and dependencies cost more than predicting for a row does. But FastAPI also
    makes the spans and metrics of OpenTelemetry, so it gets every request if those are collected.
    """

    def __init__(self, app: ASGIApp, routers: Sequence[APIRouter]) -> None:
        self.app = app
        self.routes = [route for route in routes_of(*routers) if route.methods == {"POST"}]

    @cached_property
    def is_observed(self) -> bool:
        """Asked at the first request, since FastAPI sets providers from `OTEL_*` as it starts."""
        providers = trace.get_tracer_provider(), metrics.get_meter_provider()
        return not all(
            isinstance(p, _NO_PROVIDERS) or "Proxy" in type(p).__name__ for p in providers
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and scope["method"] == "POST" and not self.is_observed:
            for route in self.routes:
                if match := route.path_regex.match(scope["path"]):
                    scope["route"], scope["path_params"] = route, match.groupdict()
                    reply = await route.endpoint(Request(scope, receive))
                    await reply(scope, receive, send)
                    return
        await self.app(scope, receive, send)


class HeadAsGet:
    """HEAD works wherever GET does. uvicorn leaves the body out."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "HEAD":
            await self.app(scope, receive, send)
            return
        inner = {**scope, "method": "GET"}
        try:
            await self.app(inner, receive, send)
        finally:
            scope["route"] = inner.get("route")  # for the metrics


def explain_miss(error: HTTPException, scope: Scope, routes: Iterable[APIRoute]) -> HTTPException:
    """Starlette's 404 and 405 name no cause, and its Allow has only one route's methods."""
    method, path = scope["method"], scope["path"]
    if error.detail == "Not Found":
        return HTTPException(404, f"There is no route {path!r}. /docs lists those that exist.")
    matching = [route for route in routes if route.path_regex.match(path)]
    if error.detail != "Method Not Allowed" or not matching:
        return error
    fewest = min(len(route.param_convertors) for route in matching)  # /models/import is no model
    meant = [route for route in matching if len(route.param_convertors) == fewest]
    methods = {name for route in meant for name in route.methods or ()}
    allowed = ", ".join(sorted(methods | {"HEAD"} if "GET" in methods else methods))
    return HTTPException(405, f"{path!r} takes {allowed}, not {method}.", {"Allow": allowed})
