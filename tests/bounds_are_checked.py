"""Fails unless the library's kernels check bounds. Only `scripts/check-bounds` collects it."""

import numpy as np
import pytest

from forest_garrote.training.distillation.bitsets import sum_over


def test_a_kernel_of_the_library_refuses_an_index_past_the_end():
    sets, values = np.ones((1, 1), np.uint64), np.ones(64)
    assert sum_over(sets, values).tolist() == [1]
    with pytest.raises(IndexError):
        sum_over(sets, values[:63])  # a view, so that even an unchecked read is harmless
