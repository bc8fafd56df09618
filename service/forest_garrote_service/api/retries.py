"""What identifies a request behind an `Idempotency-Key`, in this release and in earlier ones."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from typing import Any

from forest_garrote.model.record import OptionRecord
from forest_garrote_service.promotion import Promote
from forest_garrote_service.store import Idempotency

# Releases 0.1.0 and 0.2.0 took the digest of all their options, so it changed with each new one.
_READ = "encoding delimiter decimal date_order sheet header_row short_rows"
_FIT = "ensemble budget max_degree max_patterns n_trees max_depth max_features monotone"
_RELEASED = (
    (
        "name target task weight ignore",
        f"{_FIT} categorical class_weight n_folds random_state",
        _READ,
    ),
    (
        "name target task weight groups time exposure ignore",
        f"{_FIT} no_interactions ordered calendar categorical class_weight positive loss "
        "tweedie_power n_folds random_state",
        f"{_READ} missing_values",
    ),
)
_RELEASED_DEFAULTS = {
    "ensemble": "random_forest",
    "budget": "auto",
    "max_degree": 3,
    "loss": "squared",
    "tweedie_power": 1.5,
    "random_state": 0,
}


def of_training(key: str | None, file: bytes, *records: OptionRecord) -> Idempotency | None:
    """Only options that differ from their defaults count, so a release may add more."""
    if not key:
        return None
    given = {name: r[name] for r in records for name in r.model_fields_set - {"wait"}}
    changed = {
        name: value
        for record in records
        for name, value in record.model_dump(exclude_defaults=True, exclude={"wait"}).items()
    }
    texts = json.dumps(changed, sort_keys=True), *_as_released(given, changed.keys())
    return _with_digests(key, file, texts)


def of_storing(
    key: str | None, body: bytes, name: str | None, promote: Promote
) -> Idempotency | None:
    """For an import or an edit."""
    text = ascii(name) + ("" if promote == "always" else promote)
    return _with_digests(key, body, [text]) if key else None


def _as_released(given: dict[str, Any], changed: Iterable[str]) -> Iterator[str]:
    values = _RELEASED_DEFAULTS | given
    for release in _RELEASED:
        job, fit, read = (names.split() for names in release)
        if {*job, *fit, *read}.issuperset(changed):
            fields = (", ".join(f"{n}={values.get(n)!a}" for n in names) for names in (fit, read))
            of_job = {name: values.get(name) for name in job}
            yield "({!a}, Options({}), ReadOptions({}))".format(of_job, *fields)


def _with_digests(key: str, data: bytes, texts: Iterable[str]) -> Idempotency:
    """`data` is the file and not the body, as a form's boundary changes with each retry."""
    start, digests = hashlib.sha256(data), []
    for text in texts:
        (digest := start.copy()).update(text.encode())
        digests.append(digest.hexdigest())
    return Idempotency(key, digests[0], tuple(digests[1:]))
