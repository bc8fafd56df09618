"""The messages between a supervisor and a job's process. They are bytes, never pickles."""

import socket
import struct
import threading
from collections.abc import Iterator
from enum import IntEnum

_HEAD = struct.Struct("!BQ")


class Kind(IntEnum):
    PID = 1
    """The job's process has started, and waits for its data."""
    PART = 2
    """A part of the training data. An empty one ends it."""
    PROGRESS = 3
    OVERVIEW = 4
    MODEL = 5
    ERROR = 6


class Channel:
    """Raises OSError once the other end is gone."""

    def __init__(self, connection: socket.socket) -> None:
        self.connection = connection
        self._sending = threading.Lock()

    def send(self, kind: Kind, body: bytes) -> None:
        with self._sending:
            self.connection.sendall(_HEAD.pack(kind, len(body)))
            if body:
                self.connection.sendall(body)

    def receive(self) -> tuple[Kind, bytes]:
        kind, size = _HEAD.unpack(self._read(_HEAD.size))
        return Kind(kind), self._read(size)

    def parts(self) -> Iterator[bytes]:
        while part := self.receive()[1]:
            yield part

    def _read(self, size: int) -> bytes:
        pieces = []
        while size:
            piece = self.connection.recv(min(size, 2**20))
            if not piece:
                raise ConnectionError("The other process has ended.")
            pieces.append(piece)
            size -= len(piece)
        return b"".join(pieces)
