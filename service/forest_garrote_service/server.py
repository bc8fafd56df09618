"""Runs the application on uvicorn, in one process or several."""

import ipaddress
import logging
import multiprocessing
import os
import signal
import socket
import sys
import threading
from contextlib import closing, suppress
from functools import partial

import uvicorn
from starlette.types import ASGIApp
from uvicorn.supervisors import Multiprocess

from forest_garrote_service import model_files
from forest_garrote_service.errors import SettingsError
from forest_garrote_service.logs import configure_logging
from forest_garrote_service.metrics import remove_shared_counts, shared_between_processes
from forest_garrote_service.settings import Settings
from forest_garrote_service.startup import loading_for_good
from forest_garrote_service.store import Store

logger = logging.getLogger(__name__)


def serve(settings: Settings) -> None:
    """Answer requests until SIGTERM or Ctrl-C, and then finish those in progress."""
    configure_logging(settings.log_level)
    with model_files.with_data_dir(settings) as settled:
        _serve(settled)


def _serve(settings: Settings) -> None:
    config = uvicorn.Config(
        partial(_load_app, settings),
        factory=True,
        workers=settings.workers,
        lifespan="on",
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_keep_alive=75,  # longer than balancers keep theirs, so that they close first
        timeout_graceful_shutdown=round(settings.drain_seconds),
        timeout_worker_healthcheck=60,  # a process that parses a large body is busy, not dead
    )
    with closing(_bind(settings)) as listener, suppress(KeyboardInterrupt):
        # A database that no process could use is one message, and not a stack from each.
        with Store(settings) as store:
            model_files.store_all(store, settings.models)
        host, port = listener.getsockname()[:2]
        logger.info("Starting on http://%s:%d", f"[{host}]" if ":" in host else host, port)
        # uvicorn raises the signal again once it has drained, and that is a clean exit.
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
        if settings.workers == 1:
            uvicorn.Server(config).run([listener])
        else:
            with shared_between_processes():
                Multiprocess(config, sockets=[listener]).run()


def _bind(settings: Settings) -> socket.socket:
    """Take the port before the slow part of starting. It listens once a process is warm."""
    try:
        found = socket.getaddrinfo(settings.host or None, settings.port, flags=socket.AI_PASSIVE)
        family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        check_exposure(str(address[0]), settings)
        listener = socket.socket(family)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except OSError as error:
        place = f"{settings.host}:{settings.port}"
        raise SettingsError(f"Cannot listen on {place}: {error.strerror}.") from None
    return listener


def check_exposure(address: str, settings: Settings) -> None:
    """Refuse to let other machines reach a service that has no keys, unless that is meant."""
    has_keys = settings.api_keys or settings.predict_keys or settings.read_keys
    is_meant = has_keys or settings.allow_unauthenticated
    if not is_meant and not ipaddress.ip_address(address).is_loopback:
        raise SettingsError(
            f"Without API keys the service listens only on loopback, and {address} is not. Set "
            "FOREST_GARROTE_API_KEYS, or FOREST_GARROTE_ALLOW_UNAUTHENTICATED=true if something "
            "else guards it."
        )


def _load_app(settings: Settings) -> ASGIApp:
    """Runs in each serving process. Their supervisor has no use for the application's imports."""
    configure_logging(settings.log_level)
    if settings.workers > 1:
        threading.Thread(target=_end_with_supervisor, daemon=True).start()
    # The event loop waits this long for the GIL each time that a large request holds it.
    sys.setswitchinterval(0.001)
    with loading_for_good():
        from forest_garrote_service.app import create_app

        return create_app(settings)


def _end_with_supervisor() -> None:
    supervisor = multiprocessing.parent_process()
    assert supervisor is not None
    supervisor.join()
    remove_shared_counts()
    os.kill(os.getpid(), signal.SIGKILL)  # it was killed, or it would have stopped us first
