"""The kernel against the numpy reference, decision by decision."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from ckernels import BayesRule, Filter, Fix, LinearFixes, Memory, Sensor, ShiryaevRule, Source
from hil_rigs._reference.filter import ReferenceFilter
from tests.ckernels.systems import assert_close, positive, random_model

STEP_US = 50_000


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
@pytest.mark.parametrize("seed", range(3))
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
    sensors = {0: Sensor(noise=1, adapt=(0.5, 3), memory=30), 1: Sensor(gate=3)}
    kernel = Filter(
        model, [source], step_us=STEP_US, sensors={f"z{i}": s for i, s in sensors.items()}
    )
    reference = ReferenceFilter(
        model, [source], kernel.hypotheses, kernel.overlaps, step_us=STEP_US, sensors=sensors
    )
    seen = Counter()
    for tick in range(500):
        z = np.where(rng.random(2) < 0.2, np.nan, rng.standard_t(3, 2))
        y = np.linalg.cholesky(model.fixes[0].V) @ rng.normal(size=3)
        y += 60 * (rng.random() < 0.05) * rng.normal(size=3) * (rng.random(3) < 0.7)
        y[0] += 40 * (100 < tick < 140)
        y[2] += 80 * (tick > 300)
        y[1] = np.nan if tick % 10 == 0 else y[1]
        values, u = [y] * (tick % 2 == 0), rng.normal(size=1)
        estimate = kernel.step(z, u, map(Fix, values))
        for report, verdict in zip(
            estimate.reports, reference.step(z, u, [(0, y) for y in values]), strict=True
        ):
            assert (report.decision.name.lower(), set(report.excluded)) == (
                verdict.decision,
                verdict.excluded,
            ), tick
            assert_close(
                [report.log_ratio, report.fault_probability],
                [verdict.log_ratio, verdict.fault_probability],
                1e-6,
            )
            seen.update([verdict.decision, "faulty" if report.faulty else "healthy"])
        assert_close(estimate.state[0], reference.state, 1e-6)
        assert_close(kernel.covariance, reference.covariance, 1e-6)
    assert seen.keys() >= {"used", "partial", "faulty", "healthy", "reset"}
