"""Pinball loss and coverage beside histogram boosting's quantile loss, over any CSV files.

    python -m benchmarks.quantiles FOLDER_OR_FILE...

The target is each file's last column. Half of the rows train, and at most 3,000: in five seeded
splits below 2,000 rows, and otherwise in one.
"""

import argparse
import time
import warnings
from itertools import islice
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.metrics import mean_pinball_loss
from threadpoolctl import threadpool_limits

from benchmarks.data import Split, read_tables, splits
from benchmarks.markdown import markdown
from forest_garrote import ForestGarroteRegressor
from forest_garrote.training.publishing import assembly

LEVELS = 0.1, 0.9
MOST_COLUMNS = 1000  # histogram boosting takes minutes on more


def measure(split: Split) -> dict[str, float]:
    spent = []

    def timed(*arguments, fit_ranges=assembly.fit_ranges):
        start = time.process_time()
        ranges = fit_ranges(*arguments)
        spent.append(time.process_time() - start)
        return ranges

    def pinball(quantiles) -> float:
        pairs = zip(LEVELS, quantiles, strict=True)
        return sum(mean_pinball_loss(split.y_test, found, alpha=level) for level, found in pairs)

    start = time.process_time()
    with patch.object(assembly, "fit_ranges", timed):
        model = ForestGarroteRegressor().fit(split.X_train, split.y_train)
    seconds = time.process_time() - start
    peers = [HistGradientBoostingRegressor(loss="quantile", quantile=level) for level in LEVELS]
    theirs = [peer.fit(split.X_train, split.y_train).predict(split.X_test) for peer in peers]
    ours = model.predict_quantiles(split.X_test, LEVELS).T
    return {
        "Pinball loss": pinball(ours) / pinball(theirs),
        "80% covers": 100 * split.y_test.between(*ours).mean(),
        "90% covers": 100 * split.y_test.between(*model.predict_interval(split.X_test).T).mean(),
        "The peer's 80% covers": 100 * split.y_test.between(*theirs).mean(),
        "% of the fit": 100 * sum(spent) / seconds,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("paths", nargs="+", type=Path)
    rows = {}
    for name, table in read_tables(parser.parse_args().paths).items():
        chosen = [*islice(splits(name, table, 3000), 5 if len(table) < 2000 else 1)]
        if not chosen[0].is_classification and table.shape[1] <= MOST_COLUMNS:
            with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
                rows[name] = {"Rows": len(table), **pd.DataFrame(map(measure, chosen)).mean()}
    results = pd.DataFrame.from_dict(rows, orient="index")
    print(markdown(results))
    print(f"\nGeometric mean: {np.exp(np.log(results['Pinball loss']).mean()):.3f}")


if __name__ == "__main__":
    main()
