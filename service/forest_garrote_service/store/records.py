"""What the store takes and returns."""

import hashlib
from datetime import datetime
from typing import Literal, NamedTuple, TypeAlias

from forest_garrote.model.record import Record
from forest_garrote_service.errors import ConflictError
from forest_garrote_service.model_overview import ModelOverview
from forest_garrote_service.promotion import Promote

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
    pinned: bool
    """Whether its name is held at this version."""
    promoted: bool
    """Whether its name may mean it. Unless it is pinned, a name means the newest such version."""

    @property
    def has_ended(self) -> bool:
        return self.status not in ACTIVE

    def require_ready(self) -> None:
        if self.status != "ready":
            reason = f" {self.error}" if self.error else ""
            raise ConflictError(
                f"Model {self.id} is not ready: its status is {self.status}.{reason}"
            )

    def require_served_as(self, key: str) -> None:
        """A name that has no promoted version still finds a model to show, but not to use."""
        self.require_ready()
        if key == self.name and not (self.promoted or self.pinned):
            raise ConflictError(
                f"No version of {key!r} is promoted yet. Ask for '{key}:{self.version}', or "
                f"promote that with POST /models/{self.id}/promote."
            )


class ModelRecord(ModelOverview, Reference):
    """A model and the job that trains it."""

    promote: Promote
    """The option that it was made with."""
    held_back: tuple[str, ...]
    """Why `promote=checked` did not serve it. Empty otherwise, and once it is promoted."""
    parent: str | None
    """The id of the model that was edited, or else of the version that its name meant before."""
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
    earlier_fingerprints: tuple[str, ...] = ()
    """What earlier releases stored for the same request."""

    @property
    def digest(self) -> str:
        """What is stored for the key, which may be of any length and hold any character."""
        return hashlib.sha256(self.key.encode(errors="surrogatepass")).hexdigest()


class Edited(NamedTuple):
    """The model that an edit was made to."""

    parent: Reference
    may_branch: bool
    """Whether the edit is meant for this version even if its name has later ones."""
