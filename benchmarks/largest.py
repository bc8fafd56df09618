"""Trains through the service on the largest table that its limits admit, and on a tenth of it.

python -m benchmarks.largest
"""

import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import polars as pl
import psutil
from sklearn.datasets import make_friedman1

from benchmarks.markdown import markdown
from tests.service_harness import PROGRAM, Server, Service

N_COLUMNS = 20  # with the target
PARQUET = {"Content-Type": "application/vnd.apache.parquet"}


def write_table(file: Path, n_rows: int) -> None:
    """In single precision, to fit in the default limit on a body."""
    X, y = make_friedman1(n_rows, N_COLUMNS - 1, noise=1.0, random_state=0)
    pl.from_numpy(X).with_columns(y=y).cast(pl.Float32).write_parquet(file)


def peak_bytes(pid: int) -> int:
    """Linux keeps each process's highest resident size."""
    with suppress(OSError, StopIteration):
        status = Path(f"/proc/{pid}/status").read_text().splitlines()
        return 1024 * int(next(line for line in status if line.startswith("VmHWM")).split()[1])
    return 0


def train(server: Server, file: Path) -> dict[str, float]:
    start, peak = time.perf_counter(), 0
    with file.open("rb") as body:
        reply = server.client.post("/models?target=y", content=body, headers=PARQUET, timeout=None)
    accepted, model = time.perf_counter() - start, reply.raise_for_status().json()
    while model["status"] in ("queued", "running"):
        time.sleep(0.25)
        with suppress(psutil.Error):
            peak = max([peak, *(peak_bytes(job.pid) for job in server.jobs())])
        model = server.client.get(f"/models/{model['id']}").json()
    if model["status"] != "ready":
        raise SystemExit(f"The job did not succeed: {model['error']}")
    return {
        "Seconds until accepted": accepted,
        "Seconds until ready": time.perf_counter() - start,
        "The job's peak (GiB)": peak / 2**30,
        "The server's peak (GiB)": peak_bytes(server.pid) / 2**30,
        "Held-out MSE": model["report"]["held_out"]["garrote"]["error"],
    }


def main() -> None:
    results = {}
    for n_rows in 1_000_000, 10_000_000:
        with TemporaryDirectory() as folder, Service(folder, PROGRAM, job_threads=1) as service:
            write_table(file := Path(folder) / "table.parquet", n_rows)
            results[f"{n_rows:,} by {N_COLUMNS}"] = train(service.serve(), file)
    print(markdown(pd.DataFrame(results).T))


if __name__ == "__main__":
    main()
