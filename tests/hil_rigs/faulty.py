"""A simulated run whose sensors are spoilt, through the kernel or through it and its twin."""

import math
from dataclasses import replace

import numpy as np

from gateway._config.setup import parse_setup
from hil_rigs._simulation.air import FlightTable
from hil_rigs._simulation.flight import filtered, fixes_of, fly, samples_of
from hil_rigs._simulation.road import DriveTable
from hil_rigs._simulation.scenario import FaultTable, Scenario
from hil_rigs._validation.sigmas import differences
from tests.gateway.cart import edited
from tests.hil_rigs.air import WITHOUT_RADAR
from tests.hil_rigs.twins import Twins
from tests.support import EXAMPLES

DEGREE = math.radians(1)
CAR = (EXAMPLES / "demo.toml").read_text()
AIRCRAFT = WITHOUT_RADAR
CART = """
[filter]
model = "linear"
rate = 20
[linear]
states = ["place", "speed"]
F = [[0, 1], [0, 0]]
Q = [0, 0.01]
P0 = [4, 1]
[buses.car]
dbc = "demo.dbc"
[sensors.wheel]
signal = "Wheels.RearLeft"
H = [0, 1]
noise = 0.2
rate = 20
[inputs.push]
signal = "Gyro.YawRate"
B = [0, 1]
fault_bias = 1
rate = 20
[fixes.beacon]
components = ["place"]
G = [[1, 0]]
V = [0.25]
rate = 2
[integrity]
"""


def copy_of(original, number, *signals):
    """The simulator reads no frames here, so a copy may name the original's signals."""
    return f'[sensors.{original}{number}]\ncopy_of = "{original}"\nsignal = {list(signals)}\n'


def setup_of(text, *changes, vehicle=None):
    text = edited(text, *changes)
    if vehicle:
        text = text.replace("[filter]", f'[filter]\nvehicle = "{vehicle}"')

    def read(*names):
        return (EXAMPLES / names[-1]).read_text()

    return parse_setup("config.toml", text, read, read)


def step(size, start, end=math.inf):
    return lambda time, values: values + size * ((time >= start) & (time < end))


def scaled(factor, start, end=math.inf):
    return lambda time, values: values * np.where((time >= start) & (time < end), factor, 1)


class Trial:
    """`spoilt` has, by sensor, a function of its times and values."""

    def __init__(self, setup, seconds, spoilt=None, faults=(), seed=0, drive=None, **plan):
        self.setup, self.seconds = setup, seconds
        tables = [FaultTable(**fault) for fault in faults]
        scenario = Scenario(setup, seconds, tables, FlightTable(**plan), drive or DriveTable())
        self.flight = flight = fly(scenario, seed)
        self.names = [sensor.name for sensor in setup.plan.sensors]
        for name, spoil in (spoilt or {}).items():
            each = flight.sensors[index := self.names.index(name)]
            values = spoil(each.time_us / 1e6, each.values)
            kept = np.isfinite(values)
            flight.sensors[index] = replace(each, time_us=each.time_us[kept], values=values[kept])

    def run(self, **options):
        self.estimates = found = filtered(
            self.setup, self.flight, self.setup.new_filter(0, **options)
        )
        self.time, self.protection = found.time_us / 1e6, found.protection
        truth = self.flight.truth[1:]
        self.errors = differences(self.setup.plan.model, found.state[:, : truth.shape[1]], truth)
        self.distance = np.hypot(*self.errors[:, :2].T)
        return self

    def twins(self):
        """Fixes come 0.12 s late. Returns what the two agreed on."""
        twins, end_us = Twins.of(self.setup), round(self.seconds * 1e6)
        fixes = [
            replace(fix, epoch_us=fix.arrival_us, arrival_us=fix.arrival_us + 120_000)
            for fix in fixes_of(self.setup, self.flight)
            if fix.arrival_us + 120_000 <= end_us
        ]
        samples = samples_of(self.setup, self.flight, 0, end_us)
        twins.advance(end_us // self.setup.step_us, samples, fixes)
        return twins.seen

    def blamed(self):
        """By sensor, the times at which it is."""
        masks = [self.protection[f"{kind}_channels"] for kind in ("biased", "scaled", "outvoted")]
        mask = np.bitwise_or.reduce(masks)
        found = {s.name: self.time[mask >> s.channel & 1 == 1] for s in self.setup.plan.sensors}
        return {name: times for name, times in found.items() if len(times)}

    @property
    def receiver_blamed(self):
        return bool(self.estimates.faulty.any() or self.estimates.resets[-1])
