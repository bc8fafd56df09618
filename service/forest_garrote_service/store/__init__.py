"""The database, which is the only record of a job and of a model."""

from forest_garrote_service.store.models import Store
from forest_garrote_service.store.names import check_name
from forest_garrote_service.store.records import (
    Edited,
    Idempotency,
    ModelRecord,
    Page,
    Reference,
    Status,
)

__all__ = [
    "Edited",
    "Idempotency",
    "ModelRecord",
    "Page",
    "Reference",
    "Status",
    "Store",
    "check_name",
]
