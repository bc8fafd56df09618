"""Brings the executors' warnings and errors to the user."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial

from pyspark import TaskContext
from pyspark.accumulators import AccumulatorParam
from pyspark.errors import PySparkAttributeError, PythonException
from pyspark.sql import SparkSession

from forest_garrote.errors import DataError, GarroteWarning, warn

_ROW_NUMBER = re.compile(r",? (?:first )?(?:in )?row [\d,]+(?=[.:])")
_BEFORE_A_NUMBER = re.compile(r"""(?:'[^']*'|"[^"]*"|\D)*""")
_DATA_ERROR = re.compile(rf"^{DataError.__module__}\.DataError: (.*)", re.M)


def unnumbered(text: str) -> str:
    """Return a message without its row's number, since Spark's rows have no order."""
    return re.sub(r"^Row [\d,]+", "A row", _ROW_NUMBER.sub("", text))


@contextmanager
def plain_errors() -> Iterator[None]:
    """Raise a `DataError` without a row's number, also for one that failed a job."""
    try:
        yield
    except DataError as error:
        raise type(error)(unnumbered(str(error)), error.column) from None
    except PythonException as error:
        if found := _DATA_ERROR.search(str(error)):
            raise DataError(found[1]) from None
        raise


def channel_to_driver(session: SparkSession, told: Iterable[str]) -> Callable[[list[str]], None]:
    """Return a function for tasks, which has the driver give each new kind of warning once."""
    try:
        context = session.sparkContext
    except PySparkAttributeError:
        note = "Spark Connect leaves warnings about the rows in the executors' logs. Use evaluate."
        warnings.warn(note, GarroteWarning, stacklevel=3)
        return warn
    return partial(_send, context.accumulator(_by_kind(told), _Relay()).add)


def _send(add: Callable[[dict[str, str]], None], texts: list[str]) -> None:
    add(_by_kind(map(unnumbered, texts)))


def _by_kind(texts: Iterable[str]) -> dict[str, str]:
    """Return warnings by their words up to the first number, which every partition shares."""
    return {_BEFORE_A_NUMBER.findall(text)[0]: text for text in texts}


class _Relay(AccumulatorParam[dict[str, str]]):
    """The driver adds a task's warnings to its own when the task ends, in a thread of Spark's."""

    def zero(self, value: dict[str, str]) -> dict[str, str]:
        return {}

    def addInPlace(self, known: dict[str, str], found: dict[str, str]) -> dict[str, str]:  # noqa: N802
        for kind, text in found.items():
            if kind not in known and TaskContext.get() is None:
                try:
                    warnings.warn(f"In one partition: {text}", GarroteWarning, stacklevel=1)
                except GarroteWarning as error:  # raised here, it would end all accumulators
                    warnings.showwarning(error, GarroteWarning, __file__, 0)
        return found | known
