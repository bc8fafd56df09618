"""Counts of traffic over several servers, hours and outages, on both databases."""

import numpy as np
import pytest

from forest_garrote.predictor import Predictor
from forest_garrote_service import traffic
from forest_garrote_service.cache import Served
from forest_garrote_service.metrics import Metrics
from forest_garrote_service.store import schema
from forest_garrote_service.traffic import TrafficCounter
from tests.store.databases import count_rows, small_model


@pytest.fixture
def served(store):
    return Served(store.add_model(small_model()), Predictor(small_model()), 0)


def rows(n_rows):
    return np.full((n_rows, len(small_model().inputs)), 0.5)


def test_servers_add_up_by_the_hour_and_forget(store, served, monkeypatch):
    now, key = [1000], served.reference.id
    monkeypatch.setattr(traffic, "current_hour", lambda: now[0])
    one, other = (TrafficCounter(store.traffic, Metrics(), hours_kept=3) for _ in range(2))
    one.add(served, rows(5))
    other.add(served, rows(7))
    assert (one.summary(key, 1).n_rows, other.summary(key, 1).n_rows) == (5, 7)
    for counter in one, other, one:
        counter.save()
    assert (one.summary(key, 1).n_rows, other.summary(key, 1).n_rows) == (12, 12)

    now[0] += 2
    one.add(served, rows(30_000))
    assert [one.summary(key, hours).n_rows for hours in (1, 2)] == [30_000, 30_012]
    assert one.summary(key, 1).sums["weight"] == pytest.approx(30_000)
    now[0] += 2
    one.save()
    assert other.summary(key, 3).n_rows == 30_000
    assert count_rows(store, schema.traffic) == 1

    other.add(served, rows(1))
    other.count()
    store.delete(key)
    other.save()
    assert count_rows(store, schema.traffic) == 0


@pytest.mark.parametrize("database_url", [None])
def test_counts_wait_for_a_lost_database_and_are_saved_at_the_end(store, settings, served):
    counter, reader = (TrafficCounter(store.traffic, Metrics(), hours) for hours in (3, 0))
    away = settings.data_dir.rename(settings.data_dir.with_name("away"))
    with counter.running():
        counter.add(served, rows(4))
        counter.count()
        counter.save()
        away.rename(settings.data_dir)
        counter.add(served, rows(2))
    reader.add(served, rows(100))  # it is switched off
    assert reader.summary(served.reference.id, 1).n_rows == 6
