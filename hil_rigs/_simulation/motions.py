"""How each model's vehicle really moves, and what its sensors and fixes read without noise."""

import math
from typing import Protocol

import numpy as np
from scipy.spatial.transform import Rotation

from ckernels import CustomModel, InsModel, LinearModel
from ckernels._support import Floats
from gateway._config import Sensor, Setup
from gateway._loop import declination
from hil_rigs._reference.filter import discretise
from hil_rigs._simulation.air import AirPath, FlightTable
from hil_rigs._simulation.drive import START_US, Stamps

_FIELD_GAUSS = np.array([0.22, 0.0, 0.42])  # Towards magnetic north, at middle latitudes.


class Motion(Protocol):
    truth: Floats  # A row for each tick, from tick 0.

    def sensor(self, sensor: Sensor, time_us: Stamps) -> Floats: ...
    def fix(self, source: int, time_us: Stamps) -> Floats: ...


def draw(rng: np.random.Generator | None, covariance: Floats, count: int) -> Floats:
    """Without a generator there is no noise."""
    if rng is None:
        return np.zeros((count, len(covariance)))
    return rng.multivariate_normal(
        np.zeros(len(covariance)), covariance, count, check_valid="ignore"
    )


class _LinearMotion:
    def __init__(
        self, model: LinearModel, step_us: int, last: int, rng: np.random.Generator | None
    ) -> None:
        self._model, self._step_us, matrices = model, step_us, model._matrices
        transition, _, noise = discretise(
            matrices["F"], matrices["B"], matrices["Q"], step_us / 1e6
        )
        start = matrices["x0"] + draw(rng, matrices["P0"], 1)
        self.truth = truth = np.vstack([start, draw(rng, noise, last)])
        for tick in range(last):
            truth[tick + 1] += transition @ truth[tick]

    def sensor(self, sensor: Sensor, time_us: Stamps) -> Floats:
        rows = self._model._matrices["H"]
        if sensor.channel >= len(rows):
            return np.zeros(len(time_us))
        return np.array(self.truth[time_us // self._step_us] @ rows[sensor.channel])

    def fix(self, source: int, time_us: Stamps) -> Floats:
        return self.truth[time_us // self._step_us] @ self._model._fix_matrices[source][0].T


class _CustomMotion:
    def __init__(
        self, model: CustomModel, step_us: int, last: int, rng: np.random.Generator | None
    ) -> None:
        self._model, self._step_us, matrices = model, step_us, model._matrices
        self._inputs, step_s = np.zeros(len(model.inputs)), step_us / 1e6
        start = matrices["x0"] + draw(rng, matrices["P0"], 1)
        self.truth = truth = np.vstack([start, draw(rng, matrices["Q"] * step_s, last)])
        for tick, x in enumerate(truth[:-1]):
            slopes = [np.zeros(len(x))]
            for reach in (0, 0.5, 0.5, 1):
                trial = x + reach * step_s * slopes[-1]
                slopes.append(model._evaluate("dynamics", trial, self._inputs)[0][: len(x)])
            truth[tick + 1] += x + step_s / 6 * np.dot([0, 1, 2, 2, 1], slopes)
        wraps = [name in model.angles for name in model.names]
        truth[:, wraps] -= math.tau * np.rint(truth[:, wraps] / math.tau)

    def sensor(self, sensor: Sensor, time_us: Stamps) -> Floats:
        if sensor.channel >= len(self._model.sensors):
            return np.zeros(len(time_us))
        states = self.truth[time_us // self._step_us]
        values = (self._model._evaluate("sensors", x, self._inputs)[0] for x in states)
        return np.array([each[sensor.channel] for each in values])

    def fix(self, source: int, time_us: Stamps) -> Floats:
        count, states = len(self._model.fixes[source].names), self.truth[time_us // self._step_us]
        values = (self._model._evaluate("fix", x, self._inputs, source)[0] for x in states)
        return np.reshape([each[:count] for each in values], (-1, count))


def _pressure(height: Floats) -> Floats:
    """Of the standard atmosphere, from its constants."""
    temperature, per_kelvin = 288.15 - 0.0065 * np.minimum(height, 11_000), 9.80665 / 287.05287
    above = np.exp(-per_kelvin * np.maximum(height - 11_000, 0) / temperature)
    return np.array(101_325 * (temperature / 288.15) ** (per_kelvin / 0.0065) * above)


class _AirMotion:
    """Biases, the barometer's offset and the wind start and wander as the model says."""

    def __init__(
        self, setup: Setup, plan: FlightTable, last: int, rng: np.random.Generator | None
    ) -> None:
        model = setup.plan.model
        assert isinstance(model, InsModel)
        self._model, self._step_us, self._delay_s = model, setup.step_us, setup.config.ins.imu_delay
        time = np.arange(last + 1) * setup.step_us / 1e6
        starts = [model.gyro_bias_sigma] * 3 + [model.accel_bias_sigma] * 3
        walks = [model.gyro_bias_walk] * 3 + [model.accel_bias_walk] * 3
        starts += [30, model.wind_sigma, model.wind_sigma]
        # A vehicle turns with the wind, and could not follow one that jitters.
        gusting = 0 if (vehicle := setup.config.filter.vehicle) else model.wind_walk
        walks += [model.baro_walk, gusting, gusting]
        steps = draw(rng, np.diag(np.square(walks)) * time[1], last)
        self._slow = np.vstack([draw(rng, np.diag(np.square(starts)), 1), steps]).cumsum(axis=0)
        self._path = path = AirPath(plan, time[-1], vehicle, self._slow[0, 7:].tolist())
        self._declination = model.declination
        if setup.declination_channels:
            self._declination = declination(plan.start[0], plan.start[1], START_US)
        self.truth = np.hstack(
            [path.place(time), path.velocity(time), path.angles(time), self._slow]
        )
        self._vectors: dict[tuple[float, int, int], tuple[Floats, Floats]] = {}

    def _on_sensor(self, name: str, vectors: Floats) -> Floats:
        angles = self._model._mountings()[name]
        return np.array(Rotation.from_euler("ZYX", angles[::-1]).inv().apply(vectors))

    def sensor(self, sensor: Sensor, time_us: Stamps) -> Floats:
        kind, _, axis = sensor.name.partition("_")
        time, slow, path = time_us / 1e6, self._slow[time_us // self._step_us], self._path
        if not len(time):
            return time
        if kind in ("accel", "gyro"):
            if (key := (sensor.period_s, int(time_us[0]), len(time))) not in self._vectors:
                self._vectors[key] = path.inertial(time - self._delay_s, sensor.period_s)
            vectors = self._on_sensor("mounting", self._vectors[key][kind == "gyro"])
            biases = slow[:, :3] if kind == "gyro" else slow[:, 3:6]
            return np.array((vectors + biases)[:, "xyz".index(axis)])
        if kind == "mag":
            field = Rotation.from_rotvec([0, 0, self._declination]).apply(_FIELD_GAUSS)
            vectors = self._on_sensor("mag_mounting", path.attitude(time).inv().apply(field))
            return vectors[:, "xyz".index(axis)]
        if kind == "airspeed":
            wind = np.pad(slow[:, 7:], ((0, 0), (0, 1)))
            return np.array(np.linalg.norm(path.velocity(time) - wind, axis=1))
        if kind == "speed":
            return np.array(path.attitude(time).inv().apply(path.velocity(time))[:, 0])
        if kind == "heading":
            return path.angles(time)[:, 2]
        height = path.alt(time) + slow[:, 6]
        return height if kind == "baro" else _pressure(height)

    def fix(self, source: int, time_us: Stamps) -> Floats:
        return self._path.antenna(time_us / 1e6, np.array(self._model.antennas[source], float))


def motion_of(
    setup: Setup, plan: FlightTable, last: int, rng: np.random.Generator | None
) -> Motion:
    """Up to the tick `last`. The inputs of a linear or custom model stay at zero."""
    model = setup.plan.model
    if isinstance(model, LinearModel):
        return _LinearMotion(model, setup.step_us, last, rng)
    if isinstance(model, CustomModel):
        return _CustomMotion(model, setup.step_us, last, rng)
    return _AirMotion(setup, plan, last, rng)
