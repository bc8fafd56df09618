"""A job's input as parts of bounded size: a JSON header, then blocks of rows. No pickle."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from forest_garrote.dataset import Dataset, Exposure, RowKeys
from forest_garrote.model.features import Feature, TargetColumn, Value
from forest_garrote.model.options import Options
from forest_garrote.model.record import Record, omitted_if_none

PART_BYTES = 2**22
_FLOAT = np.dtype("<f8")


class _Header(Record):
    n_rows: int
    features: tuple[Feature, ...]
    target: str
    target_column: TargetColumn | None = omitted_if_none()
    classes: tuple[Value, ...] | None
    warnings: tuple[str, ...]
    options: Options
    keys: tuple[Literal["groups", "times"], ...] | None = omitted_if_none()
    """Those that follow the features in each row."""
    exposure: Feature | None = omitted_if_none()
    """If there is one, it ends each row."""
    event: Feature | None = omitted_if_none()


def pack(dataset: Dataset, options: Options) -> Iterator[bytes]:
    n_rows, n_features = dataset.values.shape
    keys, exposure = dataset.keys.given, dataset.exposure
    header = _Header(
        n_rows=n_rows,
        features=dataset.features,
        target=dataset.target,
        target_column=dataset.target_column,
        classes=dataset.classes,
        warnings=dataset.warnings,
        options=options,
        keys=tuple(keys) or None,
        exposure=exposure.feature if exposure else None,
        event=dataset.event,
    )
    yield header.model_dump_json().encode()
    further = [*keys.values(), *([exposure.amounts] if exposure else [])]
    columns = dataset.y, dataset.weights, dataset.values, *further
    step = max(1, PART_BYTES // (_FLOAT.itemsize * (2 + n_features + len(further))))
    for start in range(0, n_rows, step):
        block = np.column_stack([own[start : start + step] for own in columns])
        yield block.astype(_FLOAT, copy=False).tobytes()


def unpack(parts: Iterator[bytes]) -> tuple[Dataset, Options]:
    """Raises ValueError if the parts are not all there."""
    header = _Header.model_validate_json(next(parts, b""))
    end, names = 2 + len(header.features), header.keys or ()
    table = np.empty((header.n_rows, end + len(names) + bool(header.exposure)), order="F")
    filled = 0
    for part in parts:
        block = np.frombuffer(part, _FLOAT).reshape(-1, table.shape[1])
        table[filled : filled + len(block)] = block
        filled += len(block)
    if filled != header.n_rows:
        raise ValueError(f"{filled} of {header.n_rows} rows are there")
    y, weights, values = table[:, 0], table[:, 1], table[:, 2:end]
    keys = RowKeys(**dict(zip(names, table[:, end : end + len(names)].T, strict=True)))
    dataset = Dataset(
        header.features,
        values,
        header.target,
        y,
        weights,
        header.classes,
        header.warnings,
        keys,
        exposure=Exposure(header.exposure, table[:, -1]) if header.exposure else None,
        target_column=header.target_column,
        event=header.event,
    )
    return dataset, header.options
