"""The Random Forest yardstick, the intervals and the reasons, each beside a peer or its target.

    python -m benchmarks.answers FOLDER_OR_FILE...

Half of a table's rows train, and at most 3,000. The target is its last column.
"""

import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from timeit import repeat

import numpy as np
import pandas as pd
import shap
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.model_selection import KFold, cross_val_predict
from threadpoolctl import threadpool_limits

from benchmarks.data import Split, read_tables, splits
from benchmarks.markdown import markdown
from benchmarks.peers import one_hot
from forest_garrote import ForestGarroteClassifier, ForestGarroteRegressor

MOST_ROWS = 3000
LEVEL = 0.9
ROWS_EXPLAINED, ROWS_FOR_SHAP = 5000, 4


def cpu_seconds(work: Callable[[], object], times: int) -> float:
    return min(repeat(work, timer=time.process_time, repeat=times, number=1))


def coverage_by_fifth(model: ForestGarroteRegressor, split: Split) -> np.ndarray:
    low, high = model.predict_interval(split.X_test, LEVEL).T
    is_covered = ((low <= split.y_test) & (split.y_test <= high)).to_numpy()
    order = np.argsort(model.predict(split.X_test), kind="stable")
    return np.array([100 * is_covered[fifth].mean() for fifth in np.array_split(order, 5)])


def measure(split: Split) -> dict[str, float]:
    split = replace(split, X_train=split.X_train[:MOST_ROWS], y_train=split.y_train[:MOST_ROWS])
    ours = ForestGarroteClassifier if split.is_classification else ForestGarroteRegressor
    theirs = RandomForestClassifier if split.is_classification else RandomForestRegressor
    model, (train, test), y = (
        ours().fit(split.X_train, split.y_train),
        one_hot(split),
        split.y_train,
    )
    report, forest = model.report_, theirs(random_state=0)
    result = {
        "Yardsticks and diagnostics, % of the fit": 100
        * report["seconds"]["assessing"]
        / report["seconds"]["total"]
    }

    folds = KFold(5, shuffle=True, random_state=0)
    held_out, yardstick = (
        cross_val_predict(forest, train, y, cv=folds),
        report["held_out"]["random_forest"],
    )
    if split.is_classification:
        result["Yardstick's accuracy less scikit-learn's, points"] = 100 * (
            yardstick["accuracy"] - np.mean(held_out == y)
        )
    else:
        result["Yardstick's RMSE over scikit-learn's"] = yardstick["rmse"] / np.sqrt(
            np.mean((held_out - y) ** 2)
        )
        result |= {
            f"Covered in fifth {at}, %": share
            for at, share in enumerate(coverage_by_fifth(model, split), 1)
        }

    explainer = shap.TreeExplainer(forest.fit(train, y))
    rows = split.X_test.sample(ROWS_EXPLAINED, replace=True, random_state=0)
    peer = cpu_seconds(
        lambda: explainer.shap_values(test[:ROWS_FOR_SHAP], check_additivity=False), 1
    )
    for name, explain in ("shap_values", model.shap_values), ("reasons", model.reasons):
        own = cpu_seconds(lambda explain=explain: explain(rows), 2)
        result[f"`{name}`, times faster than shap"] = peer / ROWS_FOR_SHAP / (own / ROWS_EXPLAINED)
    return result


def main() -> None:
    tables = read_tables(map(Path, sys.argv[1:]))
    if not tables:
        raise SystemExit(__doc__)
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        results = {name: measure(next(splits(name, table))) for name, table in tables.items()}
    table = pd.DataFrame(results).T
    table.loc["median"] = table.median()
    print(markdown(table))


if __name__ == "__main__":
    main()
