"""A simulated car, through the planar model."""

import math

import numpy as np

from ckernels import Filter, Fix, PlanarModel, Source
from hil_rigs._simulation.drive import miss, moved

BIAS, SCALE = math.radians(0.6), 1.03
WINDING = [(0, 0), (10, 0.1), (20, -0.15), (30, 0), (40, 0.12), (50, 0)]
TOWN = [(0, 10), (20, 15), (40, 8), (60, 12)]
PULLING_AWAY = [(0, 0), (20, 0), (26, 10), (60, 12)]
PARKING = [
    (0, 8),
    (20, 8),
    (24, 0),
    (27, 0),
    (29, -2),
    (39, -2),
    (41, 0),
    (44, 0),
    (50, 10),
    (60, 10),
]


class Run:
    """Sensors at 100 Hz, and fixes at 5 Hz that arrive 0.2 s late."""

    def __init__(
        self,
        truth,
        *,
        seed=0,
        antenna=(0, 0),
        velocity=True,
        compass=False,
        signed=False,
        spoil=None,
        precision="float32",
        spoil_sensors=None,
        sensors=None,
        **model,
    ):
        rng, count = np.random.default_rng(seed), len(truth.time) - 1
        speed = truth.speed[1:] / SCALE + rng.normal(0, 0.05, count)
        heading = (
            truth.heading[1:] + rng.normal(0, 0.03, count) if compass else np.full(count, np.nan)
        )
        rate = (truth.yaw_rate[1:] + truth.yaw_rate[:-1]) / 2 + BIAS + rng.normal(0, 0.005, count)
        if spoil_sensors:
            spoil_sensors(speed, rate)
        ticks = np.arange(20, count - 20, 20)
        values, error = truth.antenna(*antenna)[ticks], rng.normal(0, 0.5, (len(ticks), 2))
        values[:, 0], values[:, 1] = moved(values[:, 0], values[:, 1], *error.T)
        values[:, 2:] += rng.normal(0, 0.1, (len(ticks), 2)) if velocity else np.nan
        if spoil:
            spoil(ticks / 100, values)
        fixes = [
            Fix(
                y, [0.25, 0.25, 0.01, 0.01], epoch_us=tick * 10_000, arrival_us=(tick + 20) * 10_000
            )
            for tick, y in zip(ticks, values, strict=True)
        ]
        model = {"speed_sigma": 0.05, "max_reverse_speed": 0 if signed else 6, **model}
        kernel = Filter(
            PlanarModel(antennas=[antenna], **model),
            [Source()],
            precision=precision,
            sensors=sensors,
        )
        z = np.column_stack([speed if signed else np.abs(speed), heading])
        self.estimates = estimates = kernel.run(z, rate, fixes)
        self.state = dict(zip(kernel.model.state_names, estimates.state.T, strict=True))
        self.sigma = dict(zip(kernel.model.state_names, estimates.sigma.T, strict=True))
        self.miss = miss(self.state["lat"], self.state["lon"], truth.lat[1:], truth.lon[1:])
        self.error = np.hypot(*self.miss.T)
        self.heading_error = np.abs(
            np.angle(np.exp(1j * (self.state["heading"] - truth.heading[1:])))
        )
        self.decisions = [report.decision for report in estimates.reports]

    def share(self, decision):
        return self.decisions.count(decision) / len(self.decisions)
