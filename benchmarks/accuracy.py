"""Accuracy and size beside the peers, and the paper's tables, over any CSV files.

    python -m benchmarks.accuracy FOLDER_OR_FILE... [--only METHOD...] [--plot accuracy.png]

The target is each file's last column. Finished runs are kept, so a second call resumes.
"""

import argparse
import sys
from itertools import islice
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed
from rich.console import Console
from rich.progress import track

from benchmarks import accuracy_report, garrotes, peers
from benchmarks.data import Split, friedman, read_tables, splits
from benchmarks.markdown import markdown
from benchmarks.runs import run
from forest_garrote import ForestGarroteRegressor

METHODS = garrotes.METHODS | {
    "forest": peers.forest,
    "ebm": peers.ebm,
    "rulefit": peers.rulefit,
    "lightgbm": peers.lightgbm,
}
CLASSIFIERS = {"default", "auto", "halves", "forest", "ebm", "lightgbm"}


def suits(method: str, split: Split) -> bool:
    if method == "halves" and split.seed:
        return False  # the first split is enough
    if method == "ebm" and split.X_train.shape[1] > 1000:
        return False  # even without pairs, one fit on 4,000 columns takes over a quarter of an hour
    return method in CLASSIFIERS or not split.is_classification


def selection() -> pd.DataFrame:
    """Which variables the default keeps of Friedman #1 with 1,000 rows and 95 noise columns."""
    rows = []
    for seed in range(5):
        table = friedman(1000, 100, seed)
        kept = ForestGarroteRegressor().fit(table.iloc[:, :-1], table["y"]).feature_importances_ > 0
        rows.append({"seed": seed, "true variables": kept[:5].sum(), "others": kept[5:].sum()})
    return pd.DataFrame(rows).set_index("seed")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("paths", nargs="*", type=Path)
    parser.add_argument("--only", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--kept", type=Path, default=Path(__file__).with_name("results"))
    parser.add_argument("--plot", type=Path)
    parser.add_argument("--jobs", type=int, default=1, help="runs at a time, each on one thread")
    parser.add_argument("--most-rows", type=int, help="the most rows to train on")
    parser.add_argument("--share", type=float, default=0.5, help="of the rows, to train on")
    parser.add_argument("--splits", type=int, default=5, help="the most splits of a table")
    parser.add_argument("--friedman", action="store_true", help="add generated tables")
    arguments = parser.parse_args()

    tables = read_tables(arguments.paths)
    if arguments.friedman:
        tables["friedman"] = friedman(300, 10)
    work = [
        delayed(run)(method, METHODS[method], split, arguments.kept)
        for name, table in tables.items()
        for split in islice(
            splits(name, table, arguments.most_rows, arguments.share), arguments.splits
        )
        for method in dict.fromkeys(["forest", *arguments.only])
        if suits(method, split)
    ]
    finished = Parallel(arguments.jobs, return_as="generator")(work)
    results = pd.DataFrame(track(finished, total=len(work), console=Console(file=sys.stderr)))
    sections = accuracy_report.tables(results)
    if arguments.friedman:
        sections["Selection on Friedman #1"] = selection()
    for title, table in sections.items():
        print(f"### {title}\n\n{markdown(table)}\n")
    if arguments.plot:
        accuracy_report.plot(results).savefig(arguments.plot, dpi=110)


if __name__ == "__main__":
    main()
