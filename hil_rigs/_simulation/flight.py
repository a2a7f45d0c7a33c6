"""One run of a scenario: the true states, and what the sensors and fixes make of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pymap3d

from ckernels import Estimates, Filter, Fix, LinearModel, Samples
from ckernels._support import Floats, NavigationModel
from gateway._config import RadarPlan, Sensor, Setup
from gateway._loop import declination
from hil_rigs._faults.table import Fault, FaultTable, bind_faults
from hil_rigs._simulation.drive import START_US, Stamps, gauss_markov
from hil_rigs._simulation.motions import Motion, draw, motion_of
from hil_rigs._simulation.road import RoadMotion
from hil_rigs._simulation.scenario import Scenario

_OWN_BIAS = 2.0  # A redundant sensor's bias against the first, in σ of one sample.


@dataclass(frozen=True)
class Readings:
    """Each is of the true state at its time. A radar's are its stations' ranges and angles."""

    time_us: Stamps
    values: Floats


@dataclass(frozen=True)
class Flight:
    truth: Floats  # A row for each tick, from tick 0.
    sensors: list[Readings]
    fixes: list[Readings]
    wire_faults: Sequence[Fault] = ()  # Still to be applied, to the frames and messages.
    seed: int = 0


def _times(period_s: float, grain_us: int, end_us: int) -> Stamps:
    count = math.floor(end_us / 1e6 / period_s + 1e-9)
    grains = np.rint(np.arange(1, count + 1) * period_s / (grain_us / 1e6))
    return np.array(grains * grain_us, dtype=np.int64)


def _during(times: Floats, fault: FaultTable) -> Stamps:
    return np.flatnonzero((times >= fault.start - 1e-9) & (times < (fault.end or math.inf) - 1e-9))


def spoil(
    values: Floats,
    times: Floats,
    sigmas: Floats,
    fault: FaultTable,
    columns: list[int],
    rng: np.random.Generator,
) -> None:
    rows = _during(times, fault)
    cells = np.ix_(rows, np.array(columns))
    if fault.freeze and len(rows):
        values[cells] = values[max(rows[0] - 1, 0), columns]
    noise = math.sqrt(fault.spread) * rng.standard_normal((len(rows), len(columns)))
    values[cells] += sigmas[columns] * (
        fault.shift + fault.ramp * (times[rows, None] - fault.start) + noise
    )


def _displaced(values: Floats, errors: Floats) -> Floats:
    """Adds errors to fixes. Those of latitude and longitude are in metres north and east."""
    lat, lon, _ = pymap3d.ned2geodetic(*errors[:, :2].T, 0, *values[:, :2].T, 0)
    return np.column_stack([lat, lon, values[:, 2:] + errors[:, 2:]])


def _spoilt(
    setup: Setup, index: int, exact: Readings, faults: list[FaultTable], rng: np.random.Generator
) -> Floats:
    names, source = setup.plan.model.component_names[index], setup.sources[index]
    noise, count = setup.plan.fix_noises[index], len(exact.time_us)
    sigmas, period_s = np.sqrt(noise.diagonal()), 1 / list(setup.config.fixes.values())[index].rate
    shares = np.array([source.correlated_share.get(each, 0) for each in names])
    drift = gauss_markov(rng, count, math.exp(-period_s / source.correlation_time), len(names))
    errors = draw(rng, noise, count) * np.sqrt(1 - shares) + drift * sigmas * np.sqrt(shares)
    navigates = setup.config.navigates
    values = _displaced(exact.values, errors) if navigates else exact.values + errors
    if navigates:
        sigmas = np.abs(_displaced(values[:1], sigmas[None]) - values[:1])[0]
    for fault in faults:
        groups = setup.plan.groups
        columns = [names.index(n) for each in fault.components for n in groups.get(each, [each])]
        if columns:
            spoil(values, exact.time_us / 1e6, sigmas, fault, columns, rng)
    return values


def _sweeps(radar: RadarPlan, exact: Floats, rng: np.random.Generator) -> Floats:
    targets = np.zeros((len(exact), 3)) + radar.options.get("start", 0)
    if radar.origin:
        targets = np.column_stack(pymap3d.geodetic2enu(*exact[:, :3].T, *radar.origin))
    else:
        targets[:, : exact.shape[1]] = exact
    sigmas = np.array([station.sigma for station in radar.stations])
    sweeps = np.reshape([radar.sight(target) for target in targets], (-1, *sigmas.shape))
    return np.array(sweeps + sigmas * rng.standard_normal(sweeps.shape))


def _fixes(scenario: Scenario, index: int, motion: Motion, rng: np.random.Generator) -> Readings:
    setup = scenario.setup
    name, table = list(setup.config.fixes.items())[index]
    time_us = _times(1 / table.rate, setup.step_us, (len(motion.truth) - 1) * setup.step_us)
    exact = Readings(time_us, motion.fix(index, time_us))
    first = next(iter(setup.config.fixes))
    faults = [f for f in scenario.faults if not f.kind and (f.source or first) == name]
    if radar := setup.radars.get(name):
        values = _sweeps(radar, exact.values, rng)
    else:
        values = _spoilt(setup, index, exact, faults, rng)
    lost = [row for fault in faults if fault.outage for row in _during(time_us / 1e6, fault)]
    return Readings(np.delete(time_us, lost), np.delete(values, lost, axis=0))


def _latency_us(setup: Setup, sensor: Sensor) -> int:
    model = setup.plan.model
    if not isinstance(model, NavigationModel):
        return 0
    late = (aid.latency for aid in model._aids if sensor.name in model._kinds[aid.kind].channels)
    return round(1e6 * next(late, setup.config.sensors[sensor.place[1]].latency or 0))


def _sensors(setup: Setup, motion: Motion, rng: np.random.Generator) -> list[Readings]:
    model, last, step_us = setup.plan.model, len(motion.truth) - 1, setup.step_us
    # A linear model's sensors may share noise.
    shared = np.zeros((last + 1, 0))
    if isinstance(model, LinearModel) and len(model._matrices["R"]):
        periods = np.array(model.periods)
        shared = draw(rng, model._matrices["R"] / np.maximum.outer(periods, periods), last + 1)
    # Only a flight's truth is known between ticks.
    grain_us, readings = 1 if setup.config.navigates else step_us, []
    for sensor, watch in zip(setup.plan.sensors, setup.plan.watches, strict=True):
        time_us = _times(max(sensor.period_s, grain_us / 1e6), grain_us, last * step_us)
        alike = replace(sensor.original, period_s=sensor.period_s) if sensor.original else sensor
        values = motion.sensor(alike, np.maximum(time_us - _latency_us(setup, alike), 0))
        if sensor.original:
            values = values + _OWN_BIAS * (watch.noise or 0) * rng.standard_normal()
        if sensor.channel < shared.shape[1]:
            values = values + shared[time_us // step_us, sensor.channel]
        elif watch.noise:
            values = values + watch.noise * rng.standard_normal(len(values))
        readings.append(Readings(time_us, values))
    return readings


def fly(scenario: Scenario, seed: int) -> Flight:
    setup, rng = scenario.setup, np.random.default_rng(seed)
    last = max(1, round(scenario.duration * 1e6 / setup.step_us))
    motion: Motion
    if setup.config.filter.model == "planar":
        motion = RoadMotion(setup, scenario.drive, last, rng)
    else:
        motion = motion_of(setup, scenario.flight, last, rng)
    sensors = _sensors(setup, motion, rng)
    fixes = [_fixes(scenario, index, motion, rng) for index in range(len(setup.sources))]
    on_wire = [fault for fault in scenario.faults if fault.kind]
    return Flight(
        motion.truth, sensors, fixes, bind_faults(setup.document, (), on_wire, setup), seed
    )


def samples_of(setup: Setup, flight: Flight, after_us: int, until_us: int) -> Samples:
    """The sensors' samples after `after_us`, up to and including `until_us`."""
    spans = [
        slice(*np.searchsorted(each.time_us, [after_us, until_us], "right"))
        for each in flight.sensors
    ]
    parts = [
        (each.time_us[span], each.values[span])
        for each, span in zip(flight.sensors, spans, strict=True)
    ]
    channels = [sensor.channel for sensor in setup.plan.sensors]
    for channel in setup.declination_channels:
        lat, lon = flight.truth[0, :2]
        parts.append((np.array([after_us + 1]), np.array([declination(lat, lon, START_US)])))
        channels.append(channel)
    return Samples(
        np.concatenate([[], *(time_us for time_us, _ in parts)]),
        np.repeat(channels, [len(time_us) for time_us, _ in parts]),
        np.concatenate([[], *(values for _, values in parts)]),
    )


def fixes_of(setup: Setup, flight: Flight) -> list[Fix]:
    """Each arrives at its epoch."""
    fixes: list[Fix] = []
    for source, (name, readings) in enumerate(zip(setup.config.fixes, flight.fixes, strict=True)):
        pairs = [(values, setup.plan.fix_noises[source]) for values in readings.values]
        if plan := setup.radars.get(name):
            radar = plan.new_radar()
            pairs = [plan.measurement(radar.locate(sweep)) for sweep in readings.values]
        fixes += (
            Fix(*pair, arrival_us=time_us, source=source)
            for time_us, pair in zip(readings.time_us.tolist(), pairs, strict=True)
        )
    return fixes


def filtered(setup: Setup, flight: Flight, kernel: Filter | None = None) -> Estimates:
    """The flight through a new kernel, without the wire, its delays and its faults."""
    last = len(flight.truth) - 1
    samples = samples_of(setup, flight, 0, last * setup.step_us)
    return (kernel or setup.new_filter(0)).advance(last, samples, fixes_of(setup, flight))
