"""The time and peak memory of `predict` and `evaluate` on large files, beside a copy by Polars.

    python -m benchmarks.streaming [--rows 10000000] [--rounds 1] [--only WORD] [--folder DIR]

The table has a key, eight numbers, two categories and a target. Each command runs in a process of
its own, start-up included. Polars copies the key and the model's columns to the same format, in
whichever is faster of its streaming and its in-memory way. Linux or macOS.
"""

import argparse
import multiprocessing
import os
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

COMMAND = ["-m", "forest_garrote_service.cli"]
COPY = """
import json, sys, polars as pl
model, source, output, way = sys.argv[1:]
columns = json.load(open(f"{model}.columns"))
table = (pl.scan_csv if ".csv" in source else pl.scan_parquet)(source).select(columns)
getattr(table if way == "sink" else table.collect(), f"{way}_{output.split('.')[1]}")(output)
"""


class Case(NamedTuple):
    title: str
    command: str
    source: str
    output: str | None = None
    """Set if Polars copies the source to this file too."""
    model: str = "model.json"


CASES = (
    Case("Parquet to Parquet", "predict", "table.parquet", "out.parquet"),
    Case("One row group to Parquet", "predict", "one_group.parquet", "out.parquet"),
    Case("Folder to Parquet", "predict", "folder", "out.parquet"),
    Case("Three of its columns", "predict", "table.parquet", "out.parquet", "narrow.json"),
    Case("CSV to CSV", "predict", "table.csv", "out.csv"),
    Case("Parquet with `--explain`", "predict --explain -o out.parquet", "table.parquet"),
    Case("A tenth, with `--reasons 3`", "predict --reasons 3 -o out.parquet", "tenth.parquet"),
    Case("`evaluate` on Parquet", "evaluate", "table.parquet"),
    Case("`evaluate --versus` on CSV", "evaluate --versus rival.json", "table.csv"),
)


def prepare(n_rows: int) -> None:
    """Runs in a process of its own, since a child's peak memory starts from its parent's."""
    import json

    import numpy as np
    import polars as pl

    from forest_garrote import ForestGarroteRegressor

    random = np.random.default_rng(0)
    x = random.random((8, n_rows)).round(6)
    region, plan = random.integers(0, 20, n_rows), random.integers(0, 3, n_rows)
    y = 10 * np.sin(np.pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 5 * x[3:].sum(axis=0)
    table = pl.DataFrame(
        {
            "id": np.arange(n_rows),
            **{f"x{index}": column for index, column in enumerate(x)},
            "region": pl.Series([f"region {index}" for index in range(20)]).gather(region),
            "plan": pl.Series(["basic", "plus", "pro"]).gather(plan),
            "y": (y + region % 4 + 2 * plan + random.normal(size=n_rows)).round(3),
        }
    )
    X, y = table[:3000].drop("id", "y"), table[:3000]["y"]
    for name, columns in ("model.json", X.columns), ("narrow.json", ["x3", "region", "plan"]):
        ForestGarroteRegressor().fit(X[columns], y).save(name)
        Path(f"{name}.columns").write_text(json.dumps(["id", *columns]))
    ForestGarroteRegressor(budget=0.5, n_trees=10).fit(X, y).save("rival.json")
    table.write_parquet("table.parquet")
    table.write_parquet("one_group.parquet", row_group_size=n_rows)
    table.write_parquet("folder", partition_by="region")
    table[: n_rows // 10].write_parquet("tenth.parquet")
    table.write_csv("table.csv")


def run(*arguments: str) -> tuple[float, float, float]:
    """Return the seconds, the CPU seconds and the peak megabytes of Python with these arguments."""
    start, quiet = time.perf_counter(), (os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)
    command = [sys.executable, *arguments]
    _, status, usage = os.wait4(
        os.posix_spawn(command[0], command, os.environ, file_actions=[quiet]), 0
    )
    if status:
        raise SystemExit(f"Failed: {command}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes


def measure(case: Case, rounds: int) -> str:
    name, *flags = case.command.split()
    flags += ["--keep", "id"] if name == "predict" else []
    flags += ["-o", case.output] if case.output else []
    ours, theirs = [], []
    for _ in range(rounds):
        ours.append(run(*COMMAND, name, case.model, case.source, *flags))
        if case.output:
            copy = "-c", COPY, case.model, case.source, case.output
            theirs.append(min(run(*copy, way) for way in ("sink", "write")))
    seconds, cpu, megabytes = map(median, zip(*ours, strict=True))
    compared = " | | "
    if theirs:
        copy, copy_cpu, _ = map(median, zip(*theirs, strict=True))
        compared = f"{copy:.1f} | {seconds / copy:.2f} | {cpu / copy_cpu:.2f}"
    return f"| {case.title} | {megabytes:,.0f} | {seconds:.1f} | {compared} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--only", default="", help="only the cases with this in their title")
    parser.add_argument("--folder", type=Path, help="where to keep the files for another run")
    args = parser.parse_args()
    with TemporaryDirectory() as temporary:
        os.chdir(args.folder or temporary)
        if not Path("table.csv").exists():
            with multiprocessing.get_context("fork").Pool(1) as pool:
                pool.apply(prepare, [args.rows])
        run(*COMMAND, "predict", "model.json", "tenth.parquet")  # so that no case compiles kernels
        print("| Task | Peak MB | Seconds | Polars' copy | Ratio | By CPU time |")
        print("| --- | ---: | ---: | ---: | ---: | ---: |")
        for case in (case for case in CASES if args.only in case.title):
            print(measure(case, args.rounds), flush=True)


if __name__ == "__main__":
    main()
