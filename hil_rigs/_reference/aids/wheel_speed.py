"""The speed over the ground, from wheels of a size that is not quite known."""

from hil_rigs._reference.aiding import AidKind, Cause
from hil_rigs._reference.fixes import Observation
from hil_rigs._reference.ins_aiding import FORWARD, InsAided


class WheelSpeed(AidKind[InsAided]):
    reads, claims = ("speed",), 1

    def start(self, estimate: InsAided, cause: Cause) -> bool:
        estimate.set_state(self.state, 0, self.settings["scale_sigma"] ** 2)
        return True

    def predict(self, estimate: InsAided, seconds: float) -> Observation | None:
        estimate.stray(self.state, self.settings["scale_walk"] ** 2 * seconds)
        if not estimate.aligned:
            return None
        signal, scale = estimate.signals[self.channels[0]], 1 + estimate.x[self.state]
        (speed,), rows = estimate.speeds_along(estimate.point_of(self.aid), FORWARD[None])
        rows *= scale
        rows[0, self.state] = speed
        # Most cars give it no sign, and the inertial sensors know which way it goes.
        reading = -abs(signal.value) if speed < 0 else signal.value
        variance = signal.variance(self.settings["sigma"])
        seen = Observation.of(reading - scale * speed, rows, variance)
        return estimate.reading(seen, self.channels, 1 if reading == signal.value else -1)
