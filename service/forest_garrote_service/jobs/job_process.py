"""One job, inside a process of its own: data in, progress and a model out, and no database."""

import logging
import os
import sys
import warnings
from contextlib import suppress
from pathlib import Path

import orjson

from forest_garrote.errors import GarroteError, GarroteWarning
from forest_garrote.model import model_file
from forest_garrote.training.fit import fit
from forest_garrote_service import job_input
from forest_garrote_service.errors import DamagedModelError
from forest_garrote_service.jobs.channel import Channel, Kind
from forest_garrote_service.model_overview import ModelOverview

logger = logging.getLogger(__name__)


def train(channel: Channel, threads: int, niceness: int) -> None:
    channel.send(Kind.PID, str(os.getpid()).encode())
    try:
        overview, file = _fit(channel, threads, niceness)
    except GarroteError as error:
        channel.send(Kind.ERROR, str(error).encode(errors="replace"))
    except MemoryError:
        channel.send(Kind.ERROR, b"The machine ran out of memory. Try fewer rows or trees.")
    except ConnectionError:
        raise
    except Exception as error:
        logger.exception("Training failed")
        cause = f"Training failed with an internal {type(error).__name__}; the log has its stack."
        channel.send(Kind.ERROR, cause.encode())
    else:
        channel.send(Kind.OVERVIEW, overview)
        channel.send(Kind.MODEL, file)


def _fit(channel: Channel, threads: int, niceness: int) -> tuple[bytes, bytes]:
    with suppress(OSError):  # when memory runs out, Linux is to take the job and not the server
        Path("/proc/self/oom_score_adj").write_text("1000")
    parts = channel.parts()
    try:
        dataset, options = job_input.unpack(parts)
    except ValueError:
        for _ in parts:  # the supervisor listens only once it has sent them all
            pass
        raise DamagedModelError("The stored training data is damaged. Submit it again.") from None

    def report(fraction: float, stage: str) -> None:
        channel.send(Kind.PROGRESS, orjson.dumps([float(fraction), stage]))

    give_way(niceness)
    warnings.simplefilter("ignore", GarroteWarning)  # the model has them, and they quote data
    model = fit(dataset, options, n_jobs=threads, progress=report)
    return ModelOverview.of(model, model.options).to_bytes(), model_file.dumps(model)


def give_way(niceness: int) -> None:
    """Let the server have the CPU before this thread, and those that it starts."""
    os.nice(niceness)
    if sys.platform == "linux" and niceness == 19:
        # However nice, a job keeps its time slice while a request waits. An idle one does not.
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
