"""Switches off each mechanism of the default fit in turn, to see what it is worth.

    python -m benchmarks.ablation FOLDER_OR_FILE... [--most-rows 1000]

Finished runs are kept, so a second call resumes.
"""

import argparse
import math
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks.data import Split, friedman, read_tables, splits
from benchmarks.garrotes import garrote
from benchmarks.markdown import markdown
from benchmarks.runs import run
from forest_garrote.training import tuning

_DEEP_ALONE = {"MIX_PRIOR": (0.0, 1e-6)}
WITHOUT = {
    "Nothing": {"CURVE_SHARE": tuning.CURVE_SHARE},
    "The forest's candidates": {
        "UNCHOSEN_GAIN": 1,
        "CHANCE_PENALTY": tuning.CHANCE_PENALTY[:1] * 2,
    },
    "The plain booster": _DEEP_ALONE,
    "That, and the curves": _DEEP_ALONE | {"CURVE_SHARE": 0},
    "Sharp steps beside the curves": {"STEPS_MOST_LEFT": 0},
    "Blended points": {"MOST_NEIGHBOURS": 0},
    "Interactions as exceptions": {"WIDEST": 1, "WIDEST_OF_LEVELS": 1},
    "The prior on rare rules": {"PRIOR_POINTS": 0.01, "PRIOR_POINTS_ALONE": 0.01},
    "The group lasso": {"GROUP_LASSO": 1e-9},
    "Dropping effects without support": {"USEFUL_Z": -math.inf},
    "The prior on each gamma": {"GAMMA_PRIOR": 0},
    "Choosing the size": {"SIZE_PENALTY": (-1, 0)},
}


def one_and(n_rows: int) -> pd.DataFrame:
    """Two lines and one sharp rule, which three patterns can write."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(n_rows, 5))).add_prefix("x")
    return X.assign(y=X.x0 - X.x1 + 2 * (X.x2 > 0) * (X.x3 < 0.3) + rng.normal(0, 0.4, n_rows))


def measure(name: str, real: list[Split], made: list[Split], kept: Path) -> pd.DataFrame:
    with patch.multiple(tuning, **WITHOUT[name]):
        return pd.DataFrame(run(name, garrote, split, kept) for split in real + made).set_index(
            "set"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("paths", nargs="+", type=Path)
    parser.add_argument("--most-rows", type=int, default=1000, help="the most rows to train on")
    parser.add_argument(
        "--kept", type=Path, default=Path(__file__).with_name("results") / "ablation"
    )
    arguments = parser.parse_args()

    real, made = (
        [next(splits(name, table, arguments.most_rows)) for name, table in tables.items()]
        for tables in (
            read_tables(arguments.paths),
            {"friedman": friedman(1000, 10), "and": one_and(2000)},
        )
    )
    results = {name: measure(name, real, made, arguments.kept) for name in WITHOUT}
    rows = {}
    for name, found in results.items():
        errors, on_real = found["error"] / results["Nothing"]["error"], found[: len(real)]
        rows[name] = {
            "Error": float(np.exp(np.log(errors[: len(real)]).mean())),
            "Mean patterns": on_real["terms"].mean(),
            "Mirrored": round(on_real["mirrored"].mean(), 3),
            "Friedman: error": errors["friedman"],
            "One and: error": errors["and"],
            "One and: patterns": found["terms"]["and"],
        }
    print(markdown(pd.DataFrame(rows).T.rename_axis("Without")))


if __name__ == "__main__":
    main()
