"""Writes loans.csv: made-up loans whose chance of default follows a few known effects."""

from pathlib import Path

import numpy as np
import polars as pl

N_ROWS = 3000
RISK_OF_HOME = {"rent": 0.5, "mortgage": 0.0, "own": -0.6}

rng = np.random.default_rng(0)
income = rng.lognormal(10.7, 0.45, N_ROWS).round(-2)
debt_ratio = rng.beta(2, 5, N_ROWS).round(2)
late_payments = rng.poisson(0.5, N_ROWS)
years_in_job = np.where(rng.random(N_ROWS) < 0.1, np.nan, rng.geometric(0.15, N_ROWS) - 1)
home = rng.choice(list(RISK_OF_HOME), N_ROWS, p=[0.4, 0.4, 0.2])
log_odds = (
    np.array([RISK_OF_HOME[name] for name in home])
    - 1.1 * np.log(income / 45_000)
    + 5 * np.maximum(debt_ratio - 0.25, 0)
    + 0.8 * late_payments
    + np.where(np.isnan(years_in_job), 1.4, 1.2 * np.exp(-years_in_job / 3))
    - 3.8
)
loans = {
    "income": income,
    "debt_ratio": debt_ratio,
    "late_payments": late_payments,
    "years_in_job": years_in_job,
    "home": home,
    "purpose": rng.choice(["car", "furniture", "repairs", "study"], N_ROWS),
    "outcome": np.where(log_odds + rng.logistic(size=N_ROWS) > 0, "default", "repaid"),
}
table = pl.DataFrame(loans, nan_to_null=True).cast({"income": pl.Int64, "years_in_job": pl.Int64})
table.write_csv(Path(__file__).with_name("loans.csv"))
