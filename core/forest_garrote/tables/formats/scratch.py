"""Temporary files for what does not fit in memory. They have no name, so none is left behind."""

import io
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache, partial
from typing import IO

import numpy as np
import polars as pl

from forest_garrote.errors import GarroteError
from forest_garrote.tables.columns import Pieces, Stored

_STEP = 1 << 20
_TOGETHER = 32  # columns in one piece of the file, since each piece costs a call of Polars


class Scratch(ExitStack):
    """Makes temporary files, which last until it is closed."""

    def file(self) -> IO[bytes]:
        return self.enter_context(tempfile.TemporaryFile())

    def copy(self, read: Callable[[int], bytes]) -> IO[bytes]:
        """Return a file with all that `read` gives."""
        file = self.file()
        for piece in iter(partial(read, _STEP), b""):
            with _naming_folder():
                file.write(piece)
                file.flush()
        file.seek(0)
        return file

    def store(self, frames: Iterable[pl.DataFrame]) -> list[Stored]:
        """Return the columns of one or more frames of one schema, with a piece for each frame."""
        file, starts, offsets = self.file(), [0], []
        try:
            for frame in frames:
                dtypes, firsts = frame.dtypes, range(0, frame.width, _TOGETHER)
                pieces = [_pack(frame[:, first : first + _TOGETHER]) for first in firsts]
                starts.append(starts[-1] + frame.height)
                offsets.append(np.cumsum([file.tell(), *map(len, pieces)]))
                with _naming_folder():
                    file.writelines(pieces)
                    file.flush()
        except Exception:
            file.raw.close()  # type: ignore[attr-defined]  # frees the disk for the next attempt
            raise

        def stored(column: int) -> Stored:
            group, place = divmod(column, _TOGETHER)

            @lru_cache(2)  # the first and the last are asked for again and again
            def load(index: int) -> pl.Series:
                start, end = offsets[index][group : group + 2].tolist()
                packed = os.pread(file.fileno(), end - start, start)
                return pl.read_ipc(packed, columns=[place]).to_series()

            def pieces(row: int) -> Pieces:
                first = int(np.searchsorted(first_rows, row, "right")) - 1
                return ((starts[index], load(index)) for index in range(first, len(offsets)))

            return Stored(starts[-1], dtypes[column], pieces)

        first_rows = np.array(starts[:-1])
        return [*map(stored, range(len(dtypes)))]


def _pack(frame: pl.DataFrame) -> bytes:
    packed = io.BytesIO()
    frame.write_ipc(packed, compression="lz4")
    return packed.getvalue()


@contextmanager
def _naming_folder() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise GarroteError(
            f"Cannot write a temporary file in {tempfile.gettempdir()}: {error.strerror}. Set "
            "TMPDIR to a folder with room for the table."
        ) from None
