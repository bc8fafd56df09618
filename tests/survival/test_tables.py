"""Follow-up in a table: its flag, and the warning when nobody names one."""

import polars as pl
import pytest

from forest_garrote import DataError, OptionError
from forest_garrote.tables import prepare, read_table
from tests.survival.samples import patients

TABLE = patients(200)


def prepared(table, target="days", **options):
    return prepare(read_table(table.write_csv().encode()), target, **options)


def spelled(yes, no, name="died"):
    flags = pl.when("died").then(pl.lit(yes)).otherwise(pl.lit(no))
    return TABLE.with_columns(died=flags).rename({"died": name})


@pytest.mark.parametrize(
    ("yes", "no", "name", "positive"),
    [
        ("1", "0", "died", None),
        ("Yes", "no", "died", None),
        ("dead", "alive", "status", "dead"),
        ("2", "1", "status", "2"),
        ("0", "1", "censored", 0),
        ("N", "Y", "alive", "N"),
    ],
)
def test_a_flag_is_read_in_any_clear_spelling(yes, no, name, positive):
    dataset = prepared(spelled(yes, no, name), event=name, positive=positive)
    assert dataset.y.tolist() == TABLE["died"].to_list()
    assert dataset.exposure.amounts.tolist() == TABLE["days"].to_list()
    assert ([f.name for f in dataset.features], dataset.warnings) == (TABLE.columns[:3], ())


@pytest.mark.parametrize(
    ("yes", "no", "name"),
    [("dead", "alive", "status"), ("2", "1", "status"), ("0", "1", "censored")],
)
def test_an_unclear_flag_is_refused_with_the_option_that_settles_it(yes, no, name):
    with pytest.raises(DataError, match=f"'{name}' .* the option 'positive'"):
        prepared(spelled(yes, no, name), event=name)


def test_options_that_do_not_go_with_an_event_are_refused():
    for options, words in [
        ({"event": "days"}, "which is the target"),
        ({"event": "died", "exposure": "age"}, "'exposure' does not go"),
        ({"event": "died", "task": "classification"}, "makes the target a time"),
        ({"task": "survival"}, "needs the option 'event'"),
        ({"event": "died", "positive": "dead"}, "'positive' names 'dead'"),
    ]:
        with pytest.raises(OptionError, match=words):
            prepared(TABLE, **options)


@pytest.mark.parametrize("options", [{}, {"target": "died"}, {"ignore": ["died"]}])
def test_follow_up_without_an_event_gets_a_warning(options):
    [warning] = prepared(TABLE, **options).warnings
    assert warning.startswith("'days' and 'died' look like follow-up")


def test_a_flag_or_a_time_alone_gets_none():
    assert prepared(TABLE, "age").warnings == ()
    assert prepared(TABLE.drop("died")).warnings == ()
    assert prepared(TABLE.with_columns(days=-pl.col("days") + 2000), "died").warnings == ()


@pytest.mark.parametrize(
    ("name", "is_follow_up"),
    [("OS_MONTHS", True), ("daysToDeath", True), ("years_in_job", False), ("wait time", False)],
)
def test_a_span_of_something_else_is_an_ordinary_predictor(name, is_follow_up):
    assert bool(prepared(TABLE.rename({"days": name}), "died").warnings) == is_follow_up
