"""A car's rear axle goes where it points."""

import numpy as np

from hil_rigs._reference.aiding import AidKind, Cause
from hil_rigs._reference.fixes import Observation
from hil_rigs._reference.ins_aiding import InsAided

_SLIP_ANGLE_SIGMA = 0.01


class NoSideslip(AidKind[InsAided]):
    """Its states are the yaw and the pitch of its way, and how far ahead the axle is."""

    claims = 3

    def start(self, estimate: InsAided, cause: Cause) -> bool:
        mounting, axle = self.settings["mounting_sigma"], self.settings["axle_sigma"]
        estimate.forget_each(self.states, np.square([mounting, mounting, axle]))
        return True

    def predict(self, estimate: InsAided, seconds: float) -> Observation | None:
        if not (estimate.aligned and estimate.reckons):
            return None
        (yaw, pitch, axle), point = estimate.x[self.states], estimate.point_of(self.aid)
        speed, swing = float(point.axes[:, 0] @ point.velocity), np.array([point.rate[2], 0])
        slips, rows = estimate.speeds_along(point, np.array([[-yaw, 1, 0], [-pitch, 0, 1]]))
        rows[:, self.states] = np.column_stack([-speed * np.eye(2), swing])
        variance = self.settings["sigma"] ** 2 + (_SLIP_ANGLE_SIGMA * speed) ** 2
        return Observation.of(-slips - axle * swing, rows, variance)
