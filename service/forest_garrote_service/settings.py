"""Every setting, read from `FOREST_GARROTE_*` variables unless it is given."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    ByteSize,
    Field,
    SecretStr,
    ValidationError,
    ValidationInfo,
    field_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from forest_garrote.model.record import first_problem
from forest_garrote_service.errors import SettingsError

if TYPE_CHECKING:
    from forest_garrote.tables import Limits

PREFIX = "FOREST_GARROTE_"


def _split(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    items = [item.strip() for item in value.split(",") if item.strip()]
    if not items:  # "," may be two unset secrets, and must not switch the keys off
        raise ValueError("it lists nothing")
    return items


Keys = Annotated[tuple[SecretStr, ...], NoDecode, BeforeValidator(_split)]
Names = Annotated[tuple[str, ...], NoDecode, BeforeValidator(_split)]
Count = Annotated[int, Field(ge=1)]
Seconds = Annotated[float, Field(ge=0, le=1e9)]
Size = Annotated[ByteSize, Field(ge=1)]


class Settings(BaseSettings):
    """docs/operations.md describes each of these. Sizes take units, as in `512MiB`."""

    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True)

    host: str = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65535)] = 8000
    workers: Count = 1
    drain_seconds: Seconds = 20
    cache_bytes: Size = ByteSize(256 * 2**20)
    cache_seconds: Seconds = 1
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    access_log: bool = True
    traffic_hours: Annotated[int, Field(ge=0, le=24 * 366)] = 168
    models: Names = ()
    worker_port: Annotated[int, Field(ge=1, le=65535)] | None = None

    data_dir: Path = Path("data")
    database_url: SecretStr | None = None

    api_keys: Keys = ()
    predict_keys: Keys = ()
    read_keys: Keys = ()
    allow_unauthenticated: bool = False
    allowed_hosts: Names = ()
    allowed_origins: Names = ()

    max_body_bytes: Size = ByteSize(2**30)
    max_in_flight_bytes: Size | None = None
    body_stall_seconds: Annotated[Seconds, Field(gt=0)] = 30
    max_unpacked_bytes: Size = ByteSize(4 * 2**30)
    max_rows: Count = 10_000_000
    max_columns: Count = 50_000
    max_cells: Count = 200_000_000
    max_levels: Count = 100_000
    max_json_depth: Count = 32
    max_trees: Count = 5_000
    max_queued_jobs: Count = 100

    job_slots: Count = 1
    job_threads: Count | None = None
    job_niceness: Annotated[int, Field(ge=0, le=19)] = 19
    job_seconds: Annotated[Seconds, Field(gt=0)] = 3600
    job_memory_bytes: Size = ByteSize(8 * 2**30)
    stall_seconds: Annotated[Seconds, Field(ge=1)] = 15

    @classmethod
    def load(cls, **given: Any) -> Self:
        """Read the environment, under those of `given` that are not None."""
        try:
            return cls(**{name: value for name, value in given.items() if value is not None})
        except ValidationError as error:
            name, _, reason = first_problem(error).partition(": ")
            raise SettingsError(f"{PREFIX}{name.upper()} is not valid: {reason}.") from None

    @field_validator("port", "worker_port", mode="before")
    @classmethod
    def _ignore_service_link(cls, port: Any, info: ValidationInfo) -> Any:
        """Kubernetes sets these to the address of a Service named forest-garrote(-worker)."""
        is_link = isinstance(port, str) and port.startswith(("tcp://", "udp://", "sctp://"))
        return cls.model_fields[str(info.field_name)].default if is_link else port

    @field_validator("max_in_flight_bytes")
    @classmethod
    def _hold_one_body(cls, size: int | None, info: ValidationInfo) -> int | None:
        if size is not None and size < info.data.get("max_body_bytes", 0):
            raise ValueError(f"it must be at least {PREFIX}MAX_BODY_BYTES")
        return size

    @field_validator("log_level", mode="before")
    @classmethod
    def _ignore_case(cls, level: Any) -> Any:
        return level.lower() if isinstance(level, str) else level

    @field_validator("database_url")
    @classmethod
    def _check_url(cls, url: SecretStr | None) -> SecretStr | None:
        if url is None:
            return None
        scheme, separator, rest = url.get_secret_value().partition("://")
        if not separator or scheme.partition("+")[0] not in ("postgres", "postgresql"):
            raise ValueError("it must start with postgresql://, or be unset for SQLite")
        return SecretStr(f"postgresql://{rest}")

    @property
    def in_flight_bytes(self) -> int:
        return self.max_in_flight_bytes or 4 * self.max_body_bytes

    @property
    def limits(self) -> "Limits":
        from forest_garrote.tables import Limits  # loads Polars, which a worker never needs

        return Limits(
            max_rows=self.max_rows,
            max_columns=self.max_columns,
            max_cells=self.max_cells,
            max_levels=self.max_levels,
            max_json_depth=self.max_json_depth,
            max_bytes=self.max_unpacked_bytes,
        )
