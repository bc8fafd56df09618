"""The training rows as the method sees them: ordered, binned and weighted."""

from dataclasses import dataclass
from typing import Self

from forest_garrote.arrays import Bins, Ints
from forest_garrote.training.binning import Encoding, encode
from forest_garrote.training.copies import merge_copies
from forest_garrote.training.losses import Loss, choose_loss
from forest_garrote.training_data import Dataset


@dataclass(frozen=True)
class BinnedData:
    dataset: Dataset
    encoding: Encoding
    bins: Bins
    """Variables by rows."""
    loss: Loss

    @classmethod
    def of(cls, dataset: Dataset) -> Self:
        dataset = merge_copies(dataset)
        encoding = encode(dataset.features, dataset.values)
        n_classes = None if dataset.classes is None else len(dataset.classes)
        loss = choose_loss(dataset.y, dataset.weights, n_classes)
        return cls(dataset, encoding, encoding.bin(dataset.values), loss)

    def __len__(self) -> int:
        return len(self.loss)

    def on(self, rows: Ints) -> tuple[Bins, Loss]:
        return self.bins.take(rows, axis=1), self.loss.on(rows)
