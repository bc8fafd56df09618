"""Writes subscribers.csv: made-up subscribers, many of whom have not left yet."""

from pathlib import Path

import numpy as np
import polars as pl

N_ROWS, LONGEST = 3000, 1100
RISK_OF_PLAN = {"monthly": 0.0, "yearly": -0.9, "family": -0.5}

rng = np.random.default_rng(0)
plan = rng.choice(list(RISK_OF_PLAN), N_ROWS, p=[0.5, 0.3, 0.2])
age, visits = rng.integers(18, 80, N_ROWS), rng.poisson(rng.gamma(2, 4, N_ROWS))
had_discount = rng.random(N_ROWS) < 0.3
log_ratio = (
    np.array([RISK_OF_PLAN[name] for name in plan])
    - 0.12 * np.minimum(visits, 10)
    + 0.6 * (age < 30)
    + 0.4 * had_discount
)
stay = 400 * (rng.exponential(size=N_ROWS) / np.exp(log_ratio)) ** (1 / 0.9)
since_joining = rng.uniform(1, LONGEST, N_ROWS)
columns = {
    "plan": plan,
    "age": age,
    "first_month_visits": visits,
    "discount": np.where(had_discount, "yes", "no"),
    "region": rng.choice(["north", "south", "east", "west"], N_ROWS),
    "cancelled": (stay <= since_joining).astype(int),
    "days": np.minimum(stay, since_joining).astype(int),
}
pl.DataFrame(columns).write_csv(Path(__file__).with_name("subscribers.csv"))
