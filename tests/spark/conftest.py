from contextlib import contextmanager

import pytest


@pytest.fixture
def no_job(spark, request):
    """Give a context in which Spark may start no job."""

    @contextmanager
    def watch():
        context, group = spark.sparkContext, request.node.nodeid
        context.setJobGroup(group, "")
        yield
        spark.range(1).collect()  # jobs are recorded in order, so any earlier one shows with this
        context._jsc.sc().listenerBus().waitUntilEmpty()
        assert len(context.statusTracker().getJobIdsForGroup(group)) == 1

    return watch
