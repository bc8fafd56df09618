"""Model files that a server is started with."""

import fcntl
import hashlib
import logging
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from forest_garrote.errors import GarroteError
from forest_garrote.model import Model, model_file
from forest_garrote_service.errors import SettingsError
from forest_garrote_service.settings import Settings
from forest_garrote_service.store import Idempotency, Store, check_name

_PREFIX = "forest-garrote-data-"

logger = logging.getLogger(__name__)


@contextmanager
def with_data_dir(settings: Settings) -> Iterator[Settings]:
    """Give a server of model files a temporary database, unless it was told of another."""
    if not settings.models or settings.database_url or "data_dir" in settings.model_fields_set:
        yield settings
        return
    for lock in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*/in-use"):
        with suppress(OSError), lock.open() as file:  # what a killed server has left behind
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            shutil.rmtree(lock.parent)
    with tempfile.TemporaryDirectory(prefix=_PREFIX) as name, Path(name, "new").open("w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        Path(file.name).rename(Path(name, "in-use"))  # so that no other server finds it unlocked
        yield settings.model_copy(update={"data_dir": Path(name)})


def store_all(store: Store, paths: Sequence[str]) -> None:
    """Make each file the version that its stem means. A file that is stored already is reused."""
    found: dict[str, tuple[Model, bytes]] = {}
    for path in map(Path, paths):
        if path.stem in found:
            raise SettingsError(f"Two model files would both be served as {path.stem!r}.")
        found[path.stem] = _read(path)
    for name, (model, data) in found.items():
        digest = hashlib.sha256(data).hexdigest()
        key = Idempotency(f"\0file {name} {digest}", digest)  # no header can hold that first byte
        record = store.promote(store.add_model(model, name, key).id)
        logger.info("Serving a model file as %s", name, extra={"model_id": record.id})


def _read(path: Path) -> tuple[Model, bytes]:
    try:
        check_name(path.stem)
        data = path.read_bytes()
        return model_file.loads(data), data
    except GarroteError as error:
        raise SettingsError(f"Cannot serve {path}. {error}") from None
