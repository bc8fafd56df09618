"""Logs as one JSON object per line on standard error."""

import logging
import sys
import traceback
from collections.abc import Iterable
from contextlib import suppress
from contextvars import ContextVar
from datetime import UTC, datetime
from select import PIPE_BUF
from typing import Any

import orjson

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

_NOT_FIELDS = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}


class JsonFormatter(logging.Formatter):
    """Writes the message, the request being served, and whatever was passed as `extra`."""

    def format(self, record: logging.LogRecord) -> str:
        line: dict[str, Any] = {
            "time": datetime.fromtimestamp(record.created, UTC),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if (current := request_id.get()) is not None:
            line["request_id"] = current
        line.update(
            (name, value) for name, value in vars(record).items() if name not in _NOT_FIELDS
        )
        if record.exc_info and record.exc_info[1] is not None:
            line["exceptions"] = _trace(record.exc_info[1])
        return orjson.dumps(line, default=str, option=orjson.OPT_UTC_Z).decode()


def _trace(error: BaseException | None) -> list[dict[str, Any]]:
    """Each type and stack down the chain of causes. Messages can quote rows, so they stay out."""
    chain: list[BaseException] = []
    while error is not None and error not in chain:
        chain.append(error)
        error = error.__cause__ or error.__context__
    return [
        {
            "type": type(link).__qualname__,
            "stack": [
                f"{frame.filename}:{frame.lineno} in {frame.name}"
                for frame in traceback.extract_tb(link.__traceback__)
            ],
        }
        for link in chain
    ]


def write_lines(lines: Iterable[dict[str, Any]]) -> None:
    """For request lines, where the logging module would cost more than a prediction does."""
    batches = [b""]
    for line in lines:
        text = orjson.dumps(line, option=orjson.OPT_UTC_Z | orjson.OPT_APPEND_NEWLINE)
        if len(batches[-1]) + len(text) > PIPE_BUF:  # longer writes mix with other processes'
            batches.append(b"")
        batches[-1] += text
    with suppress(OSError):  # a full disk under the log must not stop the service
        for batch in batches:
            sys.stderr.buffer.write(batch)
            sys.stderr.buffer.flush()


def configure_logging(level: str) -> None:
    """Send this process's logs, those of its libraries and its warnings through `JsonFormatter`."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(JsonFormatter())
    # Below warnings, libraries log statements and uploads, which hold users' data.
    threshold = logging.getLevelNamesMapping()[level.upper()]
    logging.basicConfig(level=max(threshold, logging.WARNING), handlers=[handler], force=True)
    logging.getLogger("forest_garrote_service").setLevel(threshold)
    logging.getLogger("uvicorn.error").setLevel(max(threshold, logging.INFO))
    logging.getLogger("python_multipart").setLevel(logging.CRITICAL)  # it quotes bad forms
    logging.captureWarnings(True)
