"""Centuries, seasons, zones, and the clock that a weekday is read from."""

from base64 import b64decode, b64encode
from datetime import timedelta, timezone

import numpy as np
import pandas as pd
import polars as pl
import pytest

from forest_garrote import ForestGarroteRegressor
from forest_garrote.dataset.calendar_parts import with_calendar
from forest_garrote.errors import DataError
from forest_garrote.tables import prepare, read_columns, read_inputs, table_from_frame
from tests.tables.samples import load, saved, train_on


def read(cells):
    dataset = train_on(cells)
    feature, values = dataset.features[0], dataset.values[: len(cells), 0]
    return feature, [feature.decode(value) for value in values], " ".join(dataset.warnings)


@pytest.mark.parametrize(
    ("years", "is_told", "later"),
    [
        (range(1955, 1990), True, 2001),
        (range(1930, 2006), True, 2010),
        (range(1975, 2020), False, 2031),
    ],
)
def test_years_of_two_digits_lie_together_and_later_ones_follow(years, is_told, later):
    feature, dates, said = read([f"7/20/{year % 100:02}" for year in years])
    assert dates == [f"{year}-07-20" for year in years]
    assert (f"read as {years[0]} to {years[-1]}" in said) == is_told
    for year in years[0], later:
        [[value]], _ = read_columns({"x": [f"7/20/{year % 100:02}"]}, [feature])
        assert feature.decode(value) == f"{year}-07-20"


def test_a_month_with_a_day_is_told_from_a_series_of_months():
    months = ["Jan", "Apr", "Jul", "Oct"]
    assert "add the year" in read([f"{m} {day}" for m in months[:3] for day in (11, 15, 22)])[2]
    assert not read([f"{month}-{year}" for month in months for year in range(11, 23)])[2]


@pytest.mark.parametrize("form", ["{:04}-{:02}", "{:04}/{:02}"])
def test_seasons_are_levels_and_the_next_one_predicts(form):
    feature, _, said = read([form.format(year, year % 100 + 1) for year in range(2001, 2012)] * 3)
    assert (feature.type, said) == ("category", "")
    assert "unseen" in read_columns({"x": [form.format(2012, 13)]}, [feature])[1][0]
    assert read(["2001-02", "2002-02", "2003-04"])[0].type == "date"


@pytest.mark.parametrize(("form", "order"), [("01/{:02}/{}", "dmy"), ("{:02}/01/{}", "mdy")])
def test_one_day_of_every_month_shows_the_order(form, order):
    months = [(month, year) for year in (2020, 2021) for month in (1, 4, 7, 10)]
    feature, dates, said = read([form.format(*month) for month in months])
    assert dates == [f"{year}-{month:02}-01" for month, year in months]
    assert (feature.date_order, "'date_order'" in said) == (order, True)
    with pytest.raises(DataError, match="day or the month first"):
        read([form.format(month, 2020) for month in range(1, 8)])


def test_a_zone_may_be_given_by_its_letters():
    cells = ["2024-03-01 10:00:00 EST", "1 Jul 2024 10:00 CEST", "Mon Jul 1 10:00:00 PDT 2024"]
    assert read(cells)[1] == ["2024-03-01T15:00:00", "2024-07-01T08:00:00", "2024-07-01T17:00:00"]


def through_parquet(frame):
    """Polars cannot write a zone such as +05:30, so it replaces a name of six letters."""
    times, zone = frame["at"], frame["at"].dt.tz
    cells = pl.Series("at", (times.dt.tz_convert(None) if zone else times).to_numpy())
    if zone:
        name = "Israel" if str(zone) == "UTC+05:30" else str(zone)
        cells = cells.dt.replace_time_zone("UTC").dt.convert_time_zone(name)
    file = saved(pl.DataFrame({"at": cells, "y": frame.index.to_numpy()}).write_parquet)
    stored = pl.read_parquet_metadata(file)["ARROW:schema"].encode()
    return load(file.replace(stored, b64encode(b64decode(stored).replace(b"Israel", b"+05:30"))))


WAYS = {
    "pandas": table_from_frame,
    "csv": lambda frame: load(frame.to_csv(index=False)),
    "parquet": through_parquet,
}


@pytest.mark.parametrize("zone", ["America/New_York", timezone(timedelta(hours=5, minutes=30))])
@pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)
def test_the_parts_of_a_time_are_those_of_its_own_clock(way, zone):
    times = pd.date_range("2024-03-08", periods=120, freq="h", tz=zone)  # the clocks change in it
    table = way(frame := pd.DataFrame({"at": times, "y": np.arange(120)}))
    dataset = with_calendar(prepare(table, "y", calendar=["at"]), ["at"])
    assert dataset.values[:, 1:].tolist() == np.c_[times.day_of_week, times.hour].tolist()
    for later in table, way(frame.assign(at=times.tz_localize(None))):
        assert read_inputs(later, dataset.features)[0].tolist() == dataset.values.tolist()

    values, warnings = read_inputs(way(frame.assign(at=times.tz_convert("UTC"))), dataset.features)
    assert bool(warnings) == ("/" not in dataset.features[0].zone)
    assert values[-60:].tolist() == dataset.values[-60:].tolist()

    in_utc = prepare(table, "y")  # as without the option, and as stored models read
    assert in_utc.values[:, 0].tolist() == [time.timestamp() for time in times]
    assert read_inputs(table, in_utc.features)[0].tolist() == in_utc.values.tolist()


def test_an_estimator_finds_local_saturdays():
    days = pd.date_range("2023-01-01", periods=140, tz="Europe/Berlin")
    X, y = pl.DataFrame({"day": days.to_pydatetime().tolist()}), 50.0 * (days.day_of_week == 5)
    model = ForestGarroteRegressor(calendar=["day"], budget=1, n_trees=5, n_folds=0).fit(X, y)
    assert "Saturday" in model.effects_[0].description
    assert (model.predict(X) > 25).tolist() == (y > 0).tolist()
