"""One run of a scenario: the true states, and what the sensors and fixes make of them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ckernels import Estimates, Filter, Fix, Samples
from gateway._config.setup import Setup
from hil_rigs._drive import Floats, wandering
from hil_rigs._reference.filter import discretise
from hil_rigs._scenario import FaultTable, Scenario


@dataclass(frozen=True)
class Readings:
    """Each is of the true state at its tick."""

    ticks: NDArray[np.intp]
    values: Floats


@dataclass(frozen=True)
class Flight:
    truth: Floats  # A row for each tick, from tick 0.
    sensors: list[Readings]
    fixes: list[Readings]


def _draw(rng: np.random.Generator, covariance: Floats, count: int) -> Floats:
    return rng.multivariate_normal(
        np.zeros(len(covariance)), covariance, count, check_valid="ignore"
    )


def _ticks(period_s: float, step_s: float, last: int) -> NDArray[np.intp]:
    count = math.floor(last * step_s / period_s + 1e-9)
    return np.array(np.rint(np.arange(1, count + 1) * period_s / step_s), dtype=np.intp)


def spoil(
    values: Floats,
    times: Floats,
    sigmas: Floats,
    fault: FaultTable,
    columns: list[int],
    rng: np.random.Generator,
) -> None:
    rows = np.flatnonzero((times >= fault.start - 1e-9) & (times < (fault.end or math.inf) - 1e-9))
    cells = np.ix_(rows, np.array(columns))
    if fault.freeze and len(rows):
        values[cells] = values[max(rows[0] - 1, 0), columns]
    noise = math.sqrt(fault.spread) * rng.standard_normal((len(rows), len(columns)))
    values[cells] += sigmas[columns] * (
        fault.shift + fault.ramp * (times[rows, None] - fault.start) + noise
    )


def _fixes(scenario: Scenario, index: int, truth: Floats, rng: np.random.Generator) -> Readings:
    setup, step_s = scenario.setup, scenario.setup.step_us / 1e6
    name, table = list(setup.config.fixes.items())[index]
    names, source = scenario.model.component_names[index], setup.sources[index]
    rows, noise = scenario.model._fix_matrices[index]
    ticks, sigmas = _ticks(1 / table.rate, step_s, len(truth) - 1), np.sqrt(noise.diagonal())
    shares = np.array([source.correlated_share.get(each, 0) for each in names])
    drift = wandering(
        rng, len(ticks), math.exp(-1 / table.rate / source.correlation_time), len(names)
    )
    values = truth[ticks] @ rows.T + _draw(rng, noise, len(ticks)) * np.sqrt(1 - shares)
    values += drift * sigmas * np.sqrt(shares)
    for fault in scenario.faults:
        if fault.source == name or (fault.source is None and index == 0):
            spoil(
                values,
                ticks.astype(float) * step_s,
                sigmas,
                fault,
                [names.index(c) for c in fault.components],
                rng,
            )
    return Readings(ticks, values)


def fly(scenario: Scenario, seed: int) -> Flight:
    """The start is drawn from x0 and P0, and the inputs stay at zero."""
    rng, matrices = np.random.default_rng(seed), scenario.model._matrices
    step_s = scenario.setup.step_us / 1e6
    last = max(1, round(scenario.duration / step_s))
    transition, _, noise = discretise(matrices["F"], matrices["B"], matrices["Q"], step_s)
    truth = np.vstack([matrices["x0"] + _draw(rng, matrices["P0"], 1), _draw(rng, noise, last)])
    for tick in range(last):
        truth[tick + 1] += transition @ truth[tick]

    measured = scenario.setup.plan.sensors[: len(matrices["H"])]
    periods = np.array([sensor.period_s for sensor in measured])
    errors = (
        _draw(rng, matrices["R"] / np.maximum.outer(periods, periods), last + 1)
        if measured
        else truth
    )
    sensors = []
    for sensor in scenario.setup.plan.sensors:
        ticks = _ticks(max(sensor.period_s, step_s), step_s, last)
        values = np.zeros(len(ticks))
        if sensor in measured:
            values = truth[ticks] @ matrices["H"][sensor.channel] + errors[ticks, sensor.channel]
        sensors.append(Readings(ticks, values))
    return Flight(
        truth,
        sensors,
        [_fixes(scenario, i, truth, rng) for i in range(len(scenario.setup.sources))],
    )


def samples_of(flight: Flight, step_us: int, after: int, until: int) -> Samples:
    """Those of the ticks after the one, up to the other."""
    spans = [
        slice(*np.searchsorted(each.ticks, [after, until], "right")) for each in flight.sensors
    ]
    parts = [
        (each.ticks[span], each.values[span])
        for each, span in zip(flight.sensors, spans, strict=True)
    ]
    return Samples(
        np.concatenate([ticks for ticks, _ in parts]) * step_us,
        np.repeat(np.arange(len(parts)), [len(ticks) for ticks, _ in parts]),
        np.concatenate([values for _, values in parts]),
    )


def filtered(setup: Setup, flight: Flight, kernel: Filter | None = None) -> Estimates:
    """The flight through a new kernel, without the files and their delays."""
    step_us, last = setup.step_us, len(flight.truth) - 1
    fixes = [
        Fix(values, arrival_us=tick * step_us, source=source)
        for source, readings in enumerate(flight.fixes)
        for tick, values in zip(readings.ticks.tolist(), readings.values, strict=True)
    ]
    return (kernel or setup.new_filter(0)).advance(
        last, samples_of(flight, step_us, 0, last), fixes
    )
