"""Writes policies.csv and renewals.csv: made-up motor policies of three years, and of the next."""

from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

RISK_OF_AREA = {"city": 0.35, "town": 0.0, "country": -0.3}

rng = np.random.default_rng(0)


def policies(n_rows: int, start: date, n_days: int, youngest_share: float) -> pl.DataFrame:
    is_young = rng.random(n_rows) < youngest_share
    age = np.where(is_young, rng.integers(18, 26, n_rows), rng.integers(26, 80, n_rows))
    points = np.minimum(rng.poisson(1.5, n_rows), 6)
    area = rng.choice(list(RISK_OF_AREA), n_rows)
    is_male = rng.random(n_rows) < 0.5
    years = np.where(rng.random(n_rows) < 0.6, 1, rng.uniform(0.1, 1, n_rows)).round(2)
    log_rate = (
        1.1 * np.exp(-(age - 18) / 8)
        + 0.2 * points
        + np.array([RISK_OF_AREA[name] for name in area])
        + 0.3 * is_male
        - 2
    )
    columns = {
        "start": np.datetime64(start) + np.sort(rng.integers(0, n_days, n_rows)),
        "age": age,
        "points": points,
        "area": area,
        "sex": np.where(is_male, "M", "F"),
        "years": years,
        "claims": rng.poisson(years * np.exp(log_rate)),
    }
    return pl.DataFrame(columns)


policies(6000, date(2022, 1, 1), 1096, 0.12).write_csv(Path(__file__).with_name("policies.csv"))
policies(2000, date(2025, 1, 1), 365, 0.35).write_csv(Path(__file__).with_name("renewals.csv"))
