"""What every stage of a fit needs: the data, its splits, the options and the threads."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from forest_garrote.arrays import Ints
from forest_garrote.dataset import Dataset
from forest_garrote.jit import Result, in_threads
from forest_garrote.model.options import Options
from forest_garrote.training.binned_data import BinnedData
from forest_garrote.training.progress import Progress
from forest_garrote.training.sampling import PerSplit, Split


@dataclass(frozen=True)
class Run:
    given: Dataset
    """The rows as the user gave them, without class weights."""
    data: BinnedData
    twins: Mapping[int, int]
    """Each column that another can replace, with that other."""
    splits: PerSplit[Split]
    options: Options
    threads: int
    progress: Progress

    @property
    def threads_per_split(self) -> int:
        return -(-self.threads // len(self.splits))

    @property
    def held_rows(self) -> Ints:
        """Each fold's held-out rows in turn."""
        return np.concatenate([split.held for split in self.splits])

    def each(self, function: Callable[..., Result], *arguments: Iterable[Any]) -> PerSplit[Result]:
        """Call a function for each split in parallel, with that split's item of each argument."""
        calls = zip(*arguments, strict=True)
        return PerSplit.of(in_threads(lambda items: function(*items), calls, self.threads))
