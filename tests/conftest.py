import os

import pytest
from hypothesis import HealthCheck, settings

import quietloop

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("QUIETLOOP_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"no test may be skipped here: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def micropython():
    with quietloop.open_target("micropython") as target:
        yield target


@pytest.fixture(params=["c", "micropython"])
def target(request):
    if request.param == "c":
        return quietloop.open_target("c")
    return request.getfixturevalue("micropython")
