"""Retrodiction for the planar model: its estimate, taken back to a late fix's epoch."""

from typing import NamedTuple

import numpy as np

from ckernels._support import Floats
from hil_rigs._reference.fixes import HeldFix, Verdict
from hil_rigs._reference.navigation import PLACE
from hil_rigs._reference.planar_modes import PlanarModes
from hil_rigs._reference.planar_motion import BIAS, HEADING, SPEED, SPEEDOMETER, YAW_RATE, Motion


class _Record(NamedTuple):
    raw: Floats  # The speed and the yaw rate.
    speed_miss: float  # The estimate less the reading, so that a fault can be undone.
    speed_variance: float
    course_rate: float
    gyro_heard: bool


class Moment(NamedTuple):
    """The motion at a past time, and how its errors follow from the present ones."""

    turn: float
    speed: float
    course_rate: float
    turn_by_bias: float = 0.0
    turn_by_gyro_scale: float = 0.0
    speed_by_speed: float = 1.0
    speed_by_acceleration: float = 0.0

    @property
    def motion(self) -> Motion:
        return Motion(self.turn, self.speed, self.course_rate)


class Past(NamedTuple):
    then: Moment
    mean: Moment  # Over the time since.
    yaw_rate: float
    speed_variance: float  # What the present errors leave unknown of the speed then.


class PlanarRetrodicting(PlanarModes):
    _records: tuple[_Record, ...] = ()  # Newest first.
    _withheld_slip = 0.0

    def drop(self) -> None:
        super().drop()
        self._records, self._withheld_slip = (), 0.0

    def _keep_past(self) -> None:
        if self.past_ticks:
            record = _Record(
                np.array([self.raw[SPEEDOMETER].value, self.raw[YAW_RATE].value]),
                float(self.x[SPEED]) - self.signals[SPEEDOMETER].value,
                self._speed_variance(),
                self._course_rate,
                not self.signals[YAW_RATE].lost,
            )
            self._records = (record, *self._records[: self.past_ticks - 1])

    def _look_back(self) -> Past:
        """The speed goes back as in Rauch, Tung and Striebel's smoother."""
        now, step_s, surge = Moment(*self._motion()), self.step_us / 1e6, self._surge()
        acceleration, heard = (
            self._option(self.options.acceleration),
            not self.signals[YAW_RATE].lost,
        )
        rate = earlier_rate = self.yaw_rate()
        moments, variance = [now], 0.0
        lengths = [min(left, self.step_us) / 1e6 for left in range(self.late_us, 0, -self.step_us)]
        for back, seconds in enumerate(lengths, 1):
            later, rate, gain = moments[-1], earlier_rate, 1.0
            speed, course_rate, heard_s = (
                later.speed - acceleration * seconds,
                later.course_rate,
                heard * seconds,
            )
            if back < len(self._records):
                record = self._records[back]
                reading, turning = self._less_faults(record.raw).tolist()
                filtered = reading + record.speed_miss + acceleration * (step_s - seconds)
                gain -= surge * seconds / (record.speed_variance + surge * step_s)
                speed = filtered + gain * (speed - filtered)
                course_rate += (record.course_rate - course_rate) * seconds / step_s
                heard = record.gyro_heard
                earlier_rate = heard * self._calibrated(turning)
            variance = gain**2 * variance + gain * surge * seconds
            moments.append(
                Moment(
                    later.turn - rate * seconds,
                    speed,
                    course_rate,
                    later.turn_by_bias + heard_s,
                    later.turn_by_gyro_scale + heard_s * later.course_rate,
                    gain * later.speed_by_speed,
                    gain * (later.speed_by_acceleration - seconds),
                )
            )
        ends = np.array(moments)
        mean = np.average(ends[1:] + ends[:-1], 0, lengths) / 2 if lengths else now
        return Past(moments[-1], Moment(*mean), rate, variance)

    def _errors_at(self, moment: Moment) -> Floats:
        """Those at that moment, from the present ones."""
        errors = self.identity.copy()
        errors[SPEED, SPEED] = moment.speed_by_speed
        errors[SPEED, self.options.acceleration] = moment.speed_by_acceleration
        if self.aligned:
            errors[HEADING, BIAS] = moment.turn_by_bias
            errors[HEADING, self.options.gyro_scale] = moment.turn_by_gyro_scale
        return errors

    def settle(self) -> None:
        """A late fix says nothing of how the vehicle has slipped since, so that is set aside."""
        super().settle()
        self.settle_errors()
        self._restore_slip()
        since = self.model.position_walk**2 * self.late_us / 1e6
        self._withheld_slip, self._fresh_slip = min(since, self._fresh_slip), 0.0
        self.widen_each(PLACE, -self._withheld_slip)

    def _restore_slip(self) -> None:
        if self._withheld_slip:
            self.widen_each(PLACE, self._withheld_slip)
            self._fresh_slip, self._withheld_slip = self._fresh_slip + self._withheld_slip, 0.0

    def take(self, fix: HeldFix, verdict: Verdict) -> None:
        super().take(fix, verdict)
        self._restore_slip()

    def propagate(self, duration_us: int) -> None:
        self._restore_slip()
        super().propagate(duration_us)
