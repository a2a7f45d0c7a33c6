"""The kernel against the numpy reference, decision by decision."""

from dataclasses import replace

import numpy as np
import pytest

from ckernels import BayesRule, Fix, LinearFixes, Memory, Samples, Sensor, ShiryaevRule, Source
from tests.ckernels.systems import assert_close, positive, random_model
from tests.hil_rigs.twins import Twins

STEP_US = 50_000


def scattered(rng, until_us, channels, count):
    return Samples(
        rng.integers(until_us, size=count),
        rng.integers(channels, size=count),
        rng.standard_t(3, count),
    )


@pytest.mark.parametrize(
    "source",
    [
        Source(reset_after=3),
        Source(reset_after=3, biases=[1.5], false_alarm=0.02, false_fault_interval=300),
        Source(reset_after=3, policy="inflate", bayes=BayesRule(prior=0.02, miss_loss=2)),
        Source(
            reset_after=3, shiryaev=ShiryaevRule(prior=0.001, false_alarm=0.05), confirmations=1
        ),
        Source(
            reset_after=3,
            correlated_share={"y0": 0.7, "y2": 0.3},
            correlation_time=2,
            ignore=["y1"],
        ),
    ],
)
@pytest.mark.parametrize("seed", range(2))
def test_every_estimate_and_decision(source, seed):
    rng = np.random.default_rng(seed)
    model = replace(
        random_model(rng),
        F=rng.normal(size=(4, 4)) / 4 - np.eye(4),
        H=rng.normal(size=(2, 7)) / 4,
        memories=[
            Memory("last", states=["x0"], after_fix=0),
            Memory("one", states=["x2"], at=0.1, every=0.2),
            Memory("two", of="one", every=0.2),
        ],
        fixes=[LinearFixes(rng.normal(size=(3, 7)) / 3, 4 * positive(rng, 3, floor=0.5))],
    )
    sensors = {"z0": Sensor(noise=1, adapt=(0.5, 3), memory=30), "z1": Sensor(gate=3)}
    twins = Twins(model, [source], step_us=STEP_US, sensors=sensors, tolerance=1e-6)
    fixes = []
    for tick in range(2, 490, 2):
        y = np.linalg.cholesky(model.fixes[0].V) @ rng.normal(size=3)
        y += 60 * (rng.random() < 0.05) * rng.normal(size=3) * (rng.random(3) < 0.7)
        y[0] += 40 * (100 < tick < 140)
        y[2] += 80 * (tick > 300)
        y[1] = np.nan if tick % 10 == 0 else y[1]
        # The first seed's come on time; the others' between ticks, late and out of order.
        early_us, delay_us = rng.integers([STEP_US, 3 * STEP_US]) * (seed > 0)
        epoch_us = tick * STEP_US - early_us
        fixes.append(Fix(y, epoch_us=epoch_us, arrival_us=epoch_us + delay_us))
    twins.advance(500, scattered(rng, 500 * STEP_US, channels=3, count=1200), fixes)
    assert_close(twins.kernel.covariance, twins.reference.covariance, 1e-6)
    assert twins.seen.keys() >= {"used", "partial", "faulty", "reset"}
