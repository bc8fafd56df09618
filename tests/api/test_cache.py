import asyncio
import threading
from collections import Counter

import pytest

from forest_garrote.model import model_file
from forest_garrote.predictor import Predictor
from forest_garrote_service.cache import ModelCache
from forest_garrote_service.errors import NotFoundError, StorageError
from forest_garrote_service.metrics import Metrics
from forest_garrote_service.settings import Settings
from forest_garrote_service.store import Store
from forest_garrote_service.store.sqlite import FILE_NAME


class WatchedStore(Store):
    """Counts its reads, and holds an answer back while its gate is shut."""

    def __init__(self, settings):
        super().__init__(settings)
        self.reads, self.gate, self.has_answer = Counter(), threading.Event(), threading.Event()
        self.file_gate, self.is_loading = threading.Event(), threading.Event()
        self.gate.set()
        self.file_gate.set()

    def resolve(self, reference):
        self.reads["resolve"] += 1
        found = super().resolve(reference)
        self.has_answer.set()
        self.gate.wait(30)
        return found

    def file(self, reference):
        self.reads["file"] += 1
        self.is_loading.set()
        self.file_gate.wait(30)
        return super().file(reference)


@pytest.fixture
def model(files):
    return model_file.loads(files[0])


@pytest.fixture
def store(tmp_path, model):
    with WatchedStore(Settings(data_dir=tmp_path)) as store:
        for name in "abc":
            store.add_model(model, name)
        yield store


def cache_of(store, max_bytes=2**30, max_age=3600):
    return ModelCache(store, Metrics(), max_bytes, max_age)


def test_many_predictions_read_the_database_once(store):
    async def scenario(cache):
        for _ in range(3):
            await asyncio.gather(*(cache.get("a") for _ in range(50)))

    asyncio.run(scenario(cache_of(store)))
    assert store.reads == {"resolve": 1, "file": 1}


def test_hearing_of_older_versions_costs_no_lookup(store, model):
    async def scenario(cache):
        store.add_model(model, "a")
        await cache.get("a")
        for listed in store.page().models:
            cache.notice(listed)
        return (await cache.get("a")).reference.version

    assert asyncio.run(scenario(cache_of(store))) == 2
    assert store.reads["resolve"] == 1


@pytest.mark.parametrize(("room", "loads"), [(3, 3), (2, 4), (0, 6)])
def test_the_least_recently_used_model_goes_first(store, model, room, loads):
    async def scenario(cache):
        for name in "aabacab":
            await cache.get(name)

    asyncio.run(scenario(cache_of(store, max_bytes=room * Predictor(model).nbytes)))
    assert store.reads["file"] == loads


def test_a_cached_model_outlasts_the_database(store, tmp_path):
    async def scenario(cache):
        before = await cache.get("a")
        (tmp_path / FILE_NAME).rename(tmp_path / "away")
        assert (await cache.get("a")).predictor is before.predictor
        with pytest.raises(StorageError):
            await cache.get("b")
        (tmp_path / "away").rename(tmp_path / FILE_NAME)
        assert (await cache.get("b")).reference.name == "b"

    asyncio.run(scenario(cache_of(store, max_age=0)))


def test_a_hanging_database_does_not_hold_a_cached_model_up(store):
    async def scenario(cache):
        before = await cache.get("a")
        store.gate.clear()
        assert await asyncio.wait_for(cache.get("a"), 20) is before
        store.gate.set()

    asyncio.run(scenario(cache_of(store, max_age=0)))


def test_a_lookup_that_a_deletion_overtakes(store, model):
    async def scenario(cache):
        store.add_model(model, "a")
        store.gate.clear()
        slow = asyncio.create_task(cache.get("a"))
        await asyncio.to_thread(store.has_answer.wait)
        cache.discard(store.delete("a:2"))
        store.gate.set()
        assert (await slow).reference.version == 1
        cache.discard(store.delete("a:1"))
        with pytest.raises(NotFoundError):
            await cache.get("a")

    asyncio.run(scenario(cache_of(store)))


@pytest.mark.parametrize("is_cached", [False, True])
@pytest.mark.parametrize("change", ["add", "pin", "delete"])
def test_a_request_after_a_change_never_joins_a_lookup_from_before_it(
    store, model, change, is_cached
):
    async def scenario(cache):
        store.add_model(model, "a")
        if is_cached:
            await cache.get("a")
        store.has_answer.clear()
        store.gate.clear()
        before = asyncio.create_task(cache.get("a"))
        await asyncio.to_thread(store.has_answer.wait)
        if change == "add":
            cache.notice(store.add_model(model, "a"))
        elif change == "pin":
            cache.expire(store.pin("a:1"))
        else:
            cache.discard(store.delete("a:2"))
        after = asyncio.create_task(cache.get("a"))
        await asyncio.sleep(0)
        store.gate.set()
        await before
        return (await after).reference.version

    assert asyncio.run(scenario(cache_of(store, max_age=0))) == (3 if change == "add" else 1)


@pytest.mark.parametrize("slow", ["gate", "file_gate"])
def test_a_change_made_here_is_waited_for(store, model, slow, monkeypatch):
    async def scenario(cache):
        await cache.get("a")
        cache.notice(store.add_model(model, "a"))
        return await version_despite(getattr(store, slow), cache)

    monkeypatch.setattr("forest_garrote_service.cache._PATIENCE", 0.01)
    assert asyncio.run(scenario(cache_of(store))) == 2


def test_a_slow_load_does_not_keep_a_deleted_version_in_service(store, model, monkeypatch):
    async def scenario(cache):
        store.add_model(model, "a")
        await cache.get("a")
        store.delete("a:2")  # as another process would
        store.file_gate.clear()
        store.is_loading.clear()
        first = asyncio.create_task(cache.get("a"))
        await asyncio.to_thread(store.is_loading.wait)
        monkeypatch.setattr("forest_garrote_service.cache._PATIENCE", 0.01)
        return await version_despite(store.file_gate, cache), (await first).reference.version

    monkeypatch.setattr("forest_garrote_service.cache._PATIENCE", 60)
    assert asyncio.run(scenario(cache_of(store, max_age=0))) == (1, 1)


async def version_despite(gate, cache):
    gate.clear()
    asyncio.get_running_loop().call_later(0.1, gate.set)
    return (await cache.get("a")).reference.version


def test_deleting_one_model_does_not_waste_the_load_of_another(store):
    async def scenario(cache):
        store.file_gate.clear()
        loading = asyncio.create_task(cache.get("a"))
        await asyncio.to_thread(store.is_loading.wait)
        cache.discard(store.delete("b"))
        store.file_gate.set()
        assert (await loading).predictor is (await cache.get("a")).predictor

    asyncio.run(scenario(cache_of(store)))
