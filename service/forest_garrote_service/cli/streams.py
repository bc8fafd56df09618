"""Files and standard streams. A path of - means stdin or stdout."""

import os
import secrets
import shutil
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

import orjson

from forest_garrote.errors import GarroteError

STANDARD = Path("-")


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


def write_bytes(path: Path, data: bytes) -> None:
    """A file appears whole or stays as it was."""
    if path == STANDARD:
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
    elif path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
        path.write_bytes(data)
    else:
        _replace(path, data)


def _replace(path: Path, data: bytes) -> None:
    real = path.resolve()
    partial = real.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with partial.open("xb") as stream:
            if real.exists():
                partial.chmod(real.stat().st_mode)
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(real)
    except OSError as error:
        raise GarroteError(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        partial.unlink(missing_ok=True)
