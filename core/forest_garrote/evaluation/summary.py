"""All that an evaluation needs to know of some rows, in a record that adds up."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

import numpy as np
import orjson

from forest_garrote.arrays import Floats
from forest_garrote.evaluation.histogram import SparseHistogram

Part = TypeVar("Part", Floats, SparseHistogram)


@dataclass(frozen=True)
class Summary:
    """Sums and histograms over rows that met one model. It holds no row, and its size is bounded.

    The sum of two summaries is the summary of all their rows, so blocks, processes and machines
    can each make their own. `Summary()` is that of no rows. `summarising.summarise` makes one, and
    `reporting.evaluation.evaluation_of` reads it.
    """

    sums: dict[str, Floats] = field(default_factory=dict)
    histograms: dict[str, SparseHistogram] = field(default_factory=dict)

    def __add__(self, other: Self) -> Self:
        with np.errstate(over="ignore"):  # whoever reads the sums refuses infinite ones
            return type(self)(_add(self.sums, other.sums), _add(self.histograms, other.histograms))

    def count(self, name: str) -> int:
        return round(float(self.sums.get(name, 0.0)))

    @property
    def n_rows(self) -> int:
        return self.count("rows")

    def to_bytes(self) -> bytes:
        """Return it as compressed JSON. The service stores this, so it is a stored format."""
        return zlib.compress(orjson.dumps(self, default=lambda array: array.tolist()), 1)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        def arrays(lists: Mapping[str, Any]) -> dict[str, Floats]:
            return {name: np.array(values, np.float64) for name, values in lists.items()}

        document = orjson.loads(zlib.decompress(data))
        histograms = {
            name: SparseHistogram(
                np.array(fields.pop("keys"), np.int64), arrays(fields.pop("sums")), **fields
            )
            for name, fields in document["histograms"].items()
        }
        return cls(arrays(document["sums"]), histograms)


def _add(ours: Mapping[str, Part], theirs: Mapping[str, Part]) -> dict[str, Part]:
    return {
        **ours,
        **theirs,
        **{name: ours[name] + theirs[name] for name in ours if name in theirs},
    }
