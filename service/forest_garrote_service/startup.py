"""Keeps the garbage collector out of a process's start."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def loading_for_good() -> Iterator[None]:
    """For imports, whose objects live as long as the process. Walking them slows it by a third."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
