"""Spreads the tests over processes, and marks those that `scripts/check --quick` leaves out."""

import os

import pytest
from threadpoolctl import threadpool_limits

from forest_garrote_service.startup import loading_for_good
from tests import local_spark

# The files of each group share servers or fitted models, and so one process.
TOGETHER = (
    ("tests/web/",),
    ("tests/api/",),
    ("tests/reporting/", "tests/export/", "tests/spark/", "tests/monitoring/"),
)
# Longest first, since they start in this order and no core should be left alone at the end.
SLOW = (
    "tests/jobs/test_service.py",
    "tests/web/",
    "tests/reporting/test_figures.py",
    "tests/reporting/test_listing.py",
    "tests/export/",
    "tests/spark/",
    "tests/monitoring/",
    "tests/api/",
    "tests/training/test_fit.py",
    "tests/estimators/test_estimators.py",
    "tests/training/test_awkward_tables.py",
    "tests/training/test_default_model.py",
    "tests/training/test_evidence.py",
    "tests/survival/",
    "tests/training/test_ranges.py",
    "tests/training/test_rule_limit.py",
    "tests/tables/test_fuzz.py",
    "tests/estimators/test_classifier.py",
    "tests/jobs/",
    "tests/docs/",
    "tests/store/",
    "tests/assessment/",
    "tests/fixtures/",
    "tests/cli/",
    "tests/training/test_monotone.py",
    "tests/training/test_given.py",
    "tests/estimators/test_frames.py",
    "tests/estimators/test_answers.py",
    "tests/estimators/test_docstrings.py",
    "tests/tables/test_formats_agree.py",
    "tests/tables/test_margins.py",
    "tests/model/test_summaries.py",
    "tests/model/test_jit.py",
    "tests/model/test_layout.py",
)
_NO_SPARK = "Spark cannot start"


def first_match(item, prefixes):
    return next((prefix for prefix in prefixes if item.nodeid.startswith(prefix)), None)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    with loading_for_good():  # or each full garbage collection walks every module and test
        return (yield)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        group = first_match(item, TOGETHER) or item.nodeid.partition("::")
        item.add_marker(pytest.mark.xdist_group(group[0]))
        if first_match(item, SLOW):
            item.add_marker(pytest.mark.slow)
    items.sort(key=lambda item: (*SLOW, None).index(first_match(item, SLOW)))


def pytest_terminal_summary(terminalreporter):
    skipped = [r for r in terminalreporter.stats.get("skipped", ()) if _NO_SPARK in str(r.longrepr)]
    if skipped:
        notice = f"{_NO_SPARK}, so {len(skipped)} tests were skipped: {local_spark.lack()}."
        terminalreporter.section("Spark was not tested", yellow=True, bold=True)
        terminalreporter.line(notice)


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    """One session for all tests. A test that changes a setting must put it back."""
    if lack := local_spark.lack():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{_NO_SPARK}: {lack}")
    with local_spark.session(tmp_path_factory.mktemp("spark"), local_spark.FOR_TESTS) as session:
        yield session


@pytest.fixture(autouse=True, scope="session")
def one_openmp_thread():
    """On tiny tables its threads only wait for each other, and for minutes on a busy machine."""
    import sklearn.ensemble  # noqa: F401 (loads OpenMP, so that it can be limited)

    with threadpool_limits(1, user_api="openmp"):
        yield


@pytest.fixture(scope="session")
def _models_by_input():
    return {}


@pytest.fixture
def shared_fits(_models_by_input, monkeypatch):
    """Train only once for equal datasets and options. Estimators still read their input anew.

    Not for a test that compares two fits of the same data, which would then always pass.
    """
    import joblib

    from forest_garrote.estimators import base

    def fit_once(*arguments, fit=base.fit, **keywords):
        key = joblib.hash((arguments, keywords))
        if key not in _models_by_input:
            _models_by_input[key] = fit(*arguments, **keywords)
        return _models_by_input[key]

    monkeypatch.setattr(base, "fit", fit_once)
