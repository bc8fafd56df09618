from tests.store.databases import database_url, postgres, settings, store

__all__ = ["database_url", "postgres", "settings", "store"]
