"""Generated tables, and a naive reading of published rules to check the fast paths against."""

import operator

import numpy as np
import pandas as pd
import polars as pl

from forest_garrote.dataset import Dataset
from forest_garrote.model.features import Feature
from forest_garrote.training.binned_data import BinnedData

QUICK = {"n_trees": 20, "n_folds": 2}
PAPER = QUICK | {"budget": 1}
"""For tests that need patterns and rules in plenty, whatever the default fit would keep."""
_OPS = {"<=": operator.le, ">": operator.gt, "==": operator.eq, "!=": operator.ne}


def numbers(n_rows=200, n_columns=4, seed=0, gaps=0.0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, n_columns))
    y = 2 * X[:, 0] + np.sin(2 * X[:, 1]) + X[:, 0] * (X[:, 2] > 0) + rng.normal(0, 0.3, n_rows)
    X[rng.random(X.shape) < gaps] = np.nan
    return X, y


def labels(y, n_classes):
    return np.searchsorted(np.quantile(y, np.arange(1, n_classes) / n_classes), y)


def mixed(n_rows=300, seed=0):
    """Numbers, levels, truth values and dates, with gaps that carry signal."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "area": rng.uniform(20, 200, n_rows).round(1),
            "age": np.where(rng.random(n_rows) < 0.15, np.nan, rng.integers(0, 90, n_rows)),
            "town": rng.choice(np.array(["Ely", "Hull", "Rye", None]), n_rows),
            "garden": rng.random(n_rows) < 0.5,
            "sold": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 900, n_rows), "D"),
        }
    )
    X["sold"] = X["sold"].dt.date
    y = X.area * (1 + (X.town == "Ely")) - X.age.fillna(-80) + 40 * X.garden + 90 * X.town.isna()
    y += np.array([day.toordinal() for day in X.sold]) % 100_000 / 8 + rng.normal(0, 8, n_rows)
    return X, y.to_numpy(float)


def binned(X, y, n_classes=None, weights=None):
    features = tuple(Feature(name=f"x{i}", type="number") for i in range(X.shape[1]))
    classes = tuple(range(n_classes)) if n_classes else None
    weights = np.ones(len(y)) if weights is None else weights
    return BinnedData.of(Dataset(features, X, "y", np.asarray(y, float), weights, classes))


def holds(condition, row, missing_as):
    value = row[condition.variable]
    if condition.value is None:
        return pd.isna(value) == (condition.op == "is_missing")
    if pd.isna(value):
        value = missing_as.get(condition.variable)
    if hasattr(value, "isoformat"):
        value = value.isoformat()
    return _OPS[condition.op](value, condition.value)


def naive_contributions(model, frame):
    """Rows by patterns, from nothing but what `patterns_` publishes."""
    missing_as = {variable.name: variable.missing_as for variable in model.model_.variables}
    return np.array(
        [
            [
                sum(
                    r.weight
                    for r in p.rules
                    if all(holds(c, row, missing_as) for c in r.conditions)
                )
                for p in model.patterns_
            ]
            for row in frame.to_dict("records")
        ]
    )


def policies(n_rows, seed=0):
    """Claims whose rate is a product of two factors, under each loss's name as its target."""
    rng = np.random.default_rng(seed)
    age, urban = rng.integers(18, 80, n_rows), rng.random(n_rows) < 0.4
    years = rng.uniform(0.1, 2, n_rows).round(3)
    expected = years * np.exp(1.5 - 0.05 * age + 0.8 * urban)
    counts, sizes = rng.poisson(expected), rng.gamma(2, 0.5, n_rows)
    columns = {"age": age, "urban": urban, "noise": rng.normal(size=n_rows), "years": years}
    targets = {"poisson": counts, "tweedie": counts * sizes, "gamma": expected * sizes}
    return pl.DataFrame(columns | targets | {"expected": expected})


GRADES = ["poor", "fair", "good", "fine", "superb"]


def graded(n_rows=400):
    """An ordered category with gaps, which also acts together with a number."""
    rng = np.random.default_rng(0)
    codes, x = rng.integers(-1, len(GRADES), n_rows), rng.random(n_rows)
    X = pd.DataFrame({"grade": pd.Categorical.from_codes(codes, GRADES, ordered=True), "x": x})
    return X, codes + 3 * (codes > 2) * (x > 0.5) + x + rng.normal(0, 0.2, n_rows)


def visits(n_rows=500, seed=0, unit="s"):
    """Moments over four centuries, with gaps, whose weekday, month and any hour all matter."""
    rng = np.random.default_rng(seed)
    moments = pd.Series(
        rng.integers(-6 * 10**9, 6 * 10**9, n_rows).astype("M8[s]").astype(f"M8[{unit}]")
    )
    parts = moments.dt
    y = 3 * (parts.day_of_week == 6) + 2 * parts.month.isin([2, 3, 12]) + (parts.hour > 17)
    when = moments.mask(rng.random(n_rows) < 0.03)
    table = pl.DataFrame(
        {"when": when.to_numpy().astype("M8[ms]"), "y": y + rng.normal(0, 0.1, n_rows)}
    )
    return table.cast({"when": pl.Date}) if unit == "D" else table
