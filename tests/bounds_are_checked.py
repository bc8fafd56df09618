"""Fails unless the library's kernels check bounds. Only `scripts/check-bounds` collects it."""

from pathlib import Path

import numpy as np
import pytest

from forest_garrote.jit import kernel
from forest_garrote.predictor import kernels


@kernel
def entry(values, index):
    return values[index]


def test_a_kernel_refuses_an_index_past_the_end():
    values = np.arange(4.0)[:3]  # a view, so that even an unchecked read is harmless
    assert entry(values, 2) == 2
    with pytest.raises(IndexError):
        entry(values, 3)


def test_the_librarys_kernels_do_not_come_from_the_ordinary_cache():
    assert "numba-bounds" in Path(kernels.run.stats.cache_path).parts
