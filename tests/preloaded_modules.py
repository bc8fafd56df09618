"""What the process behind `tests.preloaded` loads before it forks."""

import os
from importlib import import_module

from forest_garrote_service.startup import loading_for_good

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # threads do not survive a fork
with loading_for_good():
    for name in ("app", "cli.serve", "server", "jobs.job_process", "jobs.template", "jobs.worker"):
        import_module(f"forest_garrote_service.{name}")
    for name in ("alembic.command", "pytest", "sqlalchemy.dialects.postgresql", "uvloop"):
        import_module(name)
    import_module("forest_garrote.warmup").warm_training()
