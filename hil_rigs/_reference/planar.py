"""The planar model."""

import math
from collections.abc import Set

import numpy as np

from ckernels import PlanarModel
from ckernels._support import Floats
from hil_rigs._reference.earth import Origin
from hil_rigs._reference.estimate import Estimate, Observation, Surroundings
from hil_rigs._reference.fixes import HeldFix
from hil_rigs._reference.rotations import angle_of, direction, free_angle, times, wrapped

# Until it is aligned, the states of heading and scale are a free vector (cos, sin).
_PLACE, _VECTOR = slice(0, 2), slice(2, 4)
_HEADING, _SCALE, _SPEED, _BIAS, _GEAR = range(2, 7)
_SPEEDOMETER, _GYRO, _COMPASS = range(3)

_WIDE, _EXACT = 1e4, 1e-8
_ALIGN_BELOW, _UNALIGN_ABOVE, _LEAST_VECTOR_SIGMA = 0.15, 0.5, 0.1
_MANOEUVRE_S, _BLIND_HEADING_WALK, _LOST_SPEED_WALK = 4.0, 0.3, 4.0
_ARM_SIGMA_M, _LATENCY_SIGMA_S = 0.5, 0.1
_STANDING_M_S, _CREEP_WALK = 0.01, 0.003
_STOPPED_M_S, _SURE_GEAR_SIGMA = 0.6, 0.25


class PlanarEstimate(Estimate):
    """The gear is 1, or -1 while a speed without a sign is in reverse."""

    inputs, angles = frozenset({"yaw_rate"}), frozenset({"heading"})
    anchors, witnesses = frozenset({"north", "east"}), frozenset({"vn", "ve"})

    def __init__(self, model: PlanarModel, surroundings: Surroundings) -> None:
        super().__init__(model, _GEAR + 1, surroundings)
        self._model, self._antennas = model, np.array(model.antennas, dtype=float)

    def _start(self, fix: HeldFix | None) -> bool:
        if not (fix and fix.has(*self.anchors) and all(s.heard for s in self._signals[:_COMPASS])):
            return False
        self._move_to(fix)
        self._forget_motion()
        self.x[_SPEED] = self._signals[_SPEEDOMETER].value
        self._forget(_SPEED, self._model.speed_sigma**2 + (self._model.speed_walk / 2) ** 2)
        return True

    def _move_to(self, fix: HeldFix) -> None:
        antenna = self._antennas[fix.source]
        self._origin, self.x[_PLACE] = Origin(fix.place), 0
        for axis in range(2):
            self._forget(axis, _WIDE * (fix.covariance[axis, axis] + antenna @ antenna))

    def _forget_motion(self) -> None:
        self._aligned = self._gear_open = False
        self._scale_meanwhile, self.x[_VECTOR] = 1.0, 0
        self._forget(_HEADING, 0.5)
        self._forget(_SCALE, 0.5)
        self._forget(_BIAS, self._model.gyro_bias_sigma**2)
        self._set_gear(1, 0)

    def _give_way(self, fix: HeldFix, components: Set[str]) -> None:
        if components & self.anchors and fix.has(*self.anchors):
            self._move_to(fix)
        if components & self.witnesses or self.witnesses.isdisjoint(fix.names):
            self._forget_motion()
        if not self._aligned and self._signals[_SPEEDOMETER].lost and fix.has(*self.witnesses):
            self.x[_SPEED] = math.hypot(*fix.values[2:])
            self._forget(_SPEED, fix.covariance[2, 2])

    def _scale(self) -> float:
        return float(self.x[_SCALE]) if self._aligned else self._scale_meanwhile

    def _yaw_rate(self) -> float:
        gyro = self._signals[_GYRO]
        return 0.0 if gyro.lost else gyro.value - float(self.x[_BIAS])

    def _evident_speed(self) -> float:
        speed, noise = (
            float(self.x[_SPEED]),
            min(self.P[_SPEED, _SPEED], self._model.speed_sigma**2),
        )
        return speed if speed**2 > 16 * noise else 0.0

    def _unexplained_variance(self) -> float:
        """Of the product of the speed's error and the free vector's."""
        if self._aligned:
            return 0.0
        speed = self.P[_SPEED, _SPEED] + (self.x[_SPEED] - self._evident_speed()) ** 2
        return float(speed * min(self.P[_VECTOR, _VECTOR].trace(), 1) / 2)

    def _forward(self) -> tuple[Floats, Floats]:
        """North and east, with their gradients."""
        if not self._aligned:
            return self.x[_VECTOR].copy(), self._identity[_VECTOR]
        forward, rows = direction(self.x[_HEADING]), self._new_rows(2)
        rows[:, _HEADING] = -forward[1], forward[0]
        return forward, rows

    def _velocity(self) -> tuple[Floats, Floats]:
        forward, turning = self._forward()
        scale, evident, gear = self._scale(), self._evident_speed(), self.x[_GEAR]
        rows = scale * evident * gear * turning
        rows[:, _SPEED], rows[:, _GEAR] = scale * gear * forward, scale * evident * forward
        if self._aligned:
            rows[:, _SCALE] = evident * gear * forward
        return scale * (self.x[_SPEED] if self._aligned else evident) * gear * forward, rows

    def _turn(self, angle: float, transition: Floats) -> None:
        if self._aligned:
            self.x[_HEADING] = wrapped(self.x[_HEADING] + angle)
        else:
            turning = times(*direction(angle))
            self.x[_VECTOR] = turning @ self.x[_VECTOR]
            transition[_VECTOR] = turning @ transition[_VECTOR]

    def _move(self, seconds: float, transition: Floats, noise: Floats) -> None:
        model, gyro, rate = self._model, self._signals[_GYRO], self._yaw_rate()
        self._turn(rate * seconds / 2, transition)
        velocity, rows = self._velocity()
        self.x[_PLACE] += velocity * seconds
        transition[_PLACE] += rows * seconds
        self._origin, convergence = self._origin.following(self.x[_PLACE])
        self._turn(rate * seconds / 2 + convergence, transition)

        slip = model.position_walk**2 + self._unexplained_variance() * _MANOEUVRE_S
        veer = _BLIND_HEADING_WALK**2
        if not gyro.lost:
            veer = model.heading_walk**2 * gyro.noise_scale
            veer += (model.gyro_scale_sigma * rate) ** 2 * _MANOEUVRE_S
            cosine, sine = self.x[_VECTOR]
            turned = np.array((1, 0) if self._aligned else (-sine, cosine))
            transition[_VECTOR, _BIAS] = -seconds * turned
        stretch = model.speed_scale_walk**2 if self._aligned else veer
        densities = np.diag([slip, slip, veer, stretch, 0, model.gyro_bias_walk**2, 0])
        walk = max(model.speed_walk, _LOST_SPEED_WALK * self._signals[_SPEEDOMETER].lost)
        push = walk * np.array([*rows[:, _SPEED] * seconds / 2, 0, 0, 1, 0, 0])
        noise[: self._n, : self._n] = (densities + np.outer(push, push)) * seconds

    def _measure(self, fix: HeldFix) -> Observation:
        (forward, turning), (velocity, rows) = self._forward(), self._velocity()
        rate, arm = self._yaw_rate(), times(*self._antennas[fix.source])
        swing = times(0, rate) @ arm
        predicted = [*self.x[_PLACE] + arm @ forward, *velocity + swing @ forward]
        measured = [*self._origin.offset_of(fix.place), *fix.values[2:]]
        doubt = rate**2 * (_ARM_SIGMA_M**2 + (_LATENCY_SIGMA_S * self.x[_SPEED]) ** 2)
        return Observation(
            np.subtract(measured, predicted),
            np.vstack([self._identity[_PLACE] + arm @ turning, rows + swing @ turning]),
            np.diag([0, 0, 1, 1]) * (doubt + self._unexplained_variance()),
        )

    def sense(self) -> None:
        model, (speed, gyro, compass) = self._model, self._signals
        if speed.fresh:
            miss, variance = speed.value - self.x[_SPEED], speed.variance(model.speed_sigma)
            self._fuse_one({_SPEED: 1}, miss, variance, _SPEEDOMETER)
        if compass.fresh:
            self._sense_heading(compass.value, compass.variance(model.heading_sigma))
        standing = abs(speed.value) < _STANDING_M_S and not (speed.lost or gyro.lost)
        if model.still_when_stopped and standing:
            rate, step_s = self._yaw_rate(), self._step_us / 1e6
            variance = model.heading_walk**2 / step_s
            if rate**2 < 9 * (variance + self.P[_BIAS, _BIAS]):
                self._fuse_one({_BIAS: 1}, rate, variance + _CREEP_WALK**2 / step_s)
        self._revise_heading()
        if model.max_reverse_speed:
            self._revise_gear()
        if self._aligned:
            self.surprises[_GYRO] = self._doubt(_BIAS, 0, model.gyro_bias_sigma)
            if speed.fresh:
                scale = self._doubt(_SCALE, 1, model.speed_scale_sigma)
                self.surprises[_SPEEDOMETER] = max(self.surprises[_SPEEDOMETER], scale)

    def _sense_heading(self, heading: float, variance: float) -> None:
        if self._aligned:
            self._fuse_one({_HEADING: 1}, wrapped(heading - self.x[_HEADING]), variance, _COMPASS)
        else:
            noise = (variance + _LEAST_VECTOR_SIGMA**2) * np.eye(2)
            miss = direction(heading) - self.x[_VECTOR]
            self._fuse(Observation(miss, self._identity[_VECTOR], noise))

    def _change_form(self, values: Floats, jacobian: Floats) -> None:
        whole = self._identity.copy()
        self.x[_VECTOR], whole[_VECTOR, _VECTOR] = values, jacobian
        self._transform(whole)
        self._aligned = not self._aligned

    def _revise_heading(self) -> None:
        if self._aligned:
            if self.P[_HEADING, _HEADING] > _UNALIGN_ABOVE**2:
                forward, turning = self._forward()
                self._scale_meanwhile = self._scale()
                self._change_form(forward, turning[:, _VECTOR])
                self.P[_VECTOR, _VECTOR] += _UNALIGN_ABOVE**2 * np.outer(forward, forward)
            return
        (cosine, sine), expected = self.x[_VECTOR], self._scale_meanwhile
        length = math.hypot(cosine, sine)
        if self.P[_VECTOR, _VECTOR].trace() / 2 < (_ALIGN_BELOW * length) ** 2:
            polar = np.array([[-sine, cosine], [cosine, sine]]) / [[length**2], [length / expected]]
            self._change_form(np.array([angle_of(cosine, sine), expected * length]), polar)
            miss, prior = expected - self.x[_SCALE], self._model.speed_scale_sigma**2 + _EXACT
            if miss**2 < 16 * (prior + self.P[_SCALE, _SCALE]):
                self._fuse_one({_SCALE: 1}, miss, prior)

    def _set_gear(self, gear: float, variance: float) -> None:
        self.x[_GEAR] = gear
        self._forget(_GEAR, variance)
        self._gear_open = variance > 0

    def _revise_gear(self) -> None:
        speed, gear = abs(self.x[_SPEED]), self.x[_GEAR]
        too_fast, likelier = speed > self._model.max_reverse_speed, -1 if gear < 0 else 1
        if self._signals[_SPEEDOMETER].lost:
            if self._gear_open:
                self._set_gear(likelier, 0)
        elif self._aligned and speed < _STOPPED_M_S:
            if gear != 1 or not self._gear_open or speed < _STOPPED_M_S / 2:
                self._set_gear(1, 1)
        elif self._gear_open:
            if too_fast or (self.P[_GEAR, _GEAR] < _SURE_GEAR_SIGMA**2 and abs(gear) > 0.5):
                self._fuse_one({_GEAR: 1}, likelier - gear, _EXACT)
                self._set_gear(likelier, 0)
        elif too_fast and self._aligned and gear < 0:
            # It turns about its antenna.
            across, jacobian = (
                2 * times(*self._antennas[0]) @ direction(self.x[_HEADING]),
                self._identity.copy(),
            )
            self.x[_PLACE] += across
            jacobian[_PLACE, _HEADING] = -across[1], across[0]
            self._transform(jacobian)
            self.x[_HEADING], self.x[_GEAR] = wrapped(self.x[_HEADING] + math.pi), 1

    def report(self) -> tuple[Floats, Floats]:
        north, east, heading, _, speed, bias, gear = self.x[: self._n].tolist()
        rows, scale = self._identity[[0, 1, 0, 0, _HEADING, _SPEED, _BIAS, _SCALE]], self._scale()
        velocity, rows[2:4] = self._velocity()
        rows[5, _SPEED], rows[5, _GEAR] = scale * gear, scale * speed
        if self._aligned:
            rows[5, _SCALE] = speed * gear
        else:
            heading, rows[4, _VECTOR] = free_angle(self.x[_VECTOR], self.P[_VECTOR, _VECTOR])
            rows[2:4, _SPEED][velocity == 0] = 1
        place = self._origin.degrees_of(north, east)
        values = [*place, *velocity, heading % math.tau, scale * speed * gear, bias, scale]
        return np.array(values), rows
