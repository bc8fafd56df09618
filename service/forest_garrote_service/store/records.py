"""What the store takes and returns."""

import hashlib
from datetime import datetime
from typing import Literal, NamedTuple, TypeAlias

from forest_garrote.model.record import Record
from forest_garrote_service.errors import ConflictError
from forest_garrote_service.model_overview import ModelOverview

Status: TypeAlias = Literal["queued", "running", "ready", "failed", "cancelled"]
ACTIVE: tuple[Status, ...] = ("queued", "running")


class Reference(Record):
    """Which model an id, a name or `name:version` means."""

    id: str
    name: str | None
    version: int | None
    """Counts the models of this name, from 1. A number is never used twice."""
    status: Status
    error: str | None
    """Why the job failed, or that the stored model is damaged."""

    @property
    def has_ended(self) -> bool:
        return self.status not in ACTIVE

    def require_ready(self) -> None:
        if self.status != "ready":
            reason = f" {self.error}" if self.error else ""
            raise ConflictError(
                f"Model {self.id} is not ready: its status is {self.status}.{reason}"
            )


class ModelRecord(ModelOverview, Reference):
    """A model and the job that trains it."""

    pinned: bool
    """Whether its name is held at this version."""
    progress: float
    """From 0 to 1."""
    stage: str | None
    """What an unfinished job is doing or waiting for."""
    attempts: int
    """How often the job has started. A run that a clean shutdown cut short does not count."""
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


class Page(NamedTuple):
    models: list[ModelRecord]
    next: str | None


class Idempotency(NamedTuple):
    """A client's key for a request, and a digest of what the request says."""

    key: str
    fingerprint: str

    @property
    def digest(self) -> str:
        """What is stored for the key, which may be of any length and hold any character."""
        return hashlib.sha256(self.key.encode(errors="surrogatepass")).hexdigest()
