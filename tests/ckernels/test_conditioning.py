"""Two precise measurements that are almost the same, in float32."""

from fractions import Fraction

import numpy as np
import pytest

from ckernels import Filter, Fix, LinearFixes, LinearModel
from tests.ckernels.systems import TRUSTING


def exact_covariance(rows, variance):
    P = np.eye(3, dtype=int) + Fraction(0)
    for row in rows:
        h = np.array([Fraction(float(each)) for each in row])
        P = P - np.outer(P @ h, P @ h) / (h @ P @ h + Fraction(float(variance)))
    return P.astype(float)


@pytest.mark.parametrize("d", [1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7])
@pytest.mark.parametrize("by", ["sensors", "fixes"])
def test_the_covariance_stays_within_one_percent(d, by):
    # Both get the numbers as float32 holds them.
    rows, variance = np.float32([[1, 1, 1], [1, 1, 1 + d]]), np.float32(d * d)
    still = {"F": np.zeros((3, 3)), "Q": np.zeros(3), "P0": np.eye(3)}
    if by == "sensors":
        model = LinearModel(**still, H=rows, R=[variance] * 2, periods=[1, 1])
        kernel = Filter(model, precision="float32")
        kernel.step([0, 0])
    else:
        model = LinearModel(**still, fixes=[LinearFixes([row], [variance]) for row in rows])
        kernel = Filter(model, [TRUSTING] * 2, precision="float32")
        kernel.step(fixes=[Fix([0], source=0), Fix([0], source=1)])
    assert np.abs(kernel.covariance / exact_covariance(rows, variance) - 1).max() < 0.01
