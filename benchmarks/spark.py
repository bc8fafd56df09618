"""Scoring on Spark, beside MLlib's Random Forest of 100 trees and depth 10.

python -m benchmarks.spark [--rows N] [--standalone]
"""

import argparse
import os
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path

import pandas as pd
import psutil
import pyspark
from pyspark.ml import Pipeline
from pyspark.ml.feature import VectorAssembler
from pyspark.ml.regression import RandomForestRegressor
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as sql

from benchmarks.markdown import markdown
from forest_garrote import ForestGarroteRegressor
from forest_garrote.spark import evaluate, fit, predict
from tests.local_spark import ENVIRONMENT, LOOPBACK, session

COLUMNS = [f"x{index}" for index in range(10)]
FRIEDMAN = "10 * sin(pi() * x0 * x1) + 20 * pow(x2 - 0.5, 2) + 10 * x3 + 5 * x4 + randn(99)"
TRAINING_ROWS = 20_000
FOREST = "MLlib's Random Forest"


def friedman(spark: SparkSession, n_rows: int, seed: int, path: Path) -> DataFrame:
    # Spark adds a partition's index to the seed, so the columns' seeds lie far apart.
    uniform = (sql.rand(seed + 1000 * at).alias(name) for at, name in enumerate(COLUMNS, 1))
    rows = spark.range(n_rows, numPartitions=4).select(*uniform).withColumn("y", sql.expr(FRIEDMAN))
    rows.write.parquet(str(path))
    return spark.read.parquet(str(path))


def error_of(scored: DataFrame) -> float:
    """Return the mean squared error, which needs every row's prediction."""
    return scored.agg(sql.avg((scored.prediction - scored.y) ** 2)).collect()[0][0]


def measure(spark: SparkSession, n_rows: int, folder: Path) -> pd.DataFrame:
    training = friedman(spark, 2 * TRAINING_ROWS, 100, folder / "training")
    table = friedman(spark, n_rows, 200, folder / "table")
    model = fit(ForestGarroteRegressor(n_jobs=-1), training, "y", max_rows=TRAINING_ROWS)
    trees = RandomForestRegressor(labelCol="y", numTrees=100, maxDepth=10, seed=0)
    assembler = VectorAssembler(inputCols=COLUMNS, outputCol="features")
    forest = Pipeline(stages=[assembler, trees]).fit(training.sample(0.5, seed=0))
    query = model.to_sql(dialect="spark", table="data")

    def in_sql(rows: DataFrame) -> float:
        rows.createOrReplaceTempView("data")
        return error_of(spark.sql(query))

    ways: dict[str, Callable[[DataFrame], float]] = {
        FOREST: lambda rows: error_of(forest.transform(rows)),
        "`predict`": lambda rows: error_of(predict(model, rows)),
        '`predict`, `keep="y"`': lambda rows: error_of(predict(model, rows, keep="y")),
        "`evaluate`": lambda rows: evaluate(model, rows).scores.error,
        "`dialect=spark`": in_sql,
    }
    results = {}
    for name, score in ways.items():
        score(training)  # starts the Python workers, and has Java compile
        start = time.perf_counter()
        error = score(table)
        results[name] = {"Seconds": time.perf_counter() - start, "MSE": error}
    found = pd.DataFrame(results).T
    found.insert(1, "Times as fast", found.Seconds[FOREST] / found.Seconds)
    n_rules = model.report_["rules"]["after"]
    return found.rename_axis(f"{n_rows:,} rows, {n_rules} rules")


@contextmanager
def standalone(folder: Path) -> Iterator[str]:
    """Run a master and two workers of one core each on loopback, and give the master's address."""
    home = Path(pyspark.__file__).parent
    environment = os.environ | ENVIRONMENT | {"SPARK_HOME": str(home)}
    # A master and its workers have no setting that turns their pages off.
    (settings := folder / "spark.conf").write_text("spark.master.rest.enabled false\n")
    shared = "--host", LOOPBACK, "--webui-port", "0", "--properties-file", str(settings)
    with socket.create_server((LOOPBACK, 0)) as probe:
        port = probe.getsockname()[1]
    address = f"spark://{LOOPBACK}:{port}"

    def stop(process: subprocess.Popen[bytes]) -> None:
        process.terminate()
        process.wait()

    with ExitStack() as stack, (folder / "cluster.log").open("wb") as log:

        def start(role: str, *flags: str) -> subprocess.Popen[bytes]:
            command = [home / "bin/spark-class", f"org.apache.spark.deploy.{role}", *shared, *flags]
            process = subprocess.Popen(command, env=environment, stdout=log, stderr=log)
            stack.callback(stop, process)
            return process

        master = start("master.Master", "--port", str(port))
        while port not in (c.laddr.port for c in psutil.Process(master.pid).net_connections()):
            if master.poll() is not None:
                raise RuntimeError((folder / "cluster.log").read_text())
            time.sleep(0.5)
        for name in "first", "second":
            start("worker.Worker", "--cores", "1", "--work-dir", str(folder / name), address)
        yield address


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--standalone", action="store_true", help="use two worker processes")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with standalone(folder) if arguments.standalone else nullcontext("local[2]") as master:
            options = {
                "spark.master": master,
                "spark.log.level": "ERROR",
                "spark.driver.memory": "4g",
                "spark.executor.memory": "2g",
                "spark.cores.max": 2,
                "spark.scheduler.minRegisteredResourcesRatio": 1,
            }
            with session(folder, options) as spark:
                print(markdown(measure(spark, arguments.rows, folder)))
                n_executors = spark.sparkContext._jsc.sc().getExecutorMemoryStatus().size() - 1
                print(f"\nSpark {spark.version}, with {n_executors} executor processes.")


if __name__ == "__main__":
    main()
