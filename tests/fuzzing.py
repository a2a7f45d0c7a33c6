"""The pytest plug-in of `make fuzz`: fresh examples each time, and a slow one counts as a hang."""

import os

import pytest
from hypothesis import HealthCheck, settings


@pytest.hookimpl(trylast=True)
def pytest_configure():
    settings.register_profile(
        "fuzz",
        derandomize=False,
        max_examples=int(os.environ.get("EXAMPLES", "3000")),
        deadline=10_000,
        database=None,
        print_blob=True,
        suppress_health_check=[HealthCheck.too_slow],
    )
    settings.load_profile("fuzz")
