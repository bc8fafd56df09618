"""The quick spelling of a reason's value, against the general one."""

import numpy as np

from forest_garrote.model.features import Feature
from forest_garrote.model.wording import name_value
from forest_garrote.reporting.reasons import state


def test_a_number_is_spelled_as_everywhere_else_but_without_commas():
    feature, rng = Feature(name="x", type="number"), np.random.default_rng(0)
    values = rng.normal(size=2000) * 10.0 ** rng.integers(-6, 8, 2000)
    for value in [*values.tolist(), *values.round().tolist(), 1e-4, 99999.97, 9.9999996, np.nan]:
        assert state(feature, value) == f"x is {name_value(feature, value).replace(',', '')}"
