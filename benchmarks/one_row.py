"""One-row requests in each form, beside an almost empty FastAPI route in the same run.

    python -m benchmarks.one_row

Rates are per second of the server's own CPU time, so other work on the machine counts for little.
Needs wrk.
"""

import argparse
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import httpx
import numpy as np
import polars as pl
import psutil

from benchmarks import servers
from benchmarks.serving import Wrk, submit

NUMBERS = {"area": 71.5, "age": 30, "rooms": 4, "distance": 1.25}
PLAIN = NUMBERS | {"town": "Ely", "garden": True, "listed": "2024-03-01"}
CELLS = {
    "plain cells": {},
    '"Yes"': {"garden": "Yes"},
    "a timestamp": {"listed": "2024-03-01T09:30:00Z"},
    "a number as text": {"area": "71.5"},
    "an unseen level": {"town": "Atlantis"},
}
ALL_FOUR = PLAIN | {name: cell for cells in CELLS.values() for name, cell in cells.items()}


def houses(n_rows: int = 2000) -> pl.DataFrame:
    """A price that depends on every column, so that the model reads them all."""
    rng = np.random.default_rng(0)
    numbers = {name: rng.uniform(0, 2 * usual, n_rows).round(2) for name, usual in NUMBERS.items()}
    town, garden, share = rng.integers(3, size=n_rows), rng.random(n_rows) < 0.5, rng.random(n_rows)
    price = sum(numbers[name] / usual for name, usual in NUMBERS.items())
    others = {
        "town": np.array(["Ely", "Bath", "Hull"])[town],
        "garden": np.where(garden, "Yes", "No"),
        "listed": [datetime(2024, 1, 1) + timedelta(seconds=int(3e7 * part)) for part in share],
        "price": price + town + garden + 2 * share + rng.normal(0, 0.2, n_rows),
    }
    return pl.DataFrame(numbers | others)


def tensors(row: dict[str, Any]) -> dict[str, Any]:
    datatypes = {str: "BYTES", bool: "BOOL", int: "INT64", float: "FP64"}
    inputs = [
        {"name": name, "shape": [1], "datatype": datatypes[type(cell)], "data": [cell]}
        for name, cell in row.items()
    ]
    return {"inputs": inputs}


def requests(model: str) -> Iterator[tuple[str, str, Any]]:
    """Each one's title, path and body."""
    for title, cells in CELLS.items():
        yield f"`/predict` with {title}", f"{model}/predict", {"rows": [PLAIN | cells]}
    yield "`/predict` with all four", f"{model}/predict", {"rows": [ALL_FOUR]}
    yield "`/invocations` with all four", f"{model}/invocations", {"instances": [ALL_FOUR]}
    yield "`/v2` with all four", f"/v2{model}/infer", tensors(ALL_FOUR)
    for query in ("interval=0.9", "explain=true", "reasons=3"):
        yield f"`{query}` with all four", f"{model}/predict?{query}", {"rows": [ALL_FOUR]}


def rate(wrk: Wrk, url: str, body: Any) -> float:
    port = str(httpx.URL(url).port)
    [server] = [child for child in psutil.Process().children() if port in child.cmdline()]
    before = sum(server.cpu_times()[:2])
    return wrk.run(url, body).requests / (sum(server.cpu_times()[:2]) - before)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=3, choices=range(1, 10), metavar="1..9")
    rounds = range(parser.parse_args().rounds)
    with (
        TemporaryDirectory() as folder,
        servers.forest_garrote(Path(folder)) as address,
        servers.empty_route(Path(folder)) as empty,
        httpx.Client(base_url=address, timeout=300, trust_env=False) as client,
    ):
        model, wrk = submit(client, houses(), wait=250), Wrk(Path(folder), seconds=1)
        print("| One row | Requests a second | Share of the empty route's |")
        print("| --- | ---: | ---: |")
        for title, path, body in requests(model):
            pairs = [(rate(wrk, address + path, body), rate(wrk, empty, body)) for _ in rounds]
            share = median(ours / theirs for ours, theirs in pairs)
            print(
                f"| {title} | {median(ours for ours, _ in pairs):,.0f} | {share:.2f} |", flush=True
            )


if __name__ == "__main__":
    main()
