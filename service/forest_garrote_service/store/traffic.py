"""Summaries of what each model was asked, by the hour and by the process that counted."""

from collections.abc import Iterator, Mapping

import sqlalchemy as sa

from forest_garrote_service.store.database import Database
from forest_garrote_service.store.schema import models, traffic


class TrafficStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    def save(self, writer: str, summaries: Mapping[tuple[str, int], bytes]) -> None:
        """Replace this writer's summary of each model and hour. Deleted models are skipped."""
        ids = sa.select(models.c.id).where(models.c.id.in_({key[0] for key in summaries}))
        with self._database.write() as connection:
            existing = set(connection.scalars(ids.with_for_update(read=True, key_share=True)))
            for (model_id, hour), summary in summaries.items():
                if model_id in existing:
                    key = {"model_id": model_id, "hour": hour, "writer": writer}
                    connection.execute(traffic.delete().filter_by(**key))
                    connection.execute(traffic.insert().values(summary=summary, **key))

    def since(self, model_id: str, hour: int) -> Iterator[tuple[int, str, bytes]]:
        """Yield the hour, the writer and the summary of each row from this hour on."""
        query = sa.select(traffic.c.hour, traffic.c.writer, traffic.c.summary)
        query = query.where(traffic.c.model_id == model_id, traffic.c.hour >= hour)
        with self._database.read() as connection:
            yield from connection.execute(query.execution_options(yield_per=100))

    def forget_before(self, hour: int) -> None:
        with self._database.write() as connection:
            connection.execute(traffic.delete().where(traffic.c.hour < hour))
