"""Request headers, and bodies within the size limit however they are sent."""

import io

from anyio import to_thread
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.types import Scope

from forest_garrote.tables.formats.compression import DamagedStreamError, decompress


def header(scope: Scope, name: bytes) -> str:
    """A header's value or "". Starlette's `Headers` raises and catches for each that is absent."""
    for own, value in scope["headers"]:
        if own == name:
            return str(value, "latin-1")
    return ""


async def read_body(request: Request, limit: int) -> bytes:
    """The whole body, unpacked. It stays in memory: users' data never reaches a temporary file."""
    encoding = header(request.scope, b"content-encoding").lower() or "identity"
    if encoding not in ("identity", "gzip", "x-gzip", "deflate"):
        detail = f"Content-Encoding {encoding!r} is not supported. Use gzip or deflate."
        raise HTTPException(415, detail, {"Accept-Encoding": "gzip, deflate"})
    if int(header(request.scope, b"content-length") or 0) > limit:
        raise _too_large(limit)

    body = io.BytesIO()  # grows in place, so the body is never held twice
    while True:
        message = await request.receive()
        if message["type"] == "http.disconnect":
            raise ClientDisconnect
        body.write(message.get("body", b""))
        if body.tell() > limit:
            raise _too_large(limit)
        if not message.get("more_body"):
            break
    if encoding == "identity":
        return body.getvalue()
    return await to_thread.run_sync(_unpack, body.getvalue(), encoding, limit)


def _unpack(data: bytes, encoding: str, limit: int) -> bytes:
    def check_size(size: int) -> None:
        if size > limit:
            raise _too_large(limit, " once unpacked")

    try:
        return decompress(data, "deflate" if encoding == "deflate" else "gzip", check_size)
    except DamagedStreamError:
        raise HTTPException(400, f"The body is not valid {encoding}, or is cut short.") from None


def _too_large(limit: int, when: str = "") -> HTTPException:
    detail = f"The body{when} is larger than the limit of {limit:,} bytes (max_body_bytes)."
    return HTTPException(413, detail)
