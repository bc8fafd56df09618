"""One-row requests in each protocol, as a share of an empty FastAPI route's rate in the same run.

    python -m benchmarks.request_rates [TABLE.csv] [--seconds 2] [--rounds 3]

The table's last column is the target. Without one, Friedman #1 is generated. The server runs at its
defaults, so it logs each request and counts its traffic. Needs wrk.
"""

import argparse
import time
from collections import defaultdict
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import httpx
import polars as pl
import psutil

from benchmarks import servers
from benchmarks.data import friedman
from benchmarks.serving import Wrk


def requests_for(row: pl.DataFrame, inputs: list[dict]) -> dict[str, tuple[str, Any, float]]:
    """Return each kind of request with its path, its body and its target."""
    rows = {"rows": row.to_dicts()}
    tensors = [t | {"shape": [1], "data": row[t["name"]].to_list()} for t in inputs]
    split = {"dataframe_split": {"columns": row.columns, "data": row.rows()}}
    return {
        "JSON": ("/models/m/predict", rows, 0.7),
        "JSON with three reasons": ("/models/m/predict?reasons=3", rows, 0.55),
        "JSON with an interval": ("/models/m/predict?interval=0.9", rows, 0.5),
        "CSV": ("/models/m/predict", row.write_csv(), 0.6),
        "V2, a tensor for each column": ("/v2/models/m/infer", {"inputs": tensors}, 0.6),
        "MLflow": ("/models/m/invocations", split, 0.6),
    }


def measure(wrk: Wrk, url: str, body: Any) -> tuple[float, float]:
    """Return the requests a second, and those for each second of the server's CPU time."""
    port = str(httpx.URL(url).port)
    [server] = [child for child in psutil.Process().children() if port in child.cmdline()]
    before = sum(server.cpu_times()[:2])
    load = wrk.run(url, body)
    time.sleep(1.1)  # for the last rows to be counted
    return load.rate, load.requests / (sum(server.cpu_times()[:2]) - before)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", nargs="?", type=Path, help="a CSV file, with the target last")
    parser.add_argument("--seconds", type=int, default=2, choices=range(1, 16), metavar="1..15")
    parser.add_argument("--rounds", type=int, default=3, choices=range(1, 16), metavar="1..15")
    args = parser.parse_args()
    if args.table:
        table = pl.read_csv(args.table, null_values="?", infer_schema_length=None)
    else:
        table = pl.DataFrame(friedman(2000, 10).to_dict("list"))

    with (
        TemporaryDirectory() as folder,
        servers.forest_garrote(Path(folder), JOB_NICENESS="0") as address,
        servers.empty_route(Path(folder)) as empty,
        httpx.Client(base_url=address, timeout=600, trust_env=False) as client,
    ):
        query = {"target": table.columns[-1], "name": "m", "wait": 600}
        client.post("/models", params=query, content=table.write_csv()).raise_for_status()
        inputs = client.get("/v2/models/m").raise_for_status().json()["inputs"]
        requests = requests_for(table.drop_nulls()[:1, :-1], inputs)
        wrk, shares = Wrk(Path(folder), args.seconds), defaultdict(list)
        for _ in range(args.rounds):
            for kind, (path, body, _) in requests.items():
                # In turns, so that a change in the machine's load meets both alike.
                ours, theirs = measure(wrk, address + path, body), measure(wrk, empty, body)
                shares[kind].append((ours[1], ours[0] / theirs[0], ours[1] / theirs[1]))
    print("| One row as | Requests per CPU second | Share by the clock | By CPU time | Target |")
    print("| --- | ---: | ---: | ---: | ---: |")
    for kind, rounds in shares.items():
        rate, by_clock, by_cpu = map(median, zip(*rounds, strict=True))
        print(f"| {kind} | {rate:,.0f} | {by_clock:.2f} | {by_cpu:.2f} | {requests[kind][2]} |")


if __name__ == "__main__":
    main()
