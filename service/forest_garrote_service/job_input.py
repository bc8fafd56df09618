"""A job's input as parts of bounded size: a JSON header, then blocks of rows. No pickle."""

from collections.abc import Iterator

import numpy as np

from forest_garrote.features import Feature, Value
from forest_garrote.options import Options
from forest_garrote.record import Record
from forest_garrote.training_data import Dataset

PART_BYTES = 2**22
_FLOAT = np.dtype("<f8")


class _Header(Record):
    n_rows: int
    features: tuple[Feature, ...]
    target: str
    classes: tuple[Value, ...] | None
    warnings: tuple[str, ...]
    options: Options


def pack(dataset: Dataset, options: Options) -> Iterator[bytes]:
    n_rows, n_features = dataset.values.shape
    header = _Header(
        n_rows=n_rows,
        features=dataset.features,
        target=dataset.target,
        classes=dataset.classes,
        warnings=dataset.warnings,
        options=options,
    )
    yield header.model_dump_json().encode()
    step = max(1, PART_BYTES // (_FLOAT.itemsize * (n_features + 2)))
    for start in range(0, n_rows, step):
        rows = slice(start, start + step)
        block = np.column_stack([dataset.y[rows], dataset.weights[rows], dataset.values[rows]])
        yield block.astype(_FLOAT, copy=False).tobytes()


def unpack(parts: Iterator[bytes]) -> tuple[Dataset, Options]:
    """Raises ValueError if the parts are not all there."""
    header = _Header.model_validate_json(next(parts, b""))
    table = np.empty((header.n_rows, len(header.features) + 2), order="F")
    filled = 0
    for part in parts:
        block = np.frombuffer(part, _FLOAT).reshape(-1, table.shape[1])
        table[filled : filled + len(block)] = block
        filled += len(block)
    if filled != header.n_rows:
        raise ValueError(f"{filled} of {header.n_rows} rows are there")
    y, weights, values = table[:, 0], table[:, 1], table[:, 2:]
    dataset = Dataset(
        header.features, values, header.target, y, weights, header.classes, header.warnings
    )
    return dataset, header.options
