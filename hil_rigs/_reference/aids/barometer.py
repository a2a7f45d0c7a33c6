"""Barometric height, whose offset from the altitude wanders."""

from hil_rigs._reference.aiding import AidKind, Cause
from hil_rigs._reference.earth import pressure_height
from hil_rigs._reference.fixes import Observation
from hil_rigs._reference.ins_aiding import InsAided
from hil_rigs._reference.ins_state import DOWN

_WIDE = 1e4


class Barometer(AidKind[InsAided]):
    reads, claims, hidden = ("baro", "pressure"), 1, 1

    def _offset(self, estimate: InsAided) -> tuple[float, float, int, float] | None:
        """As the sample shows it, its variance, the channel, and the height's slope over that.

        None for a pressure that no air has.
        """
        baro, pressure = (estimate.signals[channel] for channel in self.channels)
        slope, channel = 1.0, self.channels[0 if baro.fresh else 1]
        if baro.fresh:
            height, variance = baro.value, baro.variance(self.settings["sigma"])
        elif pressure.value > 1:
            height, slope = pressure_height(pressure.value)
            variance = pressure.variance(slope * self.settings["pressure_sigma"])
        else:
            return None
        offset = height + estimate.x[DOWN] + estimate.point_of(self.aid).offset[2]
        return offset, variance, channel, slope if baro.fresh else -abs(slope)

    def start(self, estimate: InsAided, cause: Cause) -> bool:
        if shown := self._offset(estimate):
            estimate.set_state(self.state, shown[0], _WIDE * (shown[1] + estimate.P[DOWN, DOWN]))
        return shown is not None

    def predict(self, estimate: InsAided, seconds: float) -> Observation | None:
        estimate.stray(self.state, self.settings["walk"] ** 2 * seconds)
        if not (shown := self._offset(estimate)):
            return None
        (offset, variance, channel, slope), rows = shown, estimate.new_rows(1)
        rows[0, DOWN], rows[0, self.state] = -1, 1
        seen = Observation.of(offset - estimate.x[self.state], rows, variance)
        return estimate.reading(seen, [channel], slope)
