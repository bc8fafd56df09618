"""Files and standard streams. A path of - means stdin or stdout."""

import os
import secrets
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO

import orjson

from forest_garrote.errors import GarroteError

STANDARD = Path("-")

_HELD_IN_MEMORY = 1 << 24


def printable(text: str) -> str:
    """One line without control characters, through which a file could drive the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def say(message: str) -> None:
    print(printable(message), file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}")


def print_json(document: object) -> None:
    style = orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE
    write_bytes(STANDARD, orjson.dumps(document, option=style))


def print_text(lay_out: Callable[..., str]) -> None:
    """`lay_out` is given the terminal's `width`."""
    text = lay_out(width=shutil.get_terminal_size((100, 24)).columns)
    write_bytes(STANDARD, f"{text.rstrip()}\n".encode())


def read_bytes(path: Path) -> bytes:
    return sys.stdin.buffer.read() if path == STANDARD else path.read_bytes()


def source_of(path: Path) -> Path | IO[bytes]:
    return sys.stdin.buffer if path == STANDARD else path


def check_output(path: Path, *inputs: Path) -> None:
    """Refuse before the work what would fail, or destroy an input, after it."""
    if path == STANDARD or path.is_char_device():
        return
    if path.is_dir():
        raise GarroteError(f"Cannot write {path}: it is a directory.")
    if not path.parent.is_dir():
        raise GarroteError(f"Cannot write {path}: there is no directory {path.parent}.")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise GarroteError(f"Cannot write {path}: it is also an input.")
    for folder in (source for source in inputs if source.is_dir()):
        if path.resolve().is_relative_to(folder.resolve()):
            raise GarroteError(f"Cannot write {path}: it would be part of the input, {folder}.")


def write_bytes(path: Path, data: bytes) -> None:
    """A file appears whole or stays as it was."""
    with _destination(path) as stream:
        stream.write(data)


@contextmanager
def writing(path: Path) -> Iterator[IO[bytes]]:
    """Give a stream whose bytes reach the path once all are written, and never after an error."""
    if not _is_stream(path):
        with _replacing(path) as stream:
            yield stream
        return
    with SpooledTemporaryFile(_HELD_IN_MEMORY) as held:
        yield held
        held.seek(0)
        with _destination(path) as stream:
            shutil.copyfileobj(held, stream)


def _is_stream(path: Path) -> bool:
    """A pipe or a device cannot be replaced."""
    return path == STANDARD or (path.exists() and not path.is_file())


@contextmanager
def _destination(path: Path) -> Iterator[IO[bytes]]:
    if path == STANDARD:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    else:
        with path.open("wb") if _is_stream(path) else _replacing(path) as stream:
            yield stream


@contextmanager
def _replacing(path: Path) -> Iterator[IO[bytes]]:
    real = path.resolve()
    partial = real.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with partial.open("xb") as stream:
            if real.exists():
                partial.chmod(real.stat().st_mode)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(real)
    except OSError as error:
        if error.filename not in (None, str(partial)):  # the fault is an input's
            raise
        raise GarroteError(f"Cannot write {path}: {error.strerror or error}.") from None
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Give a function that shows a stage and the share of it that is done, on a terminal alone."""
    if not sys.stderr.isatty():
        yield lambda stage, share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    console = Console(file=sys.stderr)
    with Progress(console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Reading", total=1)
        # Rich would stop its clock for good at the end of the first stage.
        yield lambda stage, share: bar.update(task, description=stage, completed=min(share, 0.999))
