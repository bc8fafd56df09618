"""Writes customers.csv: made-up subscribers whose chance of leaving follows a few known effects."""

from pathlib import Path

import numpy as np
import polars as pl

N_ROWS = 2000
RISK_OF_CONTRACT = {"monthly": 0.9, "one year": -0.3, "two years": -1.4}

rng = np.random.default_rng(0)
tenure = rng.integers(1, 73, N_ROWS)
contract = rng.choice(list(RISK_OF_CONTRACT), N_ROWS, p=[0.5, 0.3, 0.2])
bill = rng.uniform(20, 110, N_ROWS).round(2)
complaints = rng.poisson(0.8, N_ROWS)
autopay = rng.random(N_ROWS) < 0.45
log_odds = (
    np.array([RISK_OF_CONTRACT[name] for name in contract])
    + 2.5 * np.exp(-tenure / 12)
    + 0.02 * (bill - 65)
    + 0.7 * complaints
    - 0.8 * autopay
    - 2.4
)
customers = {
    "tenure": tenure,
    "contract": contract,
    "bill": bill,
    "complaints": complaints,
    "autopay": np.where(autopay, "Yes", "No"),
    "region": rng.choice(["east", "north", "south", "west"], N_ROWS),
    "status": np.where(log_odds + rng.logistic(size=N_ROWS) > 0, "churned", "stayed"),
}
pl.DataFrame(customers).write_csv(Path(__file__).with_name("customers.csv"))
