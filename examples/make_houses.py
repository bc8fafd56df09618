"""Writes houses.csv: made-up sales whose price follows a few known effects, plus noise."""

from pathlib import Path

import numpy as np
import polars as pl

N_ROWS = 500
PRICE_PER_AREA = {"Ashford": 2.2, "Brookside": 2.6, "Ely": 3.0, "Harbour": 4.2}

rng = np.random.default_rng(0)
area = rng.lognormal(4.4, 0.35, N_ROWS).round()
town = rng.choice(list(PRICE_PER_AREA), N_ROWS)
age = rng.integers(0, 100, N_ROWS)
station_km = rng.gamma(2, 1.2, N_ROWS).round(1)
garden = rng.random(N_ROWS) < 0.4
price = (
    area * np.array([PRICE_PER_AREA[name] for name in town])
    + 60 * np.exp(-age / 25)
    - 12 * np.minimum(station_km, 5)
    + 25 * garden
    + rng.normal(60, 20, N_ROWS)
)
houses = {
    "area": area.astype(int),
    "town": town,
    "age": [None if rng.random() < 0.04 else int(years) for years in age],
    "station_km": station_km,
    "garden": garden,
    "door_colour": rng.choice(["black", "blue", "red"], N_ROWS),
    "price": price.round().astype(int),
}
pl.DataFrame(houses).write_csv(Path(__file__).with_name("houses.csv"))
