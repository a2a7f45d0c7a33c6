"""The inertial model's start, measurements and reported values."""

import math
from collections.abc import Set

import numpy as np

from ckernels import InsModel
from ckernels._support import Floats
from hil_rigs._reference.earth import Origin, pressure_height
from hil_rigs._reference.estimate import Observation, Surroundings
from hil_rigs._reference.fixes import HeldFix
from hil_rigs._reference.ins_modes import Aligning
from hil_rigs._reference.ins_motion import (
    ACCEL_BIAS,
    ACCELEROMETER,
    ATTITUDE,
    BARO_OFFSET,
    DOWN,
    GRAVITY,
    GYRO,
    GYRO_BIAS,
    LEVEL_VELOCITY,
    PLACE,
    POSITION,
    TILT,
    VECTOR,
    VELOCITY,
    WIND,
    YAW,
    indices,
)
from hil_rigs._reference.rotations import (
    angle_of,
    crossing,
    direction,
    euler,
    free_angle,
    from_euler,
    wrapped,
)

_BARO, _PRESSURE, _AIRSPEED, _COMPASS, _MAG_X, _MAG_Y, _MAG_Z = range(6, 13)
# The deviation of what a fix lacks, in the order of the states.
_UNKNOWN = {"north": 0, "east": 0, "alt": 3000, "vn": 100, "ve": 100, "vd": 10}
# A fix's third component is up, and that state is down.
_SIGNS = np.array([1, 1, -1, 1, 1, 1])
_WIDE, _DOUBTED_TILT = 1e4, 0.1
_BARO_IN_USE_S, _LEAST_LEVEL_SHARE = 2.0, 0.1


class InsEstimate(Aligning):
    angles, anchors = frozenset({"heading"}), frozenset({"north", "east"})

    def __init__(self, model: InsModel, surroundings: Surroundings) -> None:
        super().__init__(model, surroundings)
        self.inputs = set(model.channel_names[: GYRO.stop])
        own = model.mag_mounting
        self._mag_mounting = self._mounting if own is None else from_euler(own)

    def _start(self, fix: HeldFix | None) -> bool:
        if not (fix and fix.has(*self.anchors) and self._hears_both):
            return False
        self._adopt(fix, _UNKNOWN.keys())
        self._forget_biases()
        self._find_level()
        return True

    def _adopt(self, fix: HeldFix, components: Set[str]) -> None:
        antenna = self._antennas[fix.source]
        for state, (name, unknown) in enumerate(_UNKNOWN.items()):
            if name in components and fix.has(name):
                self.x[state] = _SIGNS[state] * fix.values[state]
                self._forget(state, _WIDE * (fix.covariance[state, state] + antenna @ antenna))
            elif name in components:
                self.x[state] = 0
                self._forget(state, unknown**2)
        if components & self.anchors:
            self._origin = Origin(fix.place)
        if "alt" in components:
            self._baro_age_s = None

    def _forget_biases(self) -> None:
        self._forget_each(GYRO_BIAS, self._model.gyro_bias_sigma**2)
        self._forget_each(ACCEL_BIAS, self._model.accel_bias_sigma**2)

    def _give_way(self, fix: HeldFix, components: Set[str]) -> None:
        adopted, level_velocity = {"alt", "vd"} & set(components), {"vn", "ve"}
        placed = components & self.anchors and fix.has(*self.anchors)
        if placed:
            adopted |= self.anchors
        if "alt" in components and not fix.has("vd"):
            adopted.add("vd")
        if components & level_velocity or (placed and level_velocity.isdisjoint(fix.names)):
            adopted |= level_velocity
            self._forget_heading()
            self._forget_biases()
            self._widen_each(TILT, _DOUBTED_TILT**2)
        self._adopt(fix, adopted)

    def sensed(self) -> Set[str]:
        in_use = self._baro_age_s is not None and self._baro_age_s < _BARO_IN_USE_S
        return {"alt", "vd"} if in_use and self._model.trust_barometer else set()

    def _measure(self, fix: HeldFix) -> Observation:
        (rate, force), antenna = self._read(), self._antennas[fix.source]
        predicted, rows = self.x[: VELOCITY.stop].copy(), self._identity[: VELOCITY.stop].copy()
        ahead, aside, down = self._attitude @ force
        level = ahead**2 + aside**2
        changing = np.array([*self.x[VELOCITY] ** 2, level, level, (down + GRAVITY) ** 2])
        variances = self._model.timing_sigma**2 * changing
        for part, level_part, body in (
            (POSITION, PLACE, antenna),
            (VELOCITY, LEVEL_VELOCITY, crossing(rate) @ antenna),
        ):
            arm = self._attitude @ body
            rows[part, ATTITUDE] = -crossing(arm)
            if not self._aligned:
                variances[level_part] += arm[:2] @ arm[:2]
                arm[:2] = rows[level_part, ATTITUDE] = 0
            predicted[part] += arm
        measured = np.array([*self._origin.offset_of(fix.place), *fix.values[2:]])
        return Observation(
            measured - _SIGNS * predicted, _SIGNS[:, None] * rows, np.diag(variances)
        )

    def sense(self) -> None:
        model, (baro, pressure, airspeed) = self._model, self._signals[_BARO:_COMPASS]
        self._wander()
        if baro.fresh:
            self._sense_height(_BARO, baro.value, baro.variance(model.baro_sigma))
        if pressure.fresh and pressure.value > 1:
            height, slope = pressure_height(pressure.value)
            self._sense_height(_PRESSURE, height, pressure.variance(slope * model.pressure_sigma))
        if self._level:
            self._sense_compasses()
        if airspeed.fresh and self._aligned:
            self._sense_airspeed(airspeed.value, airspeed.variance(model.airspeed_sigma))
        self._revise_attitude()
        for sensor, bias, sigma in (
            (ACCELEROMETER, ACCEL_BIAS, model.accel_bias_sigma),
            (GYRO, GYRO_BIAS, model.gyro_bias_sigma),
        ):
            if sigma:
                for channel, state in zip(indices(sensor), indices(bias), strict=True):
                    self.surprises[channel] = self._doubt(state, 0, sigma)

    def _sense_height(self, channel: int, height: float, variance: float) -> None:
        offset = height + self.x[DOWN]
        if self._baro_age_s is None:
            jacobian = self._identity.copy()
            self.x[BARO_OFFSET], jacobian[BARO_OFFSET] = offset, self._identity[DOWN]
            self._transform(jacobian)
            self._widen(BARO_OFFSET, variance)
            self._baro_age_s = 0.0
        elif self._fuse_one(
            {DOWN: -1, BARO_OFFSET: 1}, offset - self.x[BARO_OFFSET], variance, channel
        ):
            self._baro_age_s = 0.0

    def _sense_airspeed(self, reading: float, variance: float) -> None:
        air = self.x[VELOCITY] - np.array([*self.x[WIND], 0])
        speed = math.hypot(*air)
        if min(reading, speed) > self._model.min_airspeed:
            gradient = dict(zip(indices(VELOCITY), air / speed, strict=True))
            gradient.update(zip(indices(WIND), -air[:2] / speed, strict=True))
            bend = self.P[WIND, WIND].trace() / speed
            self._fuse_one(gradient, reading - speed, variance + bend**2, _AIRSPEED)

    def _sense_compasses(self) -> None:
        model, (compass, *mag) = self._model, self._signals[_COMPASS:]
        if compass.fresh:
            variance = compass.variance(model.heading_sigma)
            self._sense_azimuth(_COMPASS, np.array([1.0, 0, 0]), compass.value, variance, 0)
        if mag[-1].fresh and all(axis.heard for axis in mag):
            field = self._mag_mounting @ np.array([axis.value for axis in mag])
            variance = mag[-1].variance(model.mag_sigma)
            self._sense_azimuth(_MAG_X, field, model.declination, 0, variance)
            self.surprises[_MAG_Y] = self.surprises[_MAG_Z] = self.surprises.get(_MAG_X, math.nan)

    def _sense_azimuth(
        self, channel: int, body: Floats, azimuth: float, variance: float, entry_variance: float
    ) -> None:
        """This vector on the body's axes has this azimuth. Either may be noisy."""
        north, east, down = self._attitude @ body
        level, miss = math.hypot(north, east), wrapped(azimuth - angle_of(north, east))
        if level <= _LEAST_LEVEL_SHARE * math.hypot(*body):
            return
        if not self._aligned:
            self._align(miss, from_motion=False)
            miss = 0
        clean = azimuth if entry_variance else azimuth - miss
        gradient = dict(zip(indices(ATTITUDE), (*-down / level * direction(clean), 1), strict=True))
        self._fuse_one(gradient, miss, variance + entry_variance / level**2, channel)

    def report(self) -> tuple[Floats, Floats]:
        values, rows = self.x[: self._n].copy(), self._identity[: self._n].copy()
        values[PLACE] = self._origin.degrees_of(*self.x[PLACE].tolist())
        values[DOWN], rows[DOWN, DOWN] = -values[DOWN], -1
        values[ATTITUDE], rows[ATTITUDE, ATTITUDE] = euler(self._attitude)
        if not self._aligned:
            doubt = self.P[VECTOR, VECTOR]
            to_north, rows[YAW, VECTOR] = free_angle(self.x[VECTOR], doubt)
            values[YAW] += to_north
            values[WIND] = 0
            rows[WIND, WIND] *= self._model.wind_sigma / np.sqrt(doubt.diagonal())
        values[YAW] %= math.tau
        return values, rows
