"""The inertial model's start, measurements and reported values."""

import math
from collections.abc import Set

import numpy as np

from ckernels import InsModel
from ckernels._support import Floats
from hil_rigs._reference.aids import INS_AIDS
from hil_rigs._reference.aids.barometer import Barometer
from hil_rigs._reference.earth import Origin
from hil_rigs._reference.estimate import Surroundings
from hil_rigs._reference.fixes import HeldFix, Observation
from hil_rigs._reference.ins_modes import DOUBTED_TILT
from hil_rigs._reference.ins_motion import BLIND_VELOCITY_WALK
from hil_rigs._reference.ins_past import Retrodicting
from hil_rigs._reference.ins_smoothing import ACCELEROMETER, GYRO, SMOOTH_S, Smoothed
from hil_rigs._reference.ins_state import (
    ACCEL_BIAS,
    ATTITUDE,
    DOWN,
    GRAVITY,
    GYRO_BIAS,
    LATELY_S,
    LEVEL_VELOCITY,
    POSITION,
    TILT,
    VECTOR,
    VELOCITY,
    WIND,
    YAW,
    indices,
)
from hil_rigs._reference.navigation import PLACE
from hil_rigs._reference.rotations import crossing, euler, free_angle

# The deviation of what a fix lacks, in the order of the states.
_UNKNOWN = {"north": 0, "east": 0, "alt": 3000, "vn": 100, "ve": 100, "vd": 10}
_UNKNOWN_M_S2 = 30
# A fix's third component is up, and that state is down.
_SIGNS = np.array([1, 1, -1, 1, 1, 1])
_WIDE, _EVIDENT_VARIANCES, _BARO_IN_USE_US = 1e4, 4.0, 2_000_000
_UNEVEN_LAG = 0.5
_OUT_WIND = slice(16, 18)  # After the barometer's offset.
_STANDING_BELOW_M_S, _AVERAGED_S = 0.2, 0.2
_ABSURD_RATIO, _ABSURD_SURPRISE, _IMPOSSIBLE_M_S2 = 3, 25.0, 500


class InsEstimate(Retrodicting):
    def __init__(self, model: InsModel, surroundings: Surroundings) -> None:
        super().__init__(model, INS_AIDS, surroundings)
        self._barometer = next((kind for kind in self.aids if isinstance(kind, Barometer)), None)
        offset = self.identity[self._barometer.state] if self._barometer else np.zeros(len(self.x))
        own, wind = self.identity[: WIND.start], self.identity[WIND]
        self._outputs = np.vstack([own, offset, wind, self.identity[self._appended]])
        self.drop()

    def drop(self) -> None:
        super().drop()
        self._averaged, self._force, self._scatter = 0.0, np.zeros(3), 0.0

    def _average_force(self) -> None:
        self._averaged = min(self._averaged + 1, 1 + _AVERAGED_S * 1e6 / self.step_us)
        raw = np.array([signal.value for signal in self.raw[ACCELEROMETER]])
        change, share = raw - self._force, 1 / self._averaged
        self._force = self._force + share * change
        self._scatter = (1 - share) * (self._scatter + share * float(change @ change))

    @property
    def _is_absurd(self) -> bool:
        heard = all(signal.heard for signal in self.signals[ACCELEROMETER])
        size = math.hypot(*self._force) / GRAVITY
        return heard and not 1 / _ABSURD_RATIO <= size <= _ABSURD_RATIO

    def _force_is_false(self) -> bool:
        """A manoeuvre or a fall can make it absurd too."""
        if not self._is_absurd:
            return False
        error = self._force - self._less_faults(self._force) + self.x[ACCEL_BIAS]
        found = math.hypot(*error) >= GRAVITY * (1 - 1 / _ABSURD_RATIO)
        return found or math.hypot(*self._force) >= _IMPOSSIBLE_M_S2

    def _start(self, fix: HeldFix | None) -> bool:
        if not fix and self._hears_both:
            self._average_force()
            if self._is_absurd:
                self.surprises |= dict.fromkeys(range(3), _ABSURD_SURPRISE)
        if not (fix and fix.has(*self.anchors) and self._hears_both and not self._is_absurd):
            return False
        latest, self._means = self._means, np.append(self._force, self._means[3:])
        self.smoothed = Smoothed.starting_at(self._means)
        self._gained, self._fix_age_s, self.felt = np.zeros(2), LATELY_S, np.zeros(3)
        self.widen_each(self._scales, self._scale_priors)
        self._adopt(fix, _UNKNOWN.keys())
        self._forget_biases()
        self._find_level(self._scatter / self._averaged / GRAVITY**2)
        self._means, self._averaged = latest, math.inf
        return True

    def _adopt(self, fix: HeldFix, components: Set[str]) -> None:
        antenna = self._antennas[fix.source]
        for state, (name, unknown) in enumerate(_UNKNOWN.items()):
            since = (_UNKNOWN["vn"] if state < 3 else _UNKNOWN_M_S2) * self.late_us / 1e6
            if name in components and fix.has(name):
                self.x[state] = _SIGNS[state] * fix.values[state]
                self.forget(
                    state, since**2 + _WIDE * (fix.covariance[state, state] + antenna @ antenna)
                )
            elif name in components:
                self.x[state] = 0
                self.forget(state, since**2 + unknown**2)
        if components & self.anchors:
            self._origin = Origin(fix.place)
        if "alt" in components and self._barometer:
            self._standings.pop(self._barometer, None)

    def _give_way(self, fix: HeldFix, components: Set[str]) -> None:
        if self._is_absurd:
            self.abandon()
            return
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
            self.widen_each(TILT, DOUBTED_TILT**2)
        self._adopt(fix, adopted)

    def sensed(self) -> tuple[Set[str], int]:
        if self._barometer and self._barometer.settings["trusted"]:
            standing = self._standings.get(self._barometer)
            if standing and self.elapsed_us - standing.used_us < _BARO_IN_USE_US:
                return {"alt", "vd"}, self.start_us + standing.started_us
        return super().sensed()

    def _measure(self, fix: HeldFix) -> Observation:
        self._past, antenna = (past := self._look_back()), self._antennas[fix.source]
        self._gained_since_fix = self.x[LEVEL_VELOCITY] - past.velocity[:2]
        predicted = np.append(past.position, past.velocity)
        rows = self.identity[: VELOCITY.stop].copy()
        ahead, aside, down = past.attitude @ past.force
        level = ahead**2 + aside**2
        changing = np.array([*past.velocity**2, level, level, (down + GRAVITY) ** 2])
        variances = self.model.timing_sigma**2 * changing
        for part, level_part, body in (
            (POSITION, PLACE, antenna),
            (VELOCITY, LEVEL_VELOCITY, crossing(past.rate) @ antenna),
        ):
            arm = past.attitude @ body
            rows[part, ATTITUDE] = -crossing(arm)
            if not self.aligned:
                variances[level_part] += arm[:2] @ arm[:2]
                arm[:2] = rows[level_part, ATTITUDE] = 0
            predicted[part] += arm
        measured = np.array([*self._origin.offset_of(fix.place), *fix.values[2:]])
        variances += BLIND_VELOCITY_WALK**2 * past.blind_s * np.repeat([past.blind_s**2 / 3, 1], 3)
        variances += self.lagging(fix)
        rows = _SIGNS[:, None] * rows @ past.errors
        return self.reading_inertial(
            Observation(measured - _SIGNS * predicted, rows, np.diag(variances))
        )

    def _trend(self) -> Floats:
        acceleration = self.acceleration(self._past.force, self._past.attitude)
        # One that may be noise has also gone into the velocity, and would pass for lag.
        noise = self.noise_densities()[ACCELEROMETER].sum() / (2 * SMOOTH_S)
        evident = acceleration @ acceleration > _EVIDENT_VARIANCES * noise
        return np.append(self._past.velocity * _SIGNS[POSITION], acceleration * evident)

    def lagging(self, fix: HeldFix) -> Floats:
        lag_s = _UNEVEN_LAG * self._drifts[fix.source].velocity_lag_sigma
        return np.repeat([0, lag_s**2 * np.square(self._trend()[VELOCITY]).sum()], 3)

    def _note_cruising(self) -> None:
        speed, cruising = math.hypot(*self.x[VELOCITY]), self.smoothed.cruising
        cruising |= (
            self.renewed and speed**2 > 9 * self.P[LEVEL_VELOCITY, LEVEL_VELOCITY].diagonal().max()
        )
        quiet = self.smoothed.unrest < 1 and speed >= _STANDING_BELOW_M_S
        self.smoothed = self.smoothed._replace(cruising=bool(cruising and quiet))

    def sense(self) -> None:
        model = self.model
        self._average_force()
        if self._force_is_false():
            self.abandon()
            return
        self.smoothed = self.smoothed.after(self._means, self.step_us / 1e6)
        self._keep_past()
        if self.dragged:
            self.felt = self.felt + self._means[ACCELEROMETER] * self.step_us / 1e6
        self._note_cruising()
        self._wander()
        self._sense_aids()
        if self.renewed:
            self._revise_attitude()
        for sensor, bias, sigma in (
            (ACCELEROMETER, ACCEL_BIAS, model.accel_bias_sigma),
            (GYRO, GYRO_BIAS, model.gyro_bias_sigma),
        ):
            if sigma:
                for channel, state in zip(indices(sensor), indices(bias), strict=True):
                    self.surprises[channel] = self.x[state] ** 2 / (
                        sigma**2 + self.sigma[state] ** 2
                    )

    def report(self) -> tuple[Floats, Floats]:
        values, rows = self._outputs @ self.x, self._outputs.copy()
        values[PLACE] = self._degrees(self.x[LEVEL_VELOCITY])
        values[DOWN], rows[DOWN, DOWN] = -values[DOWN], -1
        values[ATTITUDE], rows[ATTITUDE, ATTITUDE] = euler(self.attitude)
        if not self.aligned:
            doubt = self.P[VECTOR, VECTOR]
            to_north, rows[YAW, VECTOR] = free_angle(self.x[VECTOR], doubt)
            values[YAW] += to_north
            values[_OUT_WIND] = 0
            rows[_OUT_WIND, WIND] *= self.model.wind_sigma / np.sqrt(doubt.diagonal())
        values[YAW] %= math.tau
        return values, rows
