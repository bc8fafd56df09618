"""The training rows as the method sees them: ordered, binned and weighted."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Self

import numpy as np

from forest_garrote.arrays import Bins, Ints
from forest_garrote.dataset import Dataset
from forest_garrote.explain.row_sample import RowSample
from forest_garrote.losses import Loss, choose_loss
from forest_garrote.training.binning import Encoding, encode
from forest_garrote.training.copies import keys_with_copies, merge_copies
from forest_garrote.training.hazard_loss import Hazard
from forest_garrote.training.sampling import Split, subsample


@dataclass(frozen=True)
class Sample:
    """Some of the rows, with all that is needed to learn from them."""

    encoding: Encoding
    bins: Bins
    """Variables by rows."""
    codes: Bins
    """The bins of `encoding.of_codes`."""
    loss: Loss

    def __len__(self) -> int:
        return len(self.loss)

    def on(self, rows: Ints) -> tuple[Bins, Loss]:
        return self.bins.take(rows, axis=1), self.loss.on(rows)

    def take(self, rows: Ints) -> "Sample":
        bins, loss = self.on(rows)
        return Sample(self.encoding, bins, self.codes.take(rows, axis=1), loss)

    def without(self, columns: Collection[int]) -> Self:
        """Return it with no variable of these columns."""
        if not columns:
            return self
        encoding, gone = self.encoding, list(columns)
        is_kept = ~np.isin(encoding.columns, gone)
        codes = self.codes[~np.isin(encoding.of_codes.columns, gone)]
        encoding = replace(encoding, variables=tuple(compress(encoding.variables, is_kept)))
        return replace(self, encoding=encoding, bins=self.bins[is_kept], codes=codes)

    def subsample(self, limit: int) -> "Sample":
        return self.take(subsample(np.arange(len(self)), limit)) if len(self) > limit else self


@dataclass(frozen=True)
class BinnedData(Sample):
    """All the rows."""

    dataset: Dataset

    @classmethod
    def of(cls, dataset: Dataset, power: float | None = None) -> Self:
        """`power` is that of `Options`."""
        dataset = merge_copies(dataset)
        encoding = encode(dataset.features, dataset.values)
        n_classes = None if dataset.classes is None else len(dataset.classes)
        exposure = dataset.exposure.amounts if dataset.exposure else None
        if dataset.event and exposure is not None:
            loss: Loss = Hazard.of(exposure, dataset.y > 0, dataset.weights, np.ones(len(exposure)))
        else:
            loss = choose_loss(dataset.y, dataset.weights, n_classes, power, exposure)
        bins, codes = encoding.bin(dataset.values), encoding.of_codes.bin(dataset.values)
        return cls(encoding, bins, codes, replace(loss, keys=keys_with_copies(dataset)), dataset)

    @property
    def rows(self) -> RowSample:
        return RowSample.of(self.encoding.features, self.dataset.values, self.dataset.weights)

    def training_rows(self, split: Split) -> Sample:
        return self if len(split.train) == len(self) else self.take(split.train)

    @cached_property
    def with_codes(self) -> Self:
        """The data with the codes as further variables, for rules that test them."""
        if not len(self.codes):
            return self
        variables = self.encoding.variables + self.encoding.of_codes.variables
        encoding = replace(self.encoding, variables=variables)
        return replace(self, encoding=encoding, bins=np.vstack([self.bins, self.codes]))
