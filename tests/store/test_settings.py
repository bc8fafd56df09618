import pytest

from forest_garrote_service.errors import SettingsError
from forest_garrote_service.settings import PREFIX, Settings


def test_flags_win_over_the_environment(monkeypatch):
    given = {"PORT": "1", "WORKERS": "2", "API_KEYS": "a1, b2", "CACHE_BYTES": "1MiB", "HOST": ""}
    for name, value in given.items():
        monkeypatch.setenv(PREFIX + name, value)
    settings = Settings.load(port=3, workers=None)
    assert (settings.port, settings.workers, settings.host) == (3, 2, "127.0.0.1")
    assert [key.get_secret_value() for key in settings.api_keys] == ["a1", "b2"]
    assert settings.cache_bytes == 2**20
    assert "a1" not in repr(settings)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("PORT", "http"),
        ("API_KEYS", " , "),
        ("JOB_SECONDS", "nan"),
        ("MAX_BODY_BYTES", "lots"),
        ("MAX_IN_FLIGHT_BYTES", "1MiB"),
        ("DATABASE_URL", "mysql://me:hunter2@127.0.0.1/db"),
    ],
)
def test_a_bad_setting_is_named_and_not_quoted(monkeypatch, name, value):
    monkeypatch.setenv(PREFIX + name, value)
    with pytest.raises(SettingsError, match=PREFIX + name) as caught:
        Settings.load()
    assert value not in str(caught.value)


@pytest.mark.parametrize("scheme", ["postgres", "postgresql", "postgresql+psycopg"])
def test_the_usual_postgresql_urls_are_understood(scheme):
    url = Settings(database_url=f"{scheme}://127.0.0.1/db").database_url
    assert url.get_secret_value() == "postgresql://127.0.0.1/db"


def test_the_address_that_kubernetes_puts_in_the_port_is_ignored(monkeypatch):
    monkeypatch.setenv(PREFIX + "PORT", "tcp://127.0.0.1:80")
    assert Settings.load().port == 8000
