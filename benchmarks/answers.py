"""The Random Forest yardstick, the intervals and the reasons, each beside a peer or its target.

    python -m benchmarks.answers FOLDER_OR_FILE...

Half of a table's rows train, and at most 3,000. The target is its last column.
"""

import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from timeit import repeat
from typing import Any

import numpy as np
import pandas as pd
import shap
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.model_selection import KFold
from threadpoolctl import threadpool_limits

from benchmarks.data import Split, read_tables, splits
from benchmarks.markdown import markdown
from benchmarks.peers import one_hot
from forest_garrote import ForestGarroteClassifier, ForestGarroteRegressor

MOST_ROWS = 3000
LEVEL = 0.9
ROWS_EXPLAINED, ROWS_FOR_SHAP = 10_000, 5


def seconds_per_row(explain: Callable[[Any], object], rows: Any, times: int) -> float:
    return min(
        repeat(lambda: explain(rows), timer=time.process_time, repeat=times, number=1)
    ) / len(rows)


def coverage(model: ForestGarroteRegressor, split: Split) -> list[float]:
    """In each fifth of the test rows, by ascending prediction."""
    low, high = model.predict_interval(split.X_test, LEVEL).T
    is_covered = ((low <= split.y_test) & (split.y_test <= high)).to_numpy()
    order = np.argsort(model.predict(split.X_test), kind="stable")
    return [100 * is_covered[fifth].mean() for fifth in np.array_split(order, 5)]


def beside_peers(model: Any, split: Split) -> dict[str, float]:
    """The forest of scikit-learn gets folds of the same size, and its last is explained by shap."""
    (train, test), y, report = one_hot(split), split.y_train.to_numpy(), model.report_
    kind = RandomForestClassifier if split.is_classification else RandomForestRegressor
    forest, losses = kind(random_state=0), []
    for seen, held in KFold(5, shuffle=True, random_state=0).split(train):
        got = forest.fit(train[seen], y[seen]).predict(train[held])
        losses.extend(got != y[held] if split.is_classification else (got - y[held]) ** 2)
    ours = report["held_out"]["random_forest"]
    if split.is_classification:
        result = {
            "Yardstick's accuracy, points above": 100 * (ours["accuracy"] - 1 + np.mean(losses))
        }
    else:
        result = {"Yardstick's RMSE, ratio": ours["rmse"] / np.sqrt(np.mean(losses))}
    result["Assessing, % of the fit"] = (
        100 * report["seconds"]["assessing"] / report["seconds"]["total"]
    )

    explainer, rows = shap.TreeExplainer(forest), split.X_test.sample(ROWS_EXPLAINED, replace=True)
    peer = seconds_per_row(
        partial(explainer.shap_values, check_additivity=False), test[:ROWS_FOR_SHAP], 1
    )
    result["Shapley values, times faster"] = peer / seconds_per_row(model.shap_values, rows, 5)
    in_words = seconds_per_row(lambda some: list(model.reasons(some)), rows, 1)
    result["Three sentences, times faster"] = peer / in_words
    return result


def measure(name: str, table: pd.DataFrame) -> dict[str, float]:
    own = [
        replace(s, X_train=s.X_train[:MOST_ROWS], y_train=s.y_train[:MOST_ROWS])
        for s in splits(name, table)
    ]
    if own[0].is_classification:
        return beside_peers(ForestGarroteClassifier().fit(own[0].X_train, own[0].y_train), own[0])
    models = [ForestGarroteRegressor().fit(split.X_train, split.y_train) for split in own]
    fifths = np.mean(list(map(coverage, models, own)), axis=0)
    covered = {f"Fifth {number}, % covered": share for number, share in enumerate(fifths, 1)}
    return beside_peers(models[0], own[0]) | covered


def main() -> None:
    tables = read_tables(map(Path, sys.argv[1:]))
    if not tables:
        raise SystemExit(__doc__)
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        results = pd.DataFrame({name: measure(name, table) for name, table in tables.items()}).T
    print(markdown(pd.concat([results, results.agg(["mean", "median", "min", "max"])])))


if __name__ == "__main__":
    main()
