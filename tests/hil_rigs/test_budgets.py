"""Instruction counts are exact, so they are held here. The budgets are for Debian's gcc 12."""

import operator

import pytest

from hil_rigs._benchmarks import dense
from hil_rigs._benchmarks.batch import batch_seconds
from hil_rigs._benchmarks.long_run import long_run
from hil_rigs._benchmarks.ticks import flight_ticks, multirotor
from tests.hil_rigs.targets import needs
from tests.support import long

GCC = needs("arm-none-eabi-gcc")


@GCC
@pytest.mark.parametrize(("states", "budget"), [(6, 1700), *long((9, 5000), (15, 23_000))])
def test_the_dense_step(states, budget):
    assert dense.ours_on_target(states).instructions <= budget


@GCC
@pytest.mark.parametrize(
    ("integrity", "budgets"),
    [(True, (54_000, 374_000, 35_000, 96_000)), *long((False, (37_000, 230_000, 21_700, 72_000)))],
)
def test_the_inertial_tick(integrity, budgets):
    cost = flight_ticks(multirotor(integrity=integrity), seconds=12)
    found = (
        cost["instructions"]["mean"],
        cost["instructions"]["max"],
        cost["ram_bytes"],
        cost["flash_bytes"],
    )
    assert all(map(operator.le, found, budgets)), found


@needs("c++")
@pytest.mark.skipif(not dense.EIGEN.is_dir(), reason="libeigen3-dev is not installed")
@pytest.mark.long
def test_the_peers_solve_the_same_problem():
    # Each raises unless its states agree with ours.
    assert min(*dense.on_host(6), *batch_seconds(6, 100).values()) > 0


def test_the_covariance_settles_where_it_should_in_float32():
    least, error = long_run(200_000)
    assert least > 0
    assert error < 1e-3
