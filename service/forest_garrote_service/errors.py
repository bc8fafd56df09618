"""What the service refuses or cannot do, apart from any transport."""

from forest_garrote.errors import GarroteError


class SettingsError(GarroteError):
    """The service cannot start as it is configured."""


class NotFoundError(GarroteError):
    """No model has this id, name or version."""


class ConflictError(GarroteError):
    """The model's status does not allow this."""


class IdempotencyError(GarroteError):
    """An idempotency key came back with a different request."""


class QueueFullError(GarroteError):
    """As many jobs are waiting as the settings allow."""


class StorageError(GarroteError):
    """The database is lost or full. The same call may succeed later."""


class DamagedModelError(GarroteError):
    """What the database holds for one model is not what was stored."""
