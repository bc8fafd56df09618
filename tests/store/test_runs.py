"""A job's way to its end, and what a late worker may not do, on both databases."""

import dataclasses
import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from forest_garrote.model.options import Options
from forest_garrote_service import errors, job_input
from forest_garrote_service.store import schema
from forest_garrote_service.store.runs import Run
from tests.store.databases import claim, count_rows, finish, make_dataset, submit


@pytest.mark.parametrize("max_features", [1, 1.0])
def test_training_data_comes_back_exactly(store, monkeypatch, max_features):
    monkeypatch.setattr(job_input, "PART_BYTES", 1000)
    dataset = dataclasses.replace(make_dataset(101), classes=(True, 1.0, 2, "2"), warnings=("w",))
    dataset.values[3, 1] = np.nan
    run = claim(store, store.submit(dataset, Options(max_features=max_features)).id)
    parts = list(itertools.takewhile(bool, (store.runs.data(run, n) for n in itertools.count())))
    assert len(parts) > 3

    unpacked, options = job_input.unpack(iter(parts))
    assert repr(options) == repr(Options(max_features=max_features))
    assert repr(unpacked.classes) == repr(dataset.classes)
    np.testing.assert_equal(vars(unpacked), vars(dataset))
    with pytest.raises(ValueError, match="of 101 rows"):
        job_input.unpack(iter(parts[:-1]))


def test_one_of_many_claims_wins_and_may_be_repeated(store):
    runs = [Run(job, str(lease)) for job in [submit(store).id] for lease in range(5)]
    with ThreadPoolExecutor(5) as pool:
        [winner] = itertools.compress(runs, pool.map(store.runs.claim, runs))
    assert store.runs.claim(winner)
    assert store.get(winner.model_id).attempts == 1


@pytest.mark.parametrize("cause", ["cancel", "delete", "retry"])
def test_a_late_worker_changes_nothing(store, cause):
    late = claim(store, submit(store).id)
    if cause == "retry":
        store.runs.interrupt(late)
        claim(store, late.model_id, "second")
    else:
        getattr(store, cause)(late.model_id)
    before = store.page(), count_rows(store, schema.training_data)

    assert not store.runs.holds(late)
    assert not store.runs.claim(late)
    store.runs.report(late, 0.5, "late")
    finish(store, late)
    store.runs.fail(late, "late")
    store.runs.release(late)
    store.runs.interrupt(late)
    assert (store.page(), count_rows(store, schema.training_data)) == before
    assert count_rows(store, schema.model_files) == 0


def test_a_job_runs_three_times_at_most_and_a_clean_stop_is_free(store):
    job = submit(store).id
    store.runs.release(claim(store, job))
    statuses = []
    for lease in "abc":
        store.runs.interrupt(claim(store, job, lease))
        statuses.append(store.get(job).status)
    assert statuses == ["queued", "queued", "failed"]
    with pytest.raises(errors.ConflictError, match="interrupted 3 times"):
        store.file(job)


def test_cancelling_can_be_repeated_but_not_undo_a_model(store):
    job, done = submit(store).id, submit(store).id
    assert store.cancel(job) == store.cancel(job)
    finish(store, claim(store, done))
    with pytest.raises(errors.ConflictError, match="ready"):
        store.cancel(done)


@pytest.mark.parametrize("ending", ["finish", "fail", "cancel", "delete"])
def test_training_data_goes_when_its_job_ends(store, settings, ending):
    dataset = make_dataset(5000)
    secret = np.float64(0.123456789).tobytes()
    dataset.values[:, 3] = 0.123456789

    def is_on_disk():
        return any(secret in path.read_bytes() for path in settings.data_dir.glob("*"))

    run = claim(store, store.submit(dataset, Options()).id)
    assert is_on_disk() == (settings.database_url is None)
    {
        "finish": lambda: finish(store, run),
        "fail": lambda: store.runs.fail(run, "no"),
        "cancel": lambda: store.cancel(run.model_id),
        "delete": lambda: store.delete(run.model_id),
    }[ending]()
    assert count_rows(store, schema.training_data) == 0
    assert not is_on_disk()
