"""The tables that the benchmarks run on, and their seeded splits."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.datasets import make_friedman1

LARGE = 5_000


@dataclass(frozen=True)
class Split:
    name: str
    seed: int
    X_train: pd.DataFrame
    y_train: pd.Series
    X_test: pd.DataFrame
    y_test: pd.Series
    is_classification: bool


def friedman(n_rows: int, n_columns: int, seed: int = 0) -> pd.DataFrame:
    """Friedman #1: x0 to x4 matter, and the other columns are noise."""
    X, y = make_friedman1(n_rows, n_columns, noise=1.0, random_state=seed)
    return pd.DataFrame(X).add_prefix("x").assign(y=y)


def read_tables(paths: Iterable[Path]) -> dict[str, pd.DataFrame]:
    """CSV files and folders of them, by name. The target is the last column."""
    files = [file for path in paths for file in sorted(path.glob("*.csv")) or [path]]
    return {file.stem: pd.read_csv(file, na_values="?") for file in files}


def splits(
    name: str, table: pd.DataFrame, most_rows: int | None = None, share: float = 0.5
) -> Iterator[Split]:
    """A share of the rows train, up to `most_rows`: five seeded splits, or one of a large table."""
    X, y = table.iloc[:, :-1], table.iloc[:, -1]
    X = X.astype(dict.fromkeys(X.select_dtypes(exclude="number"), "category"))
    is_classification = not pd.api.types.is_numeric_dtype(y) or y.nunique() == 2
    for seed in range(1 if len(table) > LARGE else 5):
        order = np.random.default_rng(seed).permutation(len(table))
        train, test = np.split(order, [int(share * len(table) + 0.5)])
        train = train[:most_rows]
        parts = X.iloc[train], y.iloc[train], X.iloc[test], y.iloc[test]
        yield Split(name, seed, *parts, is_classification)
