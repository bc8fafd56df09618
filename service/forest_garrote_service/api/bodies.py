"""Request headers, and bodies within the size limit however they are sent."""

import gzip
import io
import zlib
from collections.abc import Iterator
from itertools import accumulate

from anyio import to_thread
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.types import Scope

_STEP = 1 << 20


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
    pieces = _inflate if encoding == "deflate" else _gunzip
    try:
        # Measured before it is kept, so that a small body cannot claim the whole limit in memory.
        if any(size > limit for size in accumulate(map(len, pieces(data)))):
            raise _too_large(limit, " once unpacked")
    except (OSError, EOFError, zlib.error):
        raise HTTPException(400, f"The body is not valid {encoding}, or is cut short.") from None
    unpacked = io.BytesIO()
    unpacked.writelines(pieces(data))
    return unpacked.getvalue()


def _gunzip(data: bytes) -> Iterator[bytes]:
    with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
        while piece := stream.read(_STEP):
            yield piece


def _inflate(data: bytes) -> Iterator[bytes]:
    stream, packed = zlib.decompressobj(), io.BytesIO(data)
    while not stream.eof:
        more = stream.unconsumed_tail or packed.read(_STEP)
        piece = stream.decompress(more, _STEP)
        if not (more or piece or stream.eof):
            raise EOFError
        yield piece


def _too_large(limit: int, when: str = "") -> HTTPException:
    detail = f"The body{when} is larger than the limit of {limit:,} bytes (max_body_bytes)."
    return HTTPException(413, detail)
