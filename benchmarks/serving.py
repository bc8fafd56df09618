"""How fast the service predicts over HTTP, beside its peers in the same run.

    python -m benchmarks.serving [TABLE.csv]

The table's last column is a numeric target. Without one, Friedman #1 is generated. Needs wrk.
"""

import argparse
import io
import json
import shutil
import subprocess
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import httpx
import numpy as np
import polars as pl
from sklearn.ensemble import RandomForestRegressor

from benchmarks import servers
from benchmarks.data import friedman
from forest_garrote import load

CONNECTIONS = 16
ROUNDS = 3
BULK_ROWS = 100_000
BULK_ROUNDS = 15

WRK_SCRIPT = """
wrk.method = "POST"
wrk.headers["Content-Type"] = "%s"
wrk.body = [====[%s]====]
function done(summary, latency)
  local e = summary.errors
  local failed = e.status + e.connect + e.read + e.write + e.timeout
  print(summary.requests, summary.duration / 1e6, latency:percentile(99) / 1e3, failed)
end
"""


@dataclass(frozen=True)
class Load:
    requests: float
    seconds: float
    p99_ms: float

    @property
    def rate(self) -> float:
        return self.requests / self.seconds


@dataclass(frozen=True)
class Wrk:
    folder: Path
    seconds: int

    def run(self, url: str, body: Any) -> Load:
        """Text is sent as CSV, and anything else as JSON."""
        is_csv = isinstance(body, str)
        kind, text = ("text/csv", body) if is_csv else ("application/json", json.dumps(body))
        headers = {"Content-Type": kind}
        httpx.post(url, content=text, headers=headers, trust_env=False).raise_for_status()
        script = self.folder / "request.lua"
        script.write_text(WRK_SCRIPT % (kind, text))
        command = ["wrk", "-t1", f"-c{CONNECTIONS}", f"-d{self.seconds}s", "--timeout", "10s"]
        output = subprocess.check_output([*command, "-s", script, url], text=True)
        requests, seconds, p99_ms, failed = map(float, output.splitlines()[-1].split())
        if failed:
            raise SystemExit(f"{failed:.0f} requests to {url} failed.")
        return Load(requests, seconds, p99_ms)


def submit(client: httpx.Client, table: pl.DataFrame, **options: Any) -> str:
    """Start a job, and return its model's path."""
    query = {"target": table.columns[-1], "task": "regression", **options}
    reply = client.post("/models", params=query, files={"file": ("a.csv", table.write_csv())})
    return reply.raise_for_status().headers["Location"]


def status(client: httpx.Client, model: str) -> str:
    return client.get(model).raise_for_status().json()["status"]


def throughput(wrk: Wrk, url: str, table: pl.DataFrame, mlserver: Path) -> Iterator[str]:
    X = table[:, :-1].to_dummies(pl.selectors.string()).fill_null(strategy="mean").to_numpy()
    forest = RandomForestRegressor(100, random_state=0, n_jobs=-1).fit(X, table[:, -1])
    forest.set_params(n_jobs=None)
    row = {"rows": table[:1, :-1].to_dicts()}
    tensor = {"name": "x", "datatype": "FP64", "shape": X[:1].shape, "data": X[0].tolist()}

    with servers.empty_route(wrk.folder) as empty_url:
        # In turns, so that a change in the machine's load meets both alike.
        pairs = [(wrk.run(url, row).rate, wrk.run(empty_url, row).rate) for _ in range(ROUNDS)]
    ours, empty = map(median, zip(*pairs, strict=True))
    with servers.mlserver(mlserver, forest, wrk.folder) as forest_url:
        theirs = median(wrk.run(forest_url, {"inputs": [tensor]}).rate for _ in range(ROUNDS))
    work = "One-row requests a second"
    yield line(work, ours, "An almost empty FastAPI route", empty, "at least 0.7", 0)
    yield line(work, ours, "MLServer on the forest", theirs, "at least 25", 0)


def bulk(client: httpx.Client, model: str, table: pl.DataFrame, folder: Path) -> Iterator[str]:
    (folder / "model.json").write_bytes(client.get(f"{model}/export?format=json").content)
    estimator = load(folder / "model.json")
    rows = table[:, :-1].sample(BULK_ROWS, with_replacement=True, seed=0)
    rows.write_parquet(parquet := io.BytesIO())

    def compare(name: str, media_type: str, data: bytes, read: Callable[..., Any]) -> str:
        connection = HTTPConnection(client.base_url.host, client.base_url.port)
        served, local = [], []
        for _ in range(BULK_ROUNDS):
            start = time.perf_counter()
            connection.request("POST", f"{model}/predict", data, {"Content-Type": media_type})
            reply = connection.getresponse().read()
            middle = time.perf_counter()
            expected = estimator.predict(read(data))
            local.append(1000 * (time.perf_counter() - middle))
            served.append(1000 * (middle - start))
        connection.close()
        np.testing.assert_allclose(json.loads(reply)["predictions"], expected)
        work, peer = f"{BULK_ROWS:,} rows as {name}, ms", "Polars and `predict` in process"
        return line(work, median(served), peer, median(local), "at most 3", 1)

    yield compare("CSV", "text/csv", rows.write_csv().encode(), pl.read_csv)
    yield compare("Parquet", "application/vnd.apache.parquet", parquet.getvalue(), pl.read_parquet)


def latency(wrk: Wrk, client: httpx.Client, url: str, table: pl.DataFrame) -> str:
    row = {"rows": table[:1, :-1].to_dicts()}
    large = pl.DataFrame(friedman(50_000, 20).to_dict("list"))
    idle, busy = [], []
    for _ in range(ROUNDS):
        idle.append(wrk.run(url, row).p99_ms)
        job = submit(client, large, ensemble="auto", n_folds=20)
        while status(client, job) == "queued":
            time.sleep(0.1)
        busy.append(wrk.run(url, row).p99_ms)
        if status(client, job) != "running":
            raise SystemExit(f"The job ended during the measurement: {client.get(job).text}")
        client.delete(job).raise_for_status()
        time.sleep(4)  # for the job to stop, and a new training process to start
    work = "99th percentile while a job trains, ms"
    return line(work, median(busy), "The same while idle", median(idle), "at most 3", 1)


def line(work: str, ours: float, peer: str, theirs: float, target: str, digits: int) -> str:
    figures = f"{ours:,.{digits}f} | {peer} | {theirs:,.{digits}f} | {ours / theirs:.2f}"
    return f"| {work} | {figures} | {target} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", nargs="?", type=Path, help="a CSV file, with the target last")
    parser.add_argument("--seconds", type=int, default=5, choices=range(1, 16), metavar="1..15")
    parser.add_argument("--mlserver-venv", type=Path, default=servers.ROOT / ".venv-mlserver")
    args = parser.parse_args()
    if shutil.which("wrk") is None:
        raise SystemExit("This benchmark needs wrk.")
    mlserver = servers.install_mlserver(args.mlserver_venv)
    if args.table:
        table = pl.read_csv(args.table, null_values="?", infer_schema_length=None)
    else:
        table = pl.DataFrame(friedman(10_000, 10).to_dict("list"))

    with (
        TemporaryDirectory() as folder,
        servers.forest_garrote(Path(folder)) as address,
        httpx.Client(base_url=address, timeout=120, trust_env=False) as client,
    ):
        model = submit(client, table, wait=100)
        if status(client, model) != "ready":
            raise SystemExit(f"The model is not ready: {client.get(model).text}")
        wrk, url = Wrk(Path(folder), args.seconds), f"{address}{model}/predict"
        print("| Work | Forest Garrote | Peer | Its figure | Ratio | Target |")
        print("| --- | ---: | --- | ---: | ---: | --- |")
        print(*throughput(wrk, url, table, mlserver), sep="\n", flush=True)
        print(*bulk(client, model, table, Path(folder)), sep="\n", flush=True)
        print(latency(wrk, client, url, table))


if __name__ == "__main__":
    main()
