"""The planar model's speed along the heading, as its sensor reads it."""

from hil_rigs._reference.aiding import AidKind, Cause
from hil_rigs._reference.fixes import Observation
from hil_rigs._reference.planar_modes import PlanarModes
from hil_rigs._reference.planar_motion import GEAR, SPEED

_FAR_NOISIER = 10


class PlanarSpeed(AidKind[PlanarModes]):
    reads = ("speed",)

    def start(self, estimate: PlanarModes, cause: Cause) -> bool:
        if cause is not Cause.FIRST:
            signal = estimate.signals[self.channels[0]]
            estimate.set_state(SPEED, signal.value, signal.variance(self.settings["sigma"]))
        return True

    def predict(self, estimate: PlanarModes, seconds: float) -> Observation:
        estimate.settle_speed()
        signal, rows = estimate.signals[self.channels[0]], estimate.new_rows(1)
        if signal.noise_scale > _FAR_NOISIER * estimate.speed_noise_scale:
            # The sample before was noise too, and has been believed.
            speeding = estimate.options.acceleration
            estimate.widen(SPEED, signal.variance(self.settings["sigma"]))
            estimate.widen_each(speeding, estimate.x[speeding] ** 2)
        raw = estimate.raw[self.channels[0]].value
        if scaled := estimate.guard and estimate.guard.scale_state(self.channels[0]):
            # A change of the reading says nothing of its scale, and is off by that.
            jacobian = estimate.identity.copy()
            jacobian[SPEED, scaled] = estimate.speed_reading - raw
            estimate.transform(jacobian)
        estimate.speed_noise_scale, estimate.speed_reading = signal.noise_scale, raw
        rows[0, SPEED], rows[0, estimate.options.acceleration] = 1, -self.aid.latency
        swing = estimate.x[GEAR] * estimate.yaw_rate() * self.aid.lever_arm[1]
        reading, speed = signal.value, rows[0] @ estimate.x - swing
        may_reverse = estimate.speed_is_free and reading < estimate.model.max_reverse_speed
        if may_reverse and speed < 0 and speed**2 > estimate.P[SPEED, SPEED]:
            reading = -abs(reading)  # The fixes have shown that it is reversing.
        seen = Observation.of(reading - speed, rows, signal.variance(self.settings["sigma"]))
        return estimate.reading(seen, self.channels, 1 if reading == signal.value else -1)
