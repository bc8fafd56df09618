"""A sample that is drawn on Spark keeps what is rare, and stands for the whole frame."""

from functools import cache

import numpy as np
import polars as pl
import pytest
from pyspark.sql import functions as sql

from forest_garrote import (
    DataError,
    ForestGarroteClassifier,
    ForestGarroteRegressor,
    GarroteWarning,
    OptionError,
)
from forest_garrote.spark import fit
from tests.local_spark import to_spark
from tests.samples import PAPER, QUICK, policies

N_ROWS = 60_000
RATES = 0.002, 0.02


@cache
def planted():
    """An event that is rare, and ten times as likely where x is high."""
    rng = np.random.default_rng(0)
    x, years = rng.random(N_ROWS), rng.uniform(0.5, 1.5, N_ROWS)
    rate = np.where(x > 0.7, RATES[1], RATES[0])
    columns = {"x": x, "years": years, "who.id": np.arange(N_ROWS) // 6}
    outcomes = {"bad": rng.random(N_ROWS) < rate, "claims": rng.poisson(rate * years)}
    return pl.DataFrame(columns | outcomes)


@pytest.fixture(scope="module")
def lake(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lake")
    planted().write_parquet(folder / "all.parquet")
    return spark.read.parquet(str(folder))


def fit_watched(estimator, *arguments, **options):
    """Return the estimator, with what its own `fit` was given as `seen`."""
    plain = estimator.fit

    def watched(X, y, **others):
        estimator.seen = X.with_columns(y=y, **{k: pl.Series(v) for k, v in others.items()})
        return plain(X, y, **others)

    watched.__wrapped__, estimator.fit = plain, watched
    with pytest.warns(GarroteWarning) as caught:
        assert fit(estimator, *arguments, **options) is estimator
    said = f"Fitted on a sample of {len(estimator.seen):,} of the frame's 60,000 rows"
    assert any(str(warning.message).startswith(said) for warning in caught)
    assert estimator.model_.warnings[0].startswith(said)
    assert 0.97 * options["max_rows"] < len(estimator.seen) <= options["max_rows"]
    assert estimator.seen["sample_weight"].sum() == pytest.approx(N_ROWS)
    return estimator


def assert_calibrated(predictions, outcomes):
    """Unweighted, the sample would give twenty times these rates."""
    for rows in planted()["x"] < 0.65, planted()["x"] > 0.75:
        rows = rows.to_numpy()
        assert predictions[rows].mean() == pytest.approx(outcomes.to_numpy()[rows].mean(), rel=0.2)


def test_a_rare_class_is_kept_and_its_chances_are_calibrated(lake):
    table = planted()
    fitted = fit_watched(ForestGarroteClassifier(**QUICK), lake["x", "bad"], "bad", max_rows=3000)
    assert fitted.seen["y"].sum() == table["bad"].sum()
    assert_calibrated(fitted.predict_proba(table)[:, 1], table["bad"])


def test_rare_counts_and_whole_groups_are_kept_and_the_rates_are_calibrated(lake):
    table, estimator = planted(), ForestGarroteRegressor(loss="poisson", **QUICK)
    roles = {"groups": "who.id", "exposure": "years", "ignore": "bad"}
    fitted = fit_watched(estimator, lake, "claims", max_rows=6000, **roles)
    assert fitted.seen["y"].sum() == table["claims"].sum()
    assert set(fitted.seen["groups"].value_counts()["count"]) == {6}
    assert fitted.model_.column_names == ("x",)
    assert_calibrated(fitted.predict(table), table["claims"])


def test_measurements_are_sampled_evenly_even_where_they_come_from_the_same_seed(lake):
    frame = lake.select(sql.rand(0).alias("x")).withColumn("y", sql.round("x", 1))
    seen = fit_watched(ForestGarroteRegressor(**PAPER), frame, "y", max_rows=1000).seen
    assert seen["sample_weight"].n_unique() == 1
    assert seen["x"].mean() == pytest.approx(0.5, abs=0.04)


def test_a_small_frame_gives_the_model_of_one_machine(spark):
    table = policies(200).select("age", "urban", "years", "noise", y=pl.col.expected / pl.col.years)
    table = table.with_columns(table["y"].clone().scatter([0, 1], [None, np.nan]))
    frame = to_spark(spark, table).withColumn("tags", sql.array("age"))
    with pytest.warns(GarroteWarning) as caught:
        fitted = fit(ForestGarroteRegressor(**PAPER), frame, "y", weight="years", time="noise")
    assert [str(w.message) for w in caught if w.category is GarroteWarning] == [
        "Left out 'tags': a model cannot read cells of such a type.",
        "Left out 2 rows with no 'y'.",
    ]
    table = table[2:]
    expected = ForestGarroteRegressor(**PAPER).fit(
        table["age", "urban", "noise"], table["y"], table["years"], time=table["noise"]
    )
    assert fitted.model_.target == "y"
    assert fitted.patterns_ == expected.patterns_


def test_bad_arguments_are_refused_before_any_job(lake, no_job):
    faults = [
        ({"target": "claim"}, "Did you mean 'claims'"),
        ({"groups": "claims"}, "which is the target"),
        ({"weight": "bad"}, "has the type boolean"),
        ({"event": "bad"}, "is for ForestGarroteSurvival"),
        ({"max_rows": 0}, "whole number from 10 up"),
        ({"estimator": ForestGarroteRegressor}, "Expected an estimator"),
        ({"frame": lake.select("claims")}, "no columns to learn from"),
    ]
    usual = {"estimator": ForestGarroteRegressor(), "frame": lake, "target": "claims"}
    with no_job():
        for changes, message in faults:
            with pytest.raises((DataError, OptionError), match=message):
                fit(**usual | changes)


def test_what_no_sample_can_hold_is_refused(lake):
    with pytest.raises(DataError, match="'x' has over 1,000 distinct values"):
        fit(ForestGarroteClassifier(), lake, "x")
    with pytest.raises(DataError, match="too small to hold whole groups"):
        fit(ForestGarroteRegressor(), lake, "x", groups="bad", max_rows=1000)
    frame = lake.withColumn("g", sql.nullif("claims", sql.lit(1)))
    with pytest.raises(DataError, match="'g' is missing in"):
        fit(ForestGarroteRegressor(), frame, "x", groups="g")
