"""Request headers, and bodies within the limits on size and time however they are sent."""

import asyncio
import io

from anyio import to_thread
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.types import Message, Scope

from forest_garrote.tables.formats.compression import DamagedStreamError, decompress
from forest_garrote_service.api.intake import UNCOUNTED_BYTES, Share, share_of

_STALLED = "The body has stalled."


def header(scope: Scope, name: bytes) -> str:
    """A header's value or "". Starlette's `Headers` raises and catches for each that is absent."""
    for key, value in scope["headers"]:
        if key == name:
            return str(value, "latin-1")
    return ""


async def read_body(request: Request, limit: int, limit_name: str = "max_body_bytes") -> bytes:
    """Return the whole body, unpacked. Users' data never reaches a temporary file."""
    encoding = header(request.scope, b"content-encoding").lower() or "identity"
    if encoding not in ("identity", "gzip", "x-gzip", "deflate"):
        detail = f"Content-Encoding {encoding!r} is not supported. Use gzip or deflate."
        raise HTTPException(415, detail, {"Accept-Encoding": "gzip, deflate"})
    share = share_of(request.scope)
    announced = int(header(request.scope, b"content-length") or 0)
    if announced > limit:
        raise _too_large(limit, limit_name)
    share.check_room(announced)

    message = await _receive(request, share.intake.stall_seconds)
    data: bytes = message.get("body", b"")
    if encoding == "identity" and 0 < len(data) == announced <= UNCOUNTED_BYTES:
        return data

    # Closing frees a refused body at once, though the error's traceback still refers to it.
    with io.BytesIO() as body:  # grows in place, so the body is never held twice
        while True:
            body.write(message.get("body", b""))
            if body.tell() > limit:
                raise _too_large(limit, limit_name)
            share.grow_to(body.tell())
            if not message.get("more_body"):
                break
            message = await _receive(request, share.intake.stall_seconds)
        data = body.getvalue()
    if encoding == "identity":
        return data
    return await to_thread.run_sync(_unpack, data, encoding, limit, limit_name, share)


async def _receive(request: Request, seconds: float) -> Message:
    """As under `asyncio.timeout`, which would slow a one-row prediction by a twentieth."""
    task = asyncio.current_task()
    assert task is not None
    timer = task.get_loop().call_later(seconds, task.cancel, _STALLED)
    try:
        message = await request.receive()
    except asyncio.CancelledError as cancel:
        if cancel.args != (_STALLED,) or task.uncancel():
            raise
        detail = f"No more of the body came for {seconds:g} s (body_stall_seconds)."
        raise HTTPException(408, detail, {"Connection": "close"}) from None
    finally:
        timer.cancel()
    if message["type"] == "http.disconnect":
        raise ClientDisconnect
    return message


def _unpack(data: bytes, encoding: str, limit: int, limit_name: str, share: Share) -> bytes:
    def check_size(size: int) -> None:
        if size > limit:
            raise _too_large(limit, limit_name, " once unpacked")
        share.grow_to(size)

    try:
        return decompress(data, "deflate" if encoding == "deflate" else "gzip", check_size)
    except DamagedStreamError:
        raise HTTPException(400, f"The body is not valid {encoding}, or is cut short.") from None


def _too_large(limit: int, limit_name: str, when: str = "") -> HTTPException:
    detail = f"The body{when} is larger than the limit of {limit:,} bytes ({limit_name})."
    return HTTPException(413, detail)
