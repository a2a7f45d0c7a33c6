"""A vehicle at rest does not move."""

from hil_rigs._reference.aiding import AidKind
from hil_rigs._reference.fixes import Observation
from hil_rigs._reference.ins_aiding import InsAided
from hil_rigs._reference.ins_state import VELOCITY


class ZeroVelocity(AidKind[InsAided]):
    def predict(self, estimate: InsAided, seconds: float) -> Observation | None:
        if not estimate.may_rest:
            return None
        rows = estimate.identity[VELOCITY]
        return Observation.of(-estimate.x[VELOCITY], rows, self.settings["sigma"] ** 2)
