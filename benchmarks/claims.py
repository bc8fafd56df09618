"""Claim counts with an exposure: Poisson deviance beside a GLM, two kinds of boosting and EBM.

    python -m benchmarks.claims FILE [METHOD...]

The file's first column is the exposure, and its last the count. A random fifth of the rows test.
Finished runs are kept, so a second call resumes.
"""

import json
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import PoissonRegressor
from sklearn.metrics import mean_poisson_deviance
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from threadpoolctl import threadpool_limits

from benchmarks.markdown import markdown
from forest_garrote import ForestGarroteRegressor

KEPT = Path(__file__).with_name("results") / "claims"
OUTER_BAGS = 8  # EBM's default is 14


class Policies(NamedTuple):
    X: pd.DataFrame
    exposure: pd.Series
    counts: pd.Series

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Policies":
        return cls(table.iloc[:, 1:-1], table.iloc[:, 0], table.iloc[:, -1])


Outcome = tuple[np.ndarray, dict[str, int]]


def garrote(train: Policies, test: Policies) -> Outcome:
    model = ForestGarroteRegressor(loss="poisson")
    model.fit(train.X, train.counts, exposure=train.exposure)
    sizes = {"Patterns": len(model.patterns_), "Rules": model.report_["rules"]["after"]}
    return model.predict(test.X, test.exposure), sizes


def glm(train: Policies, test: Policies) -> Outcome:
    """Rates weighted by exposure, which is the same as an offset."""
    dummies = OneHotEncoder(drop="first"), make_column_selector(dtype_include="category")
    columns = make_column_transformer(dummies, remainder=StandardScaler()).fit(train.X)
    model = PoissonRegressor(alpha=0, solver="newton-cholesky")
    model.fit(columns.transform(train.X), train.counts / train.exposure, train.exposure)
    return model.predict(columns.transform(test.X)) * test.exposure, {}


def lightgbm(train: Policies, test: Policies) -> Outcome:
    """Small trees and slow steps, for as many rounds as five folds choose."""
    import lightgbm as lgb

    mean = train.counts.sum() / train.exposure.sum()
    data = lgb.Dataset(train.X, train.counts, init_score=np.log(mean * train.exposure))
    settings = {"objective": "poisson", "learning_rate": 0.05, "num_leaves": 8, "verbose": -1}
    settings |= {"min_data_in_leaf": 100, "num_threads": 1}
    stop = lgb.early_stopping(50, verbose=False)
    path = lgb.cv(settings, data, 3000, stratified=False, callbacks=[stop])
    model = lgb.train(settings, data, len(path["valid poisson-mean"]))
    return model.predict(test.X) * mean * test.exposure, {}


def histogram_boosting(train: Policies, test: Policies) -> Outcome:
    """scikit-learn's, at its defaults."""
    model = HistGradientBoostingRegressor(loss="poisson", random_state=0)
    model.fit(train.X, train.counts / train.exposure, train.exposure)
    return model.predict(test.X) * test.exposure, {}


def ebm(train: Policies, test: Policies) -> Outcome:
    from interpret.glassbox import ExplainableBoostingRegressor

    model = ExplainableBoostingRegressor(
        objective="poisson_deviance", outer_bags=OUTER_BAGS, n_jobs=1
    )
    model.fit(train.X, train.counts, init_score=np.log(train.exposure))
    return model.predict(test.X, init_score=np.log(test.exposure)), {}


METHODS: dict[str, Callable[[Policies, Policies], Outcome]] = {
    method.__name__: method for method in (garrote, glm, histogram_boosting, lightgbm, ebm)
}


def run(name: str, file: Path) -> dict[str, float]:
    kept = KEPT / f"{file.name}-{name}.json"
    if not kept.exists():
        table = pd.read_csv(file)
        table = table.astype(dict.fromkeys(table.select_dtypes(exclude="number"), "category"))
        train, test = map(Policies.of, train_test_split(table, test_size=0.2, random_state=0))
        start = time.process_time()
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            predicted, sizes = METHODS[name](train, test)
        result = {
            "Test deviance": f"{mean_poisson_deviance(test.counts, predicted):.5f}",
            "Predicted over actual": f"{predicted.sum() / test.counts.sum():.3f}",
            "CPU seconds": time.process_time() - start,
        }
        kept.parent.mkdir(parents=True, exist_ok=True)
        kept.write_text(json.dumps(result | sizes))
    return json.loads(kept.read_text())


def main() -> None:
    if len(sys.argv) < 2:
        raise SystemExit(__doc__)
    results = {name: run(name, Path(sys.argv[1])) for name in sys.argv[2:] or METHODS}
    print(markdown(pd.DataFrame.from_dict(results, orient="index")))


if __name__ == "__main__":
    main()
