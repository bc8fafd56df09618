"""Fixtures that run a test on SQLite and on a real PostgreSQL, and small things to store."""

import functools

import numpy as np
import pytest
import sqlalchemy as sa

from forest_garrote.dataset import Dataset
from forest_garrote.model import model_file
from forest_garrote.model.features import Feature
from forest_garrote.model.options import Options
from forest_garrote.training.fit import fit
from forest_garrote_service.model_overview import ModelOverview
from forest_garrote_service.settings import Settings
from forest_garrote_service.store import Store
from forest_garrote_service.store.runs import Run
from tests.service_harness import postgres_or_skip

QUICK = Options(budget=1, n_trees=5, n_folds=2)
ENDLESS = Options(budget=1, n_trees=2000, n_folds=100)


@pytest.fixture(scope="session")
def postgres():
    with postgres_or_skip() as cluster:
        yield cluster


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request):
    if request.param == "sqlite":
        return None
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def settings(database_url, tmp_path):
    return Settings(database_url=database_url, data_dir=tmp_path / "data", job_niceness=0)


@pytest.fixture
def store(settings):
    with Store(settings) as store:
        yield store


def make_dataset(n_rows=60, seed=0):
    values = np.random.default_rng(seed).random((n_rows, 4))
    features = tuple(Feature(name=name, type="number", missing_as=0.5) for name in "abcd")
    y = 3 * values[:, 0] + np.sin(9 * values[:, 1] * values[:, 2])
    return Dataset(features, values, "y", y, np.ones(n_rows))


@functools.cache
def small_model():
    return fit(make_dataset(), QUICK)


def submit(store, name=None, idempotency=None):
    return store.submit(make_dataset(), QUICK, name, idempotency)


def claim(store, model_id, lease="first"):
    run = Run(model_id, lease)
    assert store.runs.claim(run)
    return run


def finish(store, run):
    store.runs.finish(
        run, ModelOverview.of(small_model(), QUICK).to_bytes(), model_file.dumps(small_model())
    )


def count_rows(store, table):
    with store.database.read() as connection:
        return connection.scalar(sa.select(sa.func.count()).select_from(table))
