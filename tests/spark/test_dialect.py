"""The exported SQL gives the predictor's answers on Spark, whatever its settings."""

import math
from datetime import UTC, date, datetime
from inspect import signature

import numpy as np
import polars as pl
import pytest
from pyspark.errors import AnalysisException

from forest_garrote.export import to_sql
from forest_garrote.model.features import Feature
from tests.export import test_sql as shared
from tests.export.test_sql import numbers, with_rules
from tests.local_spark import settings, to_spark

LEVELS = ("${env:HOME}", "O'Fallon", "a\\", "a\\n", "x`;--", "東京")

# Spark takes seconds to plan thousands of conditions, so one test of its own stands for these.
TOO_SLOW = (
    shared.test_new_rows_get_the_predictors_answer,
    shared.test_rows_at_every_threshold_of_a_fitted_model,
    shared.test_thousands_of_rules_stay_within_the_depth_limits,
    shared.test_a_table_near_the_limit_on_columns,
)
globals().update(
    (name, test)
    for name, test in vars(shared).items()
    if name.startswith("test_")
    and "database" in signature(test).parameters
    and test not in TOO_SLOW
)


class SparkDatabase(shared.Database):
    errors, name_mark = AnalysisException, "`"

    def store(self, frame, table="data"):
        rows, name = to_spark(self.connection, frame), table.removeprefix("global_temp.")
        (rows.createOrReplaceTempView if name == table else rows.createOrReplaceGlobalTempView)(
            name
        )

    def store_times(self, kind, rows):
        kind = {"TIMESTAMP": "TIMESTAMP_NTZ", "TIMESTAMPTZ": "TIMESTAMP", "TEXT": "STRING"}[kind]
        times = self.connection.sql(f"SELECT CAST(col1 AS {kind}) AS `at` FROM VALUES {rows}")
        times.createOrReplaceTempView("data")

    def run(self, sql):
        result = self.connection.sql(sql)
        columns = zip(*result.collect(), strict=True)
        return list(zip(result.columns, map(list, columns), strict=True))


@pytest.fixture
def database(spark):
    return SparkDatabase("spark", spark)


@pytest.fixture(params=["Australia/Lord_Howe", "America/New_York"])
def configured(spark, request):
    """With ANSI mode in one zone, and in the other with none of today's defaults."""
    is_modern = request.param == "Australia/Lord_Howe"
    changes = {
        "spark.sql.session.timeZone": request.param,
        "spark.sql.ansi.enabled": is_modern,
        "spark.sql.parser.escapedStringLiterals": not is_modern,
        "spark.sql.timestampType": "TIMESTAMP_LTZ" if is_modern else "TIMESTAMP_NTZ",
    }
    with settings(spark, changes):
        yield SparkDatabase("spark", spark)


@pytest.mark.parametrize("kind", ["default", "empty classifier"])
def test_fitted_models_get_the_predictors_answer(configured, kind):
    shared.test_new_rows_get_the_predictors_answer(configured, kind)


def test_a_thousand_rules_are_compiled_in_parts(database):
    rng = np.random.default_rng(0)
    cuts = rng.normal(size=(1000, 3)).tolist()
    rules = [(None, weight, [("a", ">", a), ("b", "<=", b)]) for weight, a, b in cuts]
    frame = pl.DataFrame(rng.normal(size=(20, 2)), schema=["a", "b"])
    database.check(with_rules(numbers("a", "b"), rules), frame)
    sql = to_sql(with_rules(numbers("a", "b"), rules[:2]), "spark")
    plan = database.connection.sql(f"EXPLAIN {sql}").first()[0]
    assert plan.splitlines()[1].startswith("Project")  # a whole stage would start with a star


def test_odd_names_levels_and_missing_numbers(configured):
    features = [
        Feature(name="a.b `c` 'd'", type="category", levels=LEVELS),
        Feature(name="zip", type="category", levels=("012345678", "7")),
        *numbers("x y", "as text"),
    ]
    tests = [(features[0].name, "==", level) for level in LEVELS] + [("zip", "==", "012345678")]
    for name in "x y", "as text":
        tests += [(name, ">", 1.0), (name, "is_missing", None)]
    cells = [
        [*LEVELS, None],
        [12345678.0, 7, math.nan, None, 1, 2, 3],
        [math.nan, None, math.inf, -math.inf, 1, 1.5, 0],
        ["", "NA", "NaN", None, " 2 ", "1e-3", "1.5"],
    ]
    frame = pl.DataFrame(cells, [feature.name for feature in features], strict=False)
    fitted = with_rules(features, [(None, 2.0**at, [test]) for at, test in enumerate(tests)])
    configured.check(fitted, frame)


def test_times_of_every_type_are_read_in_utc(configured):
    # New York's clocks skipped the first, and the others lie on both sides of midnight in UTC.
    times = [datetime(2024, 3, 10, 2, 30), datetime(2024, 3, 9, 23, 59, 59, 999_999), None]
    at = pl.Series([*times, datetime(2024, 3, 10), datetime(1960, 1, 1, 12)])
    instants = at.dt.replace_time_zone(str(UTC))
    columns = {
        "local": at,
        "instant": instants,
        "day": at.cast(pl.Date),
        "text": at.cast(pl.String),
        "offset": instants.dt.convert_time_zone("Asia/Kolkata").dt.strftime("%FT%T%.f%:z"),
    }
    cuts = {"date": [str(date(2024, 3, 9))], "datetime": [time.isoformat() for time in times[:2]]}
    features = [
        Feature(name=f"{name} {kind}", type=kind, missing_as=cuts[kind][0])
        for name in columns
        for kind in cuts
    ]
    tests = [(f.name, ">", cut) for f in features for cut in cuts[f.type]]
    fitted = with_rules(features, [(None, 2.0**at, [test]) for at, test in enumerate(tests)])
    frame = pl.DataFrame({f.name: columns[f.name.split()[0]] for f in features})
    predictions = configured.check(fitted, frame)[0][1]
    assert len(np.unique(predictions)) == 3


def test_unreadable_text_is_an_error_and_not_a_missing_value(configured):
    configured.store(pl.DataFrame({"x": ["1,234"]}))
    fitted = with_rules(numbers("x"), [(None, 1.0, [("x", ">", 1.0)])])
    with pytest.raises(Exception, match=r"1,234 is no DOUBLE, in source\.`x`"):
        configured.run(to_sql(fitted, "spark"))
