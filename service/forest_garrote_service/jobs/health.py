"""A worker's probes, on the same paths as a server's."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing, suppress
from http import HTTPStatus
from time import monotonic

from forest_garrote_service.errors import SettingsError

_HUNG_SECONDS = 120  # longer than any wait for a frozen database
_REQUEST_SECONDS = 5


class Health:
    """A worker is live while its loops turn, and ready while they also reach the queue."""

    def __init__(self, stall_seconds: float) -> None:
        self._stall_seconds = stall_seconds
        self._last_beat, self._is_ready = monotonic(), False

    def beat(self, is_ready: bool) -> None:
        self._last_beat, self._is_ready = monotonic(), is_ready

    def status_of(self, path: str) -> HTTPStatus:
        silence = monotonic() - self._last_beat
        checks = {
            "/health/live": silence < self._stall_seconds + _HUNG_SECONDS,
            "/health/ready": silence < self._stall_seconds and self._is_ready,
        }
        if path not in checks:
            return HTTPStatus.NOT_FOUND
        return HTTPStatus.OK if checks[path] else HTTPStatus.SERVICE_UNAVAILABLE

    @asynccontextmanager
    async def answering(self, host: str, port: int | None) -> AsyncIterator[None]:
        """Answer probes during this block, if there is a port to do so on."""
        if port is None:
            yield
            return
        try:
            server = await asyncio.start_server(self._answer, host, port)
        except OSError as error:
            raise SettingsError(f"Cannot listen on {host}:{port}: {error.strerror}.") from None
        with closing(server):
            yield

    async def _answer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer), suppress(OSError, EOFError, asyncio.LimitOverrunError):
            head = await asyncio.wait_for(reader.readuntil(b"\r\n\r\n"), _REQUEST_SECONDS)
            status = self.status_of(head.partition(b" ")[2].partition(b" ")[0].decode("latin-1"))
            headers = "Content-Length: 0\r\nConnection: close"
            writer.write(f"HTTP/1.1 {status.value} {status.phrase}\r\n{headers}\r\n\r\n".encode())
