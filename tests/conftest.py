"""Spreads the tests over processes, and marks those that `scripts/check --quick` leaves out."""

import pytest
import sklearn.ensemble  # noqa: F401 (loads OpenMP, so that it can be limited)
from threadpoolctl import threadpool_limits

# The files of each of these folders share servers or fitted models, and so one process.
TOGETHER = ("tests/web/", "tests/api/", "tests/reporting/")
# Longest first, since they start in this order and no core should be left alone at the end.
SLOW = (
    "tests/jobs/test_service.py",
    "tests/web/",
    "tests/api/",
    "tests/training/test_fit.py",
    "tests/estimators/",
    "tests/training/test_default_model.py",
    "tests/assessment/",
    "tests/monitoring/",
    "tests/reporting/test_figures.py",
    "tests/reporting/test_listing.py",
    "tests/tables/test_fuzz.py",
    "tests/export/",
    "tests/jobs/",
    "tests/store/",
    "tests/fixtures/",
    "tests/training/test_monotone.py",
    "tests/training/test_given.py",
    "tests/tables/test_formats_agree.py",
    "tests/tables/test_margins.py",
    "tests/model/test_summaries.py",
    "tests/model/test_jit.py",
    "tests/model/test_layout.py",
    "tests/cli/",
)


def first_start(item, starts):
    return next((start for start in starts if item.nodeid.startswith(start)), None)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        group = first_start(item, TOGETHER) or item.nodeid.partition("::")[0]
        item.add_marker(pytest.mark.xdist_group(group))
        if first_start(item, SLOW):
            item.add_marker(pytest.mark.slow)
    items.sort(key=lambda item: (*SLOW, None).index(first_start(item, SLOW)))


@pytest.fixture(autouse=True, scope="session")
def one_openmp_thread():
    """On tiny tables its threads only wait for each other, and for minutes on a busy machine."""
    with threadpool_limits(1, user_api="openmp"):
        yield
