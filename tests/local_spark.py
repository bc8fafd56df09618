"""Starts Spark on loopback, for the tests and the benchmark."""

import os
import re
import subprocess
import sys
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from unittest.mock import patch

LOOPBACK = "127.0.0.1"
ENVIRONMENT = {"SPARK_LOCAL_IP": LOOPBACK, "PYSPARK_PYTHON": sys.executable}
FOR_TESTS = {
    "spark.master": "local[1]",
    "spark.sql.shuffle.partitions": 2,
    "spark.sql.session.timeZone": "Asia/Tokyo",  # no answer may depend on it
    "spark.log.level": "OFF",
    # Small tables are done before the optimising compiler would pay off.
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
}


@cache
def lack():
    """Return what Spark needs and this machine lacks, or None."""
    if not find_spec("pyspark"):
        return "the extra [spark] is not installed"
    java = Path(home, "bin", "java") if (home := os.environ.get("JAVA_HOME")) else "java"
    try:
        said = subprocess.run([java, "-version"], capture_output=True, text=True).stderr
    except OSError:
        said = ""
    version = re.search(r'version "(\d+)', said)
    return None if version and int(version[1]) >= 17 else "Java 17 or newer is not installed"


@contextmanager
def session(folder, options):
    """Give a session that keeps its files in `folder`. Its Java process ends with it."""
    from pyspark import SparkContext
    from pyspark.sql import SparkSession

    options = {
        "spark.driver.host": LOOPBACK,
        "spark.driver.bindAddress": LOOPBACK,
        "spark.ui.enabled": False,
        "spark.ui.showConsoleProgress": False,
        "spark.local.dir": str(folder),
        "spark.sql.warehouse.dir": str(folder / "warehouse"),
    } | options
    with patch.dict(os.environ, ENVIRONMENT):
        spark = SparkSession.builder.config(map=options).getOrCreate()
    try:
        yield spark
    finally:
        spark.stop()
        gateway, SparkContext._gateway, SparkContext._jvm = SparkContext._gateway, None, None
        gateway.shutdown()
        gateway.proc.communicate()  # Java ends when its input is closed


@contextmanager
def settings(spark, changes):
    before = {name: spark.conf.get(name) for name in changes}
    try:
        for name, value in changes.items():
            spark.conf.set(name, value)
        yield
    finally:
        for name, value in before.items():
            spark.conf.set(name, value)


def to_spark(spark, frame):
    """Return a Polars frame as Spark would read it from Parquet: times without a zone keep none."""
    from pyspark.sql.pandas.types import from_arrow_schema

    table = frame.to_arrow()
    return spark.createDataFrame(table, from_arrow_schema(table.schema, prefer_timestamp_ntz=True))
