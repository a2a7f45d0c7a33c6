"""A fixed wing turns its nose into the air that it meets."""

import numpy as np

from hil_rigs._reference.aiding import AidKind, Cause
from hil_rigs._reference.fixes import Observation
from hil_rigs._reference.ins_aiding import InsAided


class Sideslip(AidKind[InsAided]):
    claims, feels_wind = 1, True

    def start(self, estimate: InsAided, cause: Cause) -> bool:
        estimate.set_state(self.state, 0, self.settings["trim_sigma"] ** 2)
        estimate.doubt_wind(cause)
        return True

    def predict(self, estimate: InsAided, seconds: float) -> Observation | None:
        point = estimate.point_of(self.aid)
        speed = point.axes[:, 0] @ estimate.air_velocity(point)
        if not (estimate.aligned and estimate.reckons and speed > self.settings["least_airspeed"]):
            return None
        across = np.array([[-estimate.x[self.state], 1, 0]])
        angle, rows = estimate.speeds_along(point, across / speed, through_air=True)
        rows[0, self.state] = -1
        return Observation.of(-angle, rows, self.settings["sigma"] ** 2)
