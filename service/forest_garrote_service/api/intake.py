"""Bounds the bytes of request bodies that one server process holds at a time."""

import threading

from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Receive, Scope, Send

UNCOUNTED_BYTES = 2**16
"""A body this small is always let in, so predictions go on however many uploads there are."""


class Intake:
    """Gives each request a `Share` of the budget, and takes it back when the request ends.

    Bytes count once they have come, so a client cannot hold room by announcing a body. A request
    that does not fit is refused and does not wait, since those that wait could block each other.
    """

    def __init__(self, app: ASGIApp, max_bytes: int, stall_seconds: float) -> None:
        self.app = app
        self.max_bytes = self.free = max_bytes
        self.stall_seconds = stall_seconds
        self.lock = threading.Lock()  # bodies are unpacked in threads

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        scope["share"] = share = Share(self)
        try:
            await self.app(scope, receive, send)
        finally:
            share.release()


class Share:
    """What one request holds."""

    __slots__ = ("_held", "intake")

    def __init__(self, intake: Intake) -> None:
        self.intake, self._held = intake, 0

    def check_room(self, size: int) -> None:
        if size > UNCOUNTED_BYTES and size > self._held + self.intake.free:
            raise HTTPException(
                503,
                f"Other requests fill the server's room of {self.intake.max_bytes:,} bytes for "
                "bodies (max_in_flight_bytes). Send this one again in a moment.",
                {"Retry-After": "5"},
            )

    def grow_to(self, size: int) -> None:
        if size > UNCOUNTED_BYTES and size > self._held:
            with self.intake.lock:
                self.check_room(size)
                self.intake.free -= size - self._held
                self._held = size

    def release(self) -> None:
        if self._held:
            with self.intake.lock:
                self.intake.free += self._held
                self._held = 0


def share_of(scope: Scope) -> Share:
    share: Share = scope["share"]
    return share
