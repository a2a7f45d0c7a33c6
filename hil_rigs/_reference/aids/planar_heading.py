"""The planar model's heading, from a compass or from two antennas."""

import math

import numpy as np

from hil_rigs._reference.aiding import AidKind, Cause
from hil_rigs._reference.fixes import Observation
from hil_rigs._reference.planar_modes import PlanarModes
from hil_rigs._reference.planar_motion import HEADING, VECTOR
from hil_rigs._reference.rotations import direction, wrapped

# A compass says nothing of the free vector's length, so it must not fix that too well.
_LEAST_VECTOR_SIGMA = 0.1


class PlanarHeading(AidKind[PlanarModes]):
    reads = ("heading",)

    def start(self, estimate: PlanarModes, cause: Cause) -> bool:
        undoes = cause is Cause.UNDO and not estimate.proven
        if undoes:
            estimate.forget_heading()
        return undoes or cause is Cause.FIRST

    def predict(self, estimate: PlanarModes, seconds: float) -> Observation:
        estimate.settle_errors()
        signal, rows = estimate.signals[self.channels[0]], estimate.identity[VECTOR]
        heading = signal.value + self.aid.latency * estimate.yaw_rate()
        variance = signal.variance(self.settings["sigma"])
        if estimate.aligned:
            seen = Observation.of(wrapped(heading - estimate.x[HEADING]), rows[:1], variance)
            return estimate.reading(seen, self.channels)
        across_and_along = np.array([direction(heading + math.pi / 2), direction(heading)])
        miss = across_and_along @ (direction(heading) - estimate.x[VECTOR])
        return Observation.of(miss, across_and_along @ rows, variance + _LEAST_VECTOR_SIGMA**2)
