"""The commands that run until they are stopped."""

from pathlib import Path
from typing import Annotated

import typer

from forest_garrote_service.startup import loading_for_good


def serve(
    host: Annotated[str | None, typer.Option(help="Where to listen. Default: 127.0.0.1.")] = None,
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="Default: 8000.")] = None,
    data_dir: Annotated[Path | None, typer.Option(help="Where SQLite keeps its file.")] = None,
    workers: Annotated[int | None, typer.Option(min=1, help="HTTP processes. Default: 1.")] = None,
    model: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="Serve this model file under its stem. May be repeated."),
    ] = None,
) -> None:
    """Start the service. Other settings come from FOREST_GARROTE_* variables."""
    with loading_for_good():
        from forest_garrote_service import server
        from forest_garrote_service.settings import Settings

    flags = {"host": host, "port": port, "data_dir": data_dir, "workers": workers}
    server.serve(Settings.load(**flags, models=model or None))


def worker(
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="Answer probes here. Default: nowhere.")
    ] = None,
) -> None:
    """Run training jobs from PostgreSQL. FOREST_GARROTE_DATABASE_URL says where it is."""
    with loading_for_good():
        from forest_garrote_service.jobs.worker import work
        from forest_garrote_service.settings import Settings

    work(Settings.load(worker_port=port))
