"""Models that give quantiles or chances of lasting, each with new rows and the right answers."""

import warnings
from functools import cache

import numpy as np
import polars as pl

from forest_garrote import ForestGarroteRegressor, ForestGarroteSurvival
from tests.samples import PAPER, policies
from tests.survival.samples import parts, patients
from tests.training.test_ranges import shops

KINDS = "noisy groups", "bounded", "few rows", "costs", "survival"
LEVELS, TIMES = [0.1, 0.5, 0.95], [0, 100.5, 900]


@cache
def case(kind):
    """Return an estimator, the options of its export, some rows, and what it predicts for them."""
    with warnings.catch_warnings(action="ignore"):
        if kind == "survival":
            fitted, rows = (
                ForestGarroteSurvival(**PAPER).fit(*parts(patients(300))),
                patients(60, 1),
            )
            return fitted, {"times": TIMES}, rows, fitted.predict_survival(rows, TIMES)
        fitted = ForestGarroteRegressor(**PAPER, max_patterns=1)
        if kind == "costs":
            table, rows = policies(600), policies(60, 1)
            fitted.set_params(loss="tweedie")
            fitted.fit(table["age", "urban"], table["tweedie"], exposure=table["years"])
        else:
            X, y, _ = shops(30 if kind == "few rows" else 2000, 0)
            fitted.fit(X, y.clip(-5, 20) if kind == "bounded" else y)
            rows = shops(60, 1)[0]
            rows = rows.with_columns(pl.when(np.arange(60) % 7 > 0).then(pl.col("kind", "age")))
        levels = [0.25, 0.5] if kind == "few rows" else LEVELS
        return fitted, {"quantiles": levels}, rows, fitted.predict_quantiles(rows, levels)
