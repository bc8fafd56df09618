"""The exported SQL runs on each real engine, and gives what the compiled predictor gives.

tests/spark/test_dialect.py runs these tests on Spark.
"""

import math
import re
import sqlite3
from contextlib import closing
from datetime import date, datetime

import duckdb
import numpy as np
import polars as pl
import psycopg
import pytest

from forest_garrote import ForestGarroteRegressor, GarroteWarning, load
from forest_garrote.dataset.calendar_parts import part_of
from forest_garrote.errors import OptionError
from forest_garrote.export import to_sql
from forest_garrote.model import Model
from forest_garrote.model.features import Feature
from forest_garrote.model.patterns import Condition, PatternVariable, Rule
from forest_garrote.predictor import Predictor
from forest_garrote.tables import read_inputs, table_from_frame
from tests.export import extras
from tests.fixtures.make import HERE
from tests.reporting.models import KINDS, MONEY, TOWN, awkward, coded, model
from tests.samples import PAPER, QUICK, graded, policies, visits
from tests.service_harness import postgres_or_skip

TYPES = {
    pl.Float64: "DOUBLE PRECISION",
    pl.Int64: "BIGINT",
    pl.String: "TEXT",
    pl.Boolean: "BOOLEAN",
    pl.Date: "DATE",
    pl.Datetime: "TIMESTAMP",
}


def quoted(name):
    return '"' + name.replace('"', '""') + '"'


class Database:
    errors = sqlite3.Error, duckdb.Error, psycopg.Error
    name_mark = '"'

    def __init__(self, dialect, connection):
        self.dialect, self.connection = dialect, connection

    def store(self, frame, table="data"):
        columns = ", ".join(f"{quoted(n)} {TYPES[t.base_type()]}" for n, t in frame.schema.items())
        self.connection.execute(f"DROP TABLE IF EXISTS {table}")
        self.connection.execute(f"CREATE TABLE {table} ({columns})")
        if self.dialect == "postgresql":
            with self.connection.cursor().copy(f"COPY {table} FROM STDIN") as copy:
                for row in frame.rows():
                    copy.write_row(row)
            return
        rows = [[str(c) if isinstance(c, date) else c for c in row] for row in frame.rows()]
        if self.dialect == "duckdb":  # its client would store NaN as NULL
            rows = [[repr(c) if isinstance(c, float) else c for c in row] for row in rows]
            cells = [
                [None if c is None else str(c) for c in column]
                for column in zip(*rows, strict=True)
            ]
            columns = ", ".join(["unnest(?::TEXT[])"] * frame.width)  # row by row takes seconds
            self.connection.execute(f"INSERT INTO {table} SELECT {columns}", cells)
            return
        marks = ", ".join("?" * frame.width)
        self.connection.executemany(f"INSERT INTO {table} VALUES ({marks})", rows)

    def store_times(self, kind, rows):
        self.connection.execute("DROP TABLE IF EXISTS data")
        self.connection.execute(f'CREATE TABLE data ("at" {kind})')
        self.connection.execute(f"INSERT INTO data VALUES {rows}")

    def run(self, sql):
        """The result's columns in order, as pairs of name and values."""
        cursor = self.connection.execute(sql)
        names = [column[0] for column in cursor.description]
        return list(zip(names, map(list, zip(*cursor.fetchall(), strict=True)), strict=True))

    def check(self, model, frame, table="data", **options):
        self.store(frame, table)
        result = self.run(to_sql(model, self.dialect, table, **options))
        (name, predictions), predictor, values = result[0], Predictor(model), coded(model, frame)
        assert name == "prediction"
        if model.classes is None:
            np.testing.assert_allclose(predictions, predictor.scores(values), rtol=0, atol=1e-9)
            return result
        expected = predictor.probabilities(values)
        chances = [values for _, values in result[1 : 1 + len(model.classes)]]
        np.testing.assert_allclose(np.transpose(chances), expected, rtol=1e-9, atol=1e-300)
        assert predictions == [model.classes[place] for place in expected.argmax(axis=1)]
        return result


@pytest.fixture(scope="module", params=["sqlite", "duckdb", "postgresql"])
def database(request):
    if request.param == "postgresql":
        with postgres_or_skip() as server, psycopg.connect(server.url(), autocommit=True) as link:
            link.execute("SET TIME ZONE 'Asia/Tokyo'")
            yield Database("postgresql", link)
    else:
        with closing(
            {"sqlite": sqlite3, "duckdb": duckdb}[request.param].connect(":memory:")
        ) as link:
            if request.param == "duckdb":
                link.execute("SET threads = 1")
            yield Database(request.param, link)


def with_rules(features, rules, classes=None, intercept=0.5):
    """A model of (label, weight, conditions) rules, sound enough for SQL and for a predictor."""
    base = model("regression")
    patterns = [
        base.patterns[0].model_copy(
            update={
                "label": label,
                "variables": tuple(
                    PatternVariable(name=c[0], direction="increasing") for c in tests
                ),
                "degree": len(tests),
                "n_rules": 1,
                "rules": (
                    Rule(
                        weight=weight,
                        conditions=[Condition(variable=n, op=op, value=v) for n, op, v in tests],
                    ),
                ),
            }
        )
        for label, weight, tests in rules
    ]
    variables = [base.variables[0].model_copy(update={"name": f.name}) for f in features]
    parts = {"features": features, "patterns": patterns, "variables": variables}
    shared = {name: base[name] for name in Model.model_fields}
    return Model(**shared | parts | {"classes": classes, "intercept": intercept})


def numbers(*names):
    return [Feature(name=name, type="number", missing_as=0.0) for name in names]


@pytest.mark.parametrize("kind", KINDS)
def test_new_rows_get_the_predictors_answer(database, kind):
    frame = awkward(60, seed=1)[0]
    odd = frame.head(6).with_columns(
        pl.Series(MONEY, [math.nan, math.inf, -math.inf, 0.0, -1e300, None]),
        pl.Series(TOWN, ["unseen", "", "NA", " O'Fallon ", None, "back\\slash"]),
        shop=pl.Series([7, None, 3, 10, 42, 0]),
    )
    database.check(model(kind), pl.concat([frame, odd]))


def test_rows_at_every_threshold_of_a_fitted_model(database):
    fitted = model("regression")
    frame = awkward(150, seed=2)[0]
    tests = [c for p in fitted.patterns for rule in p.rules for c in rule.conditions]
    for name, read in ((MONEY, float), ("day", date.fromisoformat), ("at", datetime.fromisoformat)):
        cuts = sorted({read(c.value) for c in tests if c.variable == name and c.value is not None})
        assert len(cuts) > 10
        frame = frame.with_columns(pl.Series(name, [cuts[i % len(cuts)] for i in range(150)]))
    database.check(fitted, frame)


def test_thresholds_are_read_to_the_last_bit(database):
    rng = np.random.default_rng(0)
    cuts = rng.normal(size=100) * 10.0 ** rng.integers(-25, 25, 100)
    # SQLite 3.40 reads the shortest spelling of the first three as a neighbouring float.
    cuts = np.concatenate(
        [[-0.152878, -0.195368, 2.132077], cuts, rng.normal(size=20).round(2), [2.0**53, 1e22]]
    )
    rules = [(None, 1.0, [("x", ">", cut)]) for cut in cuts.tolist()]
    x = np.concatenate([cuts, np.nextafter(cuts, np.inf), np.nextafter(cuts, -np.inf)])
    database.check(with_rules(numbers("x"), rules), pl.DataFrame({"x": x}))


def test_thousands_of_rules_stay_within_the_depth_limits(database):
    rng = np.random.default_rng(0)
    rules = [
        (None, weight, [("a", ">", a), ("b", "<=", b)])
        for weight, a, b in rng.normal(size=(2100, 3)).round(2).tolist()
    ]
    frame = pl.DataFrame(rng.normal(size=(10, 2)), schema=["a", "b"])
    database.check(with_rules(numbers("a", "b"), rules, classes=("no", "yes")), frame)


def test_a_table_near_the_limit_on_columns(database):
    names = [f"c{place}" for place in range(50 if database.dialect == "duckdb" else 1000)]
    rules = [(None, 0.5, [(name, ">", -0.5)]) for name in names]
    rules += [(None, 3.0, [(name, "is_missing", None)]) for name in names]
    values = np.random.default_rng(0).normal(size=(2, len(names)))
    frame = pl.DataFrame(np.where(values > 1, np.nan, values), schema=names)
    database.check(with_rules(numbers(*names), rules), frame)


def test_more_classes_than_a_function_takes_arguments(database):
    classes = tuple(range(130 if database.dialect == "sqlite" else 4))  # only it has such a limit
    rules = [(label, 1.0 + label, [("x", ">", float(label))]) for label in classes]
    fitted = with_rules(numbers("x"), rules, classes, intercept=(0.0,) * len(classes))
    database.check(fitted, pl.DataFrame({"x": [-1.0, 3.5, 28.5, 500.0]}))


@pytest.mark.parametrize("classes", [(False, True), (1.5, 2.5), ("a", "A"), ("it's", 'b\\"')])
def test_extreme_scores_ties_and_odd_labels(database, classes):
    rules = [(None, 5000.0, [("x", ">", 1.0)]), (None, -5000.0, [("x", "<=", -1.0)])]
    fitted = with_rules(numbers("x"), rules, classes, intercept=0.0)
    names = [name for name, _ in database.check(fitted, pl.DataFrame({"x": [-2.0, 0.0, 2.0]}))]
    assert len({name.lower() for name in names}) == len(names) - (
        database.dialect == "postgresql" and classes == ("a", "A")
    )


def test_a_classifier_names_its_columns_and_keeps_the_tables(database):
    frame = awkward(20, seed=1)[0].with_columns(id=pl.int_range(20))
    result = database.check(model("binary"), frame)
    names = [name for name, _ in result]
    assert names[:4] == ["prediction", "probability_false", "probability_true", "log_odds"]
    assert len(names) == 4 + frame.width
    assert result[-1] == ("id", list(range(20)))


@pytest.mark.parametrize("classes", [None, ("no", "yes")])
def test_an_input_called_prediction(database, classes):
    rules = [(None, 2.0, [("Prediction", ">", 1.0), ("log_odds", ">", 0.0)])]
    fitted = with_rules(numbers("Prediction", "log_odds"), rules, classes, intercept=-1.0)
    frame = pl.DataFrame({"id": [7, 8], "Prediction": [0.0, 5.0], "log_odds": [1.0, 1.0]})
    result = database.check(fitted, frame, keep=["id", "Prediction"])
    renamed = "Prediction" if database.dialect == "postgresql" else "source_Prediction"
    assert result[-2:] == [("id", [7, 8]), (renamed, [0.0, 5.0])]
    if classes or database.dialect != "postgresql":
        database.check(fitted, frame)


def test_an_unused_column_called_prediction_comes_after_the_models(database):
    frame = awkward(10, seed=1)[0].with_columns(prediction=pl.lit("old"))
    for classes in (None, ("no", "yes")):
        fitted = with_rules(numbers("shop"), [(None, -1.0, [("shop", ">", 5.0)])], classes)
        assert database.check(fitted, frame)[-1][1] == ["old"] * 10


def test_flags_and_booleans_in_other_types(database):
    frame = awkward(30, seed=1)[0]
    features = [f for f in model("regression").features if f.name in ("member", "shop", "flag")]
    tests = [
        ("member", "==", True),
        ("member", "!=", False),
        ("shop", "==", 10),
        ("flag", ">", 0.5),
    ]
    fitted = with_rules(features, [(None, 2.0**at, [test]) for at, test in enumerate(tests)])
    as_words = pl.col("member").replace_strict({True: "Yes", False: "no"})
    database.check(fitted, frame.with_columns(as_words, pl.col("flag") > 0))
    as_digits = pl.col("member").cast(pl.Int64)
    database.check(fitted, frame.with_columns(as_digits, pl.col("shop") * 1.0))


@pytest.mark.parametrize(
    ("given", "stored"),
    [('my "odd" table; --', '"my ""odd"" table; --"'), ('"a.b"', '"a.b"'), ("select", '"select"')],
)
def test_a_tables_name_is_only_a_name(database, given, stored):
    given, stored = (name.replace('"', database.name_mark) for name in (given, stored))
    database.store(pl.DataFrame({"x": [2.0]}), stored)
    fitted = with_rules(numbers("x"), [(None, 1.0, [("x", ">", 1.0)])])
    assert database.run(to_sql(fitted, database.dialect, given))[0] == ("prediction", [1.5])


def test_it_serves_as_a_subquery_on_a_table_in_a_schema(database):
    table = {"postgresql": "public", "spark": "global_temp"}.get(database.dialect, "main") + ".data"
    frame = awkward(10, seed=1)[0]
    fitted = with_rules(numbers("shop"), [(None, -1.0, [("shop", ">", 5.0)])], ("no", "yes"))
    expected = database.check(fitted, frame, table)[0]
    sql = to_sql(fitted, database.dialect, table)
    assert database.run(f"SELECT prediction FROM ({sql}) AS result") == [expected]


def test_an_absent_column_is_an_error(database):
    database.store(pl.DataFrame({"other": [2.0]}))
    fitted = with_rules(numbers("x"), [(None, 1.0, [("x", ">", 1.0)])])
    with pytest.raises(database.errors, match="x"):
        database.run(to_sql(fitted, database.dialect))


def test_postgresql_gets_the_rules_where_its_jit_leaves_them_alone():
    with postgres_or_skip() as server, psycopg.connect(server.url(), autocommit=True) as link:
        Database("postgresql", link).store(awkward(10, seed=1)[0])
        sql = to_sql(model("regression"), "postgresql")
        plan = "\n".join(line for (line,) in link.execute(f"EXPLAIN {sql}"))
    assert re.search(r"Values Scan.*\n\s+SubPlan", plan)


def test_sqlite_reads_the_text_of_an_imported_file():
    frame = awkward(40, seed=1)[0].with_columns(pl.col(MONEY).round(3))
    with closing(sqlite3.connect(":memory:")) as link:
        Database("sqlite", link).check(model("regression"), frame.cast(pl.String).fill_null(""))


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        (["x"], {"dialect": "postgres"}, "Did you mean 'postgresql'"),
        (["x"], {"table": ""}, "table needs a name"),
        (["x\0"], {}, "NUL"),
        (["${x}"], {"dialect": "spark"}, "for a variable"),
        (["é", "É"], {"dialect": "spark"}, "cannot tell"),
        (["x", "X"], {}, "cannot tell the columns 'x' and 'X' apart"),
        (["n" * 63 + "1", "n" * 63 + "2"], {"dialect": "postgresql"}, "cannot tell"),
    ],
)
def test_what_sql_cannot_say_is_refused(names, options, message):
    fitted = with_rules(numbers(*names), [(None, 1.0, [(name, ">", 0.0)]) for name in names])
    with pytest.raises(OptionError, match=message):
        to_sql(fitted, **options)


def test_named_missing_values_are_missing_in_sql_too(database):
    markers = {"missing_values": (-200, "Not Given", "1901-01-01")}
    features = [
        Feature(name="a", type="number", missing_as=5.0, **markers),
        Feature(name="b", type="category", levels=("p",), **markers),
        Feature(name="c", type="date", missing_as="2024-01-01", **markers),
        Feature(name="d", type="datetime", missing_as="2024-01-01T00:00:00", **markers),
    ]
    rules = [(None, 2.0**n, [(name, "is_missing", None)]) for n, name in enumerate("abcd")]
    fitted = with_rules(features, rules, intercept=0.0)
    days = [date(1901, 1, 1), date(2024, 1, 1)]
    frame = pl.DataFrame({"a": [-200.0, 1], "b": ["not given", "p"], "c": days, "d": days})
    database.store(frame.cast({"d": pl.Datetime}))
    assert database.run(to_sql(fitted, database.dialect))[0] == ("prediction", [15, 0])


@pytest.mark.parametrize("is_exposed", [True, False])
def test_a_log_link_gives_the_rate_times_the_exposure(database, is_exposed):
    table = policies(100)
    fitted = ForestGarroteRegressor(loss="poisson", **PAPER | {"n_folds": 0})
    fitted.fit(
        table["age", "urban"], table["poisson"], exposure=table["years"] if is_exposed else None
    )
    database.store(table.with_columns(table["years"].clone().scatter([0, 1], [None, -1.0])))
    result = dict(database.run(to_sql(fitted.model_, database.dialect)))
    np.testing.assert_allclose(result["prediction"][2:], fitted.predict(table[2:]), rtol=1e-9)
    assert (result["prediction"][:2] == [None, None]) == is_exposed


@pytest.mark.parametrize("unit", ["s", "D"])
def test_the_parts_of_a_date_are_found_in_sql(database, unit):
    table = visits(unit=unit)
    fitted = ForestGarroteRegressor(calendar=["when"], **QUICK).fit(table[["when"]], table["y"])
    assert {feature.part for feature in fitted.model_.inputs} >= {"weekday", "month"}
    database.check(fitted.model_, visits(100, seed=1, unit=unit))


@pytest.mark.parametrize(
    "cells",
    [
        [2134, 501, 10001, 0, 7, 99, None],
        [2134.0, 501.0, 2134.5, 7.0],
        ["02134", "2134", "002134", "2134.0", "7", "07", "007", "K1A", "0K1A", "2134x", ""],
    ],
)
def test_a_code_is_found_with_or_without_its_zeros(database, cells):
    levels = ("000", "00501", "02134", "07", "10001", "7", "K1A")
    rules = [(None, 2.0**at, [("zip", "==", level)]) for at, level in enumerate(levels)]
    fitted = with_rules([Feature(name="zip", type="category", levels=levels)], rules)
    frame = pl.DataFrame({"zip": cells})
    database.store(frame)
    expected = Predictor(fitted).scores(read_inputs(table_from_frame(frame), fitted.inputs)[0])
    assert database.run(to_sql(fitted, database.dialect))[0][1] == expected.tolist()
    assert expected[0] == 4.5


@pytest.mark.parametrize("zone", ["Europe/Berlin", "+02:00"])
@pytest.mark.parametrize("kind", ["date", "datetime"])
def test_a_weekday_is_that_of_the_local_clock(database, kind, zone):
    day = part_of(Feature(name="at", type=kind, wall_clock=True, zone=zone), "weekday")
    sql = to_sql(with_rules([day], [(None, 1.0, [(day.name, "==", "Saturday")])]), database.dialect)
    times = ["2024-07-05 23:30:00", "2024-07-06 00:30:00", "2024-07-07 00:30:00"]
    for stored, offset in ("TIMESTAMP", ""), ("TIMESTAMPTZ", "+02:00"), ("TEXT", "+02:00"):
        database.store_times(stored, ", ".join(f"('{time}{offset}')" for time in times))
        [(_, predictions)] = database.run(f"SELECT prediction FROM ({sql}) AS scored")
        assert predictions == [0.5, 1.5, 0.5]


def test_an_ordered_category_is_read_in_sql(database):
    X, y = graded()
    grades = [cell if isinstance(cell, str) else None for cell in X.grade[:60]]
    fitted = ForestGarroteRegressor(**PAPER | {"n_trees": 4, "max_depth": 4}).fit(X, y)
    database.check(fitted.model_, pl.DataFrame({"grade": grades, "x": X.x[:60].to_numpy()}))


@pytest.mark.parametrize("kind", extras.KINDS)
def test_quantiles_and_chances_of_lasting_are_the_librarys(database, kind):
    fitted, options, rows, expected = extras.case(kind)
    database.store(rows)
    result = database.run(fitted.to_sql(database.dialect, **options))
    [(prefix, numbers)] = options.items()
    prefix = {"quantiles": "quantile", "times": "survival"}[prefix]
    names, columns = zip(*result[-len(numbers) :], strict=True)
    assert names == tuple(f"{prefix}_{number}" for number in numbers)
    np.testing.assert_allclose(np.transpose(columns), expected, rtol=1e-9, atol=1e-9)


def test_a_row_without_an_exposure_has_no_quantile(database):
    fitted, options, rows, _ = extras.case("costs")
    database.store(rows[:2].with_columns(years=pl.Series([None, -1.0])))
    assert database.run(fitted.to_sql(database.dialect, **options))[-1][1] == [None, None]


def test_an_export_carries_the_warnings_of_its_options_and_refuses_wrong_ones():
    survival, ranges = extras.case("survival")[0], extras.case("bounded")[0]
    with pytest.warns(GarroteWarning, match="beyond the longest follow-up"):
        assert survival.to_sql(times=5000).startswith("-- The time 5000 is beyond")
    with pytest.raises(OptionError, match="Ask for 'times'"):
        survival.to_sql(quantiles=0.5)
    with pytest.raises(OptionError, match="trained with the option 'event'"):
        ranges.to_sql(times=5)
    with pytest.raises(OptionError, match="Train it again"):
        load(HERE / "0.2.0" / "model.json").to_sql(quantiles=0.5)
