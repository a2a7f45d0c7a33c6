import os
import time

import pytest
from hypothesis import settings

from tests.support import SHARED

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip(f"the public recordings are not in {SHARED}; set HILGATE_DATA to their folder")
    return SHARED


@pytest.fixture(scope="session")
def whole(pytestconfig):
    """`make figures` runs the longest inputs whole, and `make test` a part of each."""
    return pytestconfig.option.markexpr == "figures"


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        # The workers share what they compile.
        base = tmp_path_factory.getbasetemp()
        base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
        patch.setenv("XDG_CACHE_HOME", str(base / "cache"))
        yield


def pytest_collection_modifyitems(items):
    """The tutorials take longest, and at the end would leave the other workers idle."""
    items.sort(key=lambda item: item.path.name != "test_tutorials.py")


def _no_skips_in_ci(report):
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"CI allows no skipped test: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _no_skips_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _no_skips_in_ci((yield))


@pytest.fixture
def in_utc(monkeypatch):
    """python-can writes some logs in the host's zone."""
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "UTC")
        time.tzset()
        yield
    time.tzset()
