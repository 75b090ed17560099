import gc
import os

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

import quietloop
from quietloop.nodes import verifying
from support.remembering import remember

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Hypothesis also draws the literals of whichever of our modules are imported. Its examples would
# then depend on the order of the tests, and it has no setting against that.
providers.is_local_module_file = lambda path: False


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("QUIETLOOP_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"no test may be skipped here: {report.longrepr}"
    return report


def pytest_collection_finish():
    gc.freeze()  # or every full collection walks all the modules and all the tests


@pytest.fixture(scope="session", autouse=True)
def slow_work_is_done_once():
    with pytest.MonkeyPatch.context() as monkeypatch:
        remember(monkeypatch)
        yield


@pytest.fixture
def without_built_nodes(monkeypatch):
    """For tests of something else that go through `verify`, where built nodes take seconds."""
    monkeypatch.setattr(verifying, "verify_loop", lambda *_: verifying.Built([], {}))


@pytest.fixture(scope="session")
def micropython():
    with quietloop.open_target("micropython") as target:
        yield target


@pytest.fixture(params=["c", "micropython"])
def target(request):
    if request.param == "c":
        return quietloop.open_target("c")
    return request.getfixturevalue("micropython")
