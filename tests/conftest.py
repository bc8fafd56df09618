import pytest
import sklearn.ensemble  # noqa: F401 (loads OpenMP, so that it can be limited)
from threadpoolctl import threadpool_limits


@pytest.fixture(autouse=True, scope="session")
def one_openmp_thread():
    """On tiny tables its threads only wait for each other, and for minutes on a busy machine."""
    with threadpool_limits(1, user_api="openmp"):
        yield
