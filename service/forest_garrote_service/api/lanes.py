"""Runs the work on a request's body in a thread, where it waits only for work of its own size."""

import asyncio
from bisect import bisect_left
from collections.abc import Callable
from typing import TypeVar

from anyio import CancelScope, CapacityLimiter, to_thread
from starlette.requests import ClientDisconnect, Request

Result = TypeVar("Result")

_UPPER_BYTES = (2**16, 2**20, 2**24, 2**28)
_PACKED = (b"PAR1", b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0")
_PACKING = 16  # about how much larger a packed table is as text
_FORM_HEAD = 2**12


class Lanes:
    """Reading a table takes several times its bytes, so the largest bodies take turns."""

    def __init__(self, cores: int) -> None:
        self._limiters = [CapacityLimiter(n) for n in (max(cores, 4), max(cores, 4), 2, 1, 1)]

    async def run(self, request: Request, body: bytes, work: Callable[[], Result]) -> Result:
        """If the client leaves, the work never starts, or stops at its next `check_cancelled`."""
        is_packed = any(mark in body[:_FORM_HEAD] for mark in _PACKED)
        lane = bisect_left(_UPPER_BYTES, len(body) * (_PACKING if is_packed else 1))
        with CancelScope() as scope:
            watcher = asyncio.create_task(_cancel_when_client_leaves(request, scope))
            try:
                return await to_thread.run_sync(work, limiter=self._limiters[lane])
            finally:
                watcher.cancel()
        raise ClientDisconnect


async def _cancel_when_client_leaves(request: Request, scope: CancelScope) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass
    scope.cancel()
