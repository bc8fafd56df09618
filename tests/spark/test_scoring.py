"""Predictions and evaluations on Spark are those of one machine."""

import math
import sys
import warnings
from functools import cache

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pyspark.sql import functions as sql

from forest_garrote import (
    DataError,
    ForestGarroteClassifier,
    ForestGarroteRegressor,
    GarroteWarning,
    OptionError,
)
from forest_garrote.spark import evaluate, predict
from forest_garrote_service.cli import main
from tests.local_spark import settings, to_spark
from tests.reporting.models import MONEY, TOWN, awkward, model
from tests.samples import PAPER, policies, visits


def estimator(kind):
    fitted = model(kind)
    return (ForestGarroteClassifier if fitted.classes else ForestGarroteRegressor).from_model(
        fitted
    )


@cache
def claims():
    table = policies(400).with_columns(town=pl.Series(["a", "b"] * 200))
    table = table.with_columns(pl.col("poisson") * (1 + 3 * (pl.col("town") == "a")))
    fitted = ForestGarroteRegressor(loss="poisson", **PAPER)
    X = table["age", "urban", "town", "noise"]
    return fitted.fit(X, table["poisson"], exposure=table["years"]), table


def collected(frame):
    return pl.DataFrame(frame.toArrow())


@pytest.fixture(autouse=True)
def small_batches(spark):
    with settings(spark, {"spark.sql.execution.arrow.maxRecordsPerBatch": 70}):
        yield


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("regression", {"interval": 0.8, "reasons": 2, "explain": True}),
        ("binary", {"threshold": 0.2, "reasons": "all"}),
        ("default", {"reasons": 1, "missing_values": 3}),
        ("empty", {}),
    ],
)
@pytest.mark.filterwarnings("ignore::forest_garrote.GarroteWarning")
def test_the_columns_are_those_of_the_command(spark, tmp_path, kind, options):
    frame = awkward(150, seed=1)[0].with_columns(pl.col(MONEY).replace(None, math.nan))
    paths = [str(tmp_path / name) for name in ("model.json", "in.parquet", "out.parquet")]
    estimator(kind).save(paths[0])
    frame.write_parquet(paths[1])
    flags = [f"--{k.replace('_', '-')}" + f"={v}" * (v is not True) for k, v in options.items()]
    assert main(["predict", *paths[:2], "-o", paths[2], *flags]) == 0

    rows = to_spark(spark, frame)
    scored = collected(
        predict(estimator(kind), rows, **options, **{"keep": []} if not options else {})
    )
    assert_frame_equal(scored[:, frame.width * bool(options) :], pl.read_parquet(paths[2]))
    assert not options or scored[:, : frame.width].equals(frame)


def test_any_column_is_carried_along_and_none_hides_an_output(spark):
    fitted, table = claims()
    others = {"a.`b`": sql.create_map(sql.lit(1), sql.array("age")), "Prediction": sql.lit("old")}
    rows = to_spark(spark, table.head(5)).withColumns(others)
    scored = predict(fitted, rows, keep=["Prediction", "a.`b`", "age"])
    assert scored.columns == ["source_Prediction", "a.`b`", "age", "prediction"]
    expected = zip(table["age"], fitted.predict(table.head(5)), strict=False)
    assert [*map(tuple, scored.collect())] == [("old", {1: [a]}, a, p) for a, p in expected]


def test_a_timestamp_is_an_instant_whatever_the_sessions_zone(spark):
    X, y = visits(unit="D")[["when"]], visits(unit="D")["y"]
    fitted = ForestGarroteRegressor(calendar=["when"], **PAPER).fit(X, y)
    late = pl.col("when").cast(pl.Datetime("us", "UTC")) + pl.duration(hours=23)
    with pytest.warns(GarroteWarning, match="read in UTC.*Asia/Tokyo.*timestamp_ntz"):
        scored = predict(fitted, to_spark(spark, X.select(late)))
    np.testing.assert_array_equal(collected(scored)["prediction"], fitted.predict(X))


def test_a_stream_is_scored_and_warned_of(spark, tmp_path):
    fitted, table = claims()
    (tmp_path / "in").mkdir()
    table.head(20).write_parquet(tmp_path / "in/1.parquet")
    table.head(1).with_columns(town=pl.lit("new")).write_parquet(tmp_path / "in/2.parquet")
    source = spark.readStream.schema(to_spark(spark, table).schema).parquet(str(tmp_path / "in"))
    sink = predict(fitted, source, keep="town").writeStream.format("memory").queryName("scored")
    sink = sink.option("checkpointLocation", str(tmp_path / "state")).trigger(availableNow=True)
    with pytest.warns(GarroteWarning, match="unseen level.*'new'"):
        assert sink.start().awaitTermination(120)
    found = collected(spark.table("scored").where("town != 'new'"))
    np.testing.assert_array_equal(found["prediction"], fitted.predict(table.head(20)))
    with pytest.raises(DataError, match="foreachBatch"):
        evaluate(fitted, source)


def test_each_kind_of_warning_reaches_the_driver_once(spark):
    fitted, table = claims()
    odd = {
        "town": sql.concat(sql.lit("new"), "age"),
        "age": sql.nullif("urban", "urban").cast("int"),
    }
    rows = to_spark(spark, table).drop("years").repartition(3).withColumns(odd)
    with pytest.warns(GarroteWarning) as caught:
        predict(fitted, rows).collect()
    exposure, *others = (str(w.message) for w in caught if w.category is GarroteWarning)
    assert exposure.startswith("The exposure 'years' was not given")
    age, town = sorted(others)
    assert age.startswith("In one partition: Column 'age' is missing in 13")
    assert " rows. It had no" in age
    assert "unseen levels" in town


def test_a_warning_that_is_an_error_is_shown_and_breaks_nothing(spark):
    fitted, table = claims()
    rows = to_spark(spark, table.head(3).with_columns(town=pl.lit("new")))
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("error", GarroteWarning)
        assert len(predict(fitted, rows).collect()) == 3
    assert any("unseen level" in str(warning.message) for warning in shown)


def test_a_worker_compiles_once_and_loads_nothing_of_training(spark):
    def inspect(batches):
        import pyarrow as pa

        from forest_garrote.spark.scoring import _compiled

        heavy = {"forest_garrote.training", "forest_garrote.estimators", "sklearn", "cvxpy"}
        state = {"heavy": len(heavy & set(sys.modules)), "compiled": _compiled.cache_info().misses}
        for _ in batches:
            yield pa.RecordBatch.from_pylist([state])

    def workers():  # Spark keeps two, since evaluate and a stream may each have used another
        rows = spark.range(4, numPartitions=4).mapInArrow(inspect, "heavy long, compiled long")
        return collected(rows).max().row(0)

    fitted, table = claims()
    before = workers()[1]
    edited = fitted.edit(scale={"p1": 0.5})
    predict(edited, to_spark(spark, table).repartition(6), reasons=1).collect()
    assert workers() == (0, before + 1)


@pytest.mark.parametrize("function", [predict, evaluate])
def test_a_bad_column_is_refused_before_any_job(spark, no_job, function):
    fitted, table = claims()
    rows = to_spark(spark, table).repartition(2)
    faults = {
        "Missing column 'age'.*Did you mean 'agee'": rows.withColumnRenamed("age", "agee"),
        "'age' has the type string.*numbers": rows.withColumn("age", sql.col("age").cast("string")),
        "'age' has the type array<bigint>": rows.withColumn("age", sql.array("age")),
        "'age' has the type date": rows.withColumn("age", sql.current_date()),
        "'town' has the type double.*its levels": rows.withColumn("town", sql.col("noise")),
        "'years' has the type boolean": rows.withColumn("years", sql.col("urban")),
        "Duplicate column name 'age'": rows.select("*", "age"),
        "Expected a Spark DataFrame": table,
    }
    with no_job():
        for message, frame in faults.items():
            with pytest.raises(DataError, match=message):
                function(fitted, frame)


def test_a_bad_option_is_refused_before_any_job(spark, no_job):
    fitted, table = claims()
    rows = to_spark(spark, table)
    faults = [
        (predict, {"reason": 3}, "Did you mean 'reasons'"),
        (predict, {"threshold": 0.5}, "is for two classes"),
        (predict, {"keep": ["id"]}, "Missing column 'id'"),
        (evaluate, {"target": "claims"}, "Missing column 'claims', named as the target"),
        (evaluate, {"weight": "town"}, "'town' has the type string"),
        (evaluate, {"versus": ForestGarroteRegressor()}, "Fit it first"),
    ]
    with no_job():
        for function, options, message in faults:
            with pytest.raises((OptionError, DataError), match=message):
                function(fitted, rows, **options)
        predict(fitted, rows, reasons=2)


def assert_alike(ours, theirs):
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        ours, theirs = [*ours.values()], [*theirs.values()]
    if isinstance(ours, list):
        for one, other in zip(ours, theirs, strict=True):
            assert_alike(one, other)
    else:
        is_float = isinstance(theirs, float)
        assert ours == (pytest.approx(theirs, rel=1e-9, abs=1e-12) if is_float else theirs)


def test_an_evaluation_is_that_of_one_machine(spark):
    fitted, table = claims()
    rival = fitted.edit(scale={"p1": 0.5})
    table = table.with_columns(table["town"].clone().scatter([3, 300], ["new", "newer"]))
    expected = fitted.evaluate(table, table["poisson"], table["gamma"], versus=rival)
    found = evaluate(fitted, to_spark(spark, table).repartition(3), weight="gamma", versus=rival)
    assert "2 unseen levels" in found.warnings[0]
    assert_alike(found.model_dump(mode="json"), expected.model_dump(mode="json"))


def test_a_classifier_finds_its_target_by_name_or_measures_drift_alone(spark):
    fitted, (frame, score) = estimator("binary"), awkward(200, seed=1)
    rows = to_spark(spark, frame.with_columns(pl.Series("y $<>", score > 5)))
    for y, given in (score > 5, rows), (None, rows.drop("y $<>")):
        expected = fitted.evaluate(frame, y)
        assert_alike(
            evaluate(fitted, given).model_dump(mode="json"), expected.model_dump(mode="json")
        )
    assert TOWN in [column.variable for column in expected.drift]


def test_a_bad_cell_and_an_empty_frame_are_plain_errors(spark):
    fitted, table = claims()
    rows = to_spark(spark, table)
    with pytest.raises(DataError, match=r"^Column 'years': -1.0 is no exposure"):
        evaluate(fitted, rows.withColumn("years", sql.lit(-1.0)))
    with pytest.raises(DataError, match="no rows"):
        evaluate(fitted, rows.where("false"))
