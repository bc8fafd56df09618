"""Follow-up whose hazard ratios are known."""

import numpy as np
import polars as pl

HAZARD, TREATED, PER_YEAR = 0.002, 0.4, 0.06


def log_ratios(table):
    return PER_YEAR * (table["age"].to_numpy() - 60) + np.log(TREATED) * table["treated"].to_numpy()


def patients(n_rows, seed=0, strength=1.0):
    """Age and treatment act on a constant hazard, and about half of the rows are censored."""
    rng = np.random.default_rng(seed)
    table = pl.DataFrame(
        {
            "age": rng.uniform(30, 90, n_rows).round(),
            "treated": rng.random(n_rows) < 0.5,
            "noise": rng.normal(size=n_rows),
        }
    )
    lives = rng.exponential(1 / (HAZARD * np.exp(strength * log_ratios(table))))
    return followed(table, lives, rng.uniform(100, 1200, n_rows))


def followed(table, lives, ends):
    return table.with_columns(died=lives <= ends, days=np.minimum(lives, ends))


def parts(table):
    return table.drop("days", "died"), table["days"], table["died"]
