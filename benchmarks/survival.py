"""Concordance beside scikit-survival's Cox model and its forest, over any CSV files.

    python -m benchmarks.survival FOLDER_OR_FILE...

A file's last column is the time, and the one before it is 1 if the event was seen. Half of the rows
train, in five seeded splits. The peers' results are kept, so a second call is quicker.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Memory
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sksurv.ensemble import RandomSurvivalForest
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.metrics import concordance_index_censored
from sksurv.util import Surv

from benchmarks.data import read_tables
from benchmarks.markdown import markdown
from forest_garrote import ForestGarroteSurvival

PEERS = {
    "Cox": CoxPHSurvivalAnalysis(alpha=1e-3),
    "Forest": RandomSurvivalForest(low_memory=True, random_state=0),
    "Forest, leaves of 15": RandomSurvivalForest(
        min_samples_leaf=15, low_memory=True, random_state=0
    ),
}


def measure(method: str, table: pd.DataFrame, seed: int) -> dict[str, float]:
    X, y = table.iloc[:, :-2], Surv.from_arrays(table.iloc[:, -2] == 1, table.iloc[:, -1])
    train, test = np.array_split(np.random.default_rng(seed).permutation(len(table)), 2)
    model = ForestGarroteSurvival()
    if method in PEERS:
        X = pd.get_dummies(X, drop_first=True)
        model = make_pipeline(SimpleImputer(strategy="median"), StandardScaler(), PEERS[method])
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        model.fit(X.iloc[train], y[train])
        facts = {"CPU seconds": time.process_time() - start}
        risks = model.predict(X.iloc[test])
    if method not in PEERS:
        held_out = model.model_.report.held_out.garrote.concordance
        facts |= {"Patterns": len(model.patterns_), "Held-out concordance": held_out}
    found = concordance_index_censored(y["event"][test], y["time"][test], risks)[0]
    return {"Concordance": found} | facts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("paths", nargs="+", type=Path)
    parser.add_argument("--kept", type=Path, default=Path(__file__).with_name("results"))
    arguments = parser.parse_args()
    kept, rows = Memory(arguments.kept, verbose=0).cache(measure), {}
    for name, table in read_tables(arguments.paths).items():
        for method in ("Defaults", *PEERS):
            run = kept if method in PEERS else measure
            rows[f"{name}: {method}"] = pd.DataFrame(run(method, table, s) for s in range(5)).mean()
    results = pd.DataFrame(rows).T
    print(markdown(results.assign(Concordance=results["Concordance"].map("{:.4f}".format))))


if __name__ == "__main__":
    main()
