"""Time and peak memory of fits on large generated tables, each in a new process.

python -m benchmarks.scale [--jobs N]
"""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd
from sklearn.datasets import make_friedman1
from sklearn.ensemble import RandomForestRegressor

from benchmarks.markdown import markdown
from forest_garrote import ForestGarroteRegressor
from forest_garrote.warmup import warm_training

CASES = [
    ("The forest", RandomForestRegressor(), 100_000, 20),
    ("Defaults", ForestGarroteRegressor(), 100_000, 20),
    ("Boosting", ForestGarroteRegressor("boosting"), 100_000, 20),
    ("Defaults", ForestGarroteRegressor(), 1_000_000, 20),
    ("Defaults", ForestGarroteRegressor(), 500, 10_000),
]
_BYTES_PER_UNIT = 1 if sys.platform == "darwin" else 1024


def measure(model: Any, n_rows: int, n_columns: int, n_jobs: int) -> dict[str, float]:
    warm_training()
    X, y = make_friedman1(n_rows, n_columns, noise=1.0, random_state=0)
    start = time.perf_counter()
    model.set_params(n_jobs=n_jobs, random_state=0).fit(X, y)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * _BYTES_PER_UNIT
    X, y = make_friedman1(2000, n_columns, noise=1.0, random_state=1)
    error = float(np.mean((model.predict(X) - y) ** 2))
    sizes = getattr(model, "report_", None)
    kept = {key.title(): sizes[key]["after"] for key in ("patterns", "rules")} if sizes else {}
    return {"Seconds": seconds, "Peak memory (GB)": peak / 1e9, "Test MSE": error, **kept}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--jobs", type=int, default=-1)
    n_jobs, results = parser.parse_args().jobs, {}
    for name, model, n_rows, n_columns in CASES:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            result = process.submit(measure, model, n_rows, n_columns, n_jobs).result()
        results[f"{name}, {n_rows:,} by {n_columns:,}"] = result
    print(markdown(pd.DataFrame(results).T))


if __name__ == "__main__":
    main()
