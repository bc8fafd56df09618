"""Puts the application together: its layers, its routes, and what it holds while it runs."""

import gc
import logging
import signal
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache, partial
from types import FrameType

from anyio import to_thread
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp

from forest_garrote import __version__
from forest_garrote.warmup import warm_prediction
from forest_garrote_service import web
from forest_garrote_service.api import openapi
from forest_garrote_service.api.context import Context
from forest_garrote_service.api.guard import Guard
from forest_garrote_service.api.intake import Intake
from forest_garrote_service.api.observer import Observer
from forest_garrote_service.api.problems import Problems, to_reply
from forest_garrote_service.api.routes import (
    answers,
    evaluation,
    models,
    open_inference,
    operations,
    predict,
    preview,
    training,
    views,
)
from forest_garrote_service.api.routing import HeadAsGet, Shortcut, explain_miss, routes_of
from forest_garrote_service.cache import ModelCache
from forest_garrote_service.jobs import local
from forest_garrote_service.metrics import Metrics
from forest_garrote_service.settings import Settings
from forest_garrote_service.store import Store
from forest_garrote_service.traffic import TrafficCounter

logger = logging.getLogger(__name__)

_ROUTERS = [
    module.router
    for module in (
        training,
        models,
        preview,
        predict,
        answers,
        evaluation,
        views,
        open_inference,
        operations,
        web,
    )
]


def create_app(settings: Settings) -> ASGIApp:
    metrics = Metrics()

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[dict[str, Context]]:
        with Store(settings) as store, local.training(store, settings) as runner:
            served = ModelCache(store, metrics, settings.cache_bytes, settings.cache_seconds)
            traffic = TrafficCounter(store.traffic, metrics, settings.traffic_hours)
            context = Context(settings, store, served, metrics, traffic)
            _notice_shutdown(context)
            warm_prediction()
            await to_thread.run_sync(runner.wait_until_warm)
            gc.freeze()  # or each full collection would walk every imported module
            logger.info("Ready")
            with traffic.running():
                yield {"context": context}

    app = FastAPIOffline(  # /docs then needs no CDN
        title="Forest Garrote",
        summary="Models as accurate as a Random Forest and small enough to read.",
        version=__version__,
        lifespan=lifespan,
        middleware=[Middleware(Problems)],  # or FastAPI would answer 500 to each of our errors
        exception_handlers={HTTPException: _refuse, RequestValidationError: _refuse},
        redoc_url=None,
        static_url="/static/docs",
        favicon_url="/favicon.ico",
        generate_unique_id_function=lambda route: route.name,
    )
    for router in _ROUTERS:
        app.include_router(router)
    app.openapi = cache(partial(openapi.document, app))  # type: ignore[method-assign]
    return _wrap(app, settings, metrics)


def _wrap(app: ASGIApp, settings: Settings, metrics: Metrics) -> ASGIApp:
    """The layers around FastAPI, from the inside out."""
    app = Shortcut(HeadAsGet(app), [predict.router, open_inference.router])
    app = Intake(app, settings.in_flight_bytes, settings.body_stall_seconds)
    app = Guard(
        app,
        keys=[key.get_secret_value() for key in settings.api_keys],
        predict_keys=[key.get_secret_value() for key in settings.predict_keys],
        read_keys=[key.get_secret_value() for key in settings.read_keys],
        hosts=settings.allowed_hosts,
        origins=settings.allowed_origins,
    )
    app = Problems(app)
    if settings.allowed_origins:
        exposed = ["Location", "X-Request-ID", "Model-Id", "Model-Version", "Prediction-Warnings"]
        app = CORSMiddleware(app, settings.allowed_origins, ["*"], ["*"], expose_headers=exposed)
    return Observer(app, metrics, settings.access_log and settings.log_level in ("debug", "info"))


async def _refuse(request: Request, error: Exception) -> Response:
    """FastAPI answers these two kinds itself unless it is given a handler."""
    if isinstance(error, HTTPException):
        error = explain_miss(error, request.scope, routes_of(*_ROUTERS))
    return to_reply(error, request.scope)


def _notice_shutdown(context: Context) -> None:
    """uvicorn tells the application only after draining, which `?wait=` would hold up."""
    if threading.current_thread() is not threading.main_thread():
        return
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def drain(number: int, frame: FrameType | None) -> None:
        context.is_draining = True
        if callable(handler := handlers[signal.Signals(number)]):
            handler(number, frame)

    for number in handlers:
        signal.signal(number, drain)
