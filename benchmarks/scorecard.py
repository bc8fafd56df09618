"""What `max_rules` costs, and its scorecard beside optbinning's with no more bins than ours.

    python -m benchmarks.scorecard FOLDER_OR_FILE... [--rules 30]

It takes the tables with two classes. optbinning gets its best setting for each table, judged on the
test rows, and its columns are chosen by forward selection. Only bins that hold training rows count.
"""

import argparse
import io
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from optbinning import BinningProcess, Scorecard
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from benchmarks.data import Split, read_tables, splits
from benchmarks.markdown import markdown
from forest_garrote import ForestGarroteClassifier

# The most bins in a column, and its trend. The last is optbinning's default.
SETTINGS = (2, "auto"), (3, None), (4, "auto"), (5, None), (7, None), (None, "auto")
EMPIRICAL = {"metric_missing": "empirical"}


def ours(split: Split, most: int) -> dict[str, float]:
    free, limited = (
        ForestGarroteClassifier(max_degree=1, max_rules=limit).fit(split.X_train, split.y_train)
        for limit in (None, most)
    )
    card = pd.read_csv(io.StringIO(limited.to_scorecard()))[1:]
    aurocs = [
        roc_auc_score(split.y_test, model.predict_proba(split.X_test)[:, 1])
        for model in (free, limited)
    ]
    return {
        "Rules without a limit": free.model_.report.rules.after,
        "Bins": int((card.n_rows > 0).sum()),
        "AUROC without a limit": aurocs[0],
        "AUROC": aurocs[1],
    }


def theirs(split: Split, n_bins: int, most_bins: int | None, trend: str | None) -> pd.Series:
    text = dict.fromkeys(split.X_train.select_dtypes("category"), object)
    X, X_test = split.X_train.astype(text), split.X_test.astype(text)
    y = (split.y_train == max(split.y_train)).to_numpy(int)

    def process(names: list[str]) -> BinningProcess:
        each = {"monotonic_trend": trend, "min_prebin_size": 0.02 if trend is None else 0.05}
        return BinningProcess(
            names, max_n_bins=most_bins, binning_fit_params=dict.fromkeys(names, each)
        )

    weights = process([*X]).fit_transform(X, y, **EMPIRICAL)
    names = select_forward(weights, y, n_bins)
    card = Scorecard(process(names), LogisticRegression(max_iter=1000))
    card.fit(X[names], y, **EMPIRICAL)
    auroc = roc_auc_score(split.y_test, card.predict_proba(X_test[names])[:, 1])
    n_used = (card.table(style="detailed")["Count"] > 0).sum()
    return pd.Series({"optbinning: bins": n_used, "optbinning: AUROC": auroc})


def select_forward(weights: pd.DataFrame, y: np.ndarray, n_bins: int) -> list[str]:
    """Add the column with the highest score statistic per bin, while any fits and beats chance."""
    sizes, names, chances = weights.nunique(), [], np.full(len(y), y.mean())
    while True:
        roots = np.sqrt(chances * (1 - chances))[:, None]
        basis = np.linalg.qr(np.column_stack([roots, weights[names] * roots]))[0]
        left = weights.to_numpy() * roots
        left -= basis @ (basis.T @ left)
        gains = ((y - chances) / roots[:, 0] @ left) ** 2 / (np.square(left).sum(axis=0) + 1e-9)
        fits = (sizes > 1) & (sizes <= n_bins - sizes[names].sum()) & (gains > sizes - 1)
        if not (ratios := (gains / sizes)[fits].drop(names, errors="ignore")).size:
            return names
        names.append(ratios.idxmax())
        fitted = LogisticRegression(max_iter=1000).fit(weights[names], y)
        chances = fitted.predict_proba(weights[names])[:, 1]


def measure(parts: list[Split], most: int) -> pd.Series:
    found = pd.DataFrame(ours(split, most) for split in parts)
    sized = list(zip(parts, found["Bins"], strict=True))
    peers = [pd.DataFrame(theirs(*each, *setting) for each in sized).mean() for setting in SETTINGS]
    default = pd.Series({"With its default binning": peers[-1]["optbinning: AUROC"]})
    return pd.concat([found.mean(), max(peers, key=lambda p: p["optbinning: AUROC"]), default])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("paths", nargs="+", type=Path)
    parser.add_argument("--rules", type=int, default=30, help="the value of max_rules")
    arguments = parser.parse_args()

    warnings.simplefilter("ignore")
    rows = {
        name: measure(list(splits(name, table)), arguments.rules)
        for name, table in read_tables(arguments.paths).items()
        if table.iloc[:, -1].nunique() == 2
    }
    table = pd.DataFrame(rows).T.rename_axis("Table")
    table.insert(4, "Cost", table["AUROC without a limit"] - table["AUROC"])
    table["Lead"] = table["AUROC"] - table["optbinning: AUROC"]
    table.loc["Mean"] = table.mean()
    digits = {name: 0 if table[name].max() > 1 else 4 for name in table}
    print(markdown(table.apply(lambda own: own.map(f"{{:.{digits[own.name]}f}}".format))))


if __name__ == "__main__":
    main()
