"""Unpacks gzip and deflate within a limit on the size."""

import gzip
import io
import zlib
from collections.abc import Callable, Iterator
from itertools import accumulate
from typing import Literal

_STEP = 1 << 20


class DamagedStreamError(Exception):
    """The bytes are not what the method writes, or are cut short."""


def decompress(
    data: bytes, method: Literal["gzip", "deflate"], check_size: Callable[[int], None] | None
) -> bytes:
    """`check_size` hears the size so far, and raises to refuse it. None is no limit."""
    pieces = _gunzip if method == "gzip" else _inflate
    unpacked = io.BytesIO()
    try:
        # Measured before it is kept, so that a few bytes cannot claim the whole limit in memory.
        if check_size is not None:
            for size in accumulate(map(len, pieces(data))):
                check_size(size)
        unpacked.writelines(pieces(data))
    except (OSError, EOFError, zlib.error) as error:
        raise DamagedStreamError from error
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
