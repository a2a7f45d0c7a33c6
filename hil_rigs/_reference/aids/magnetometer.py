"""The magnetic field, less the vehicle's own."""

import math

import numpy as np

from ckernels import Aid, InsModel
from ckernels._support import NavigationModel
from hil_rigs._reference.aiding import AidKind, Cause
from hil_rigs._reference.fixes import Observation
from hil_rigs._reference.ins_aiding import Bearing, InsAided
from hil_rigs._reference.ins_modes import LOST_ABOVE
from hil_rigs._reference.ins_state import ATTITUDE
from hil_rigs._reference.rotations import angle_of, crossing, direction, from_euler, wrapped

_UNKNOWN_FIELD, _PLAUSIBLE_VARIATION = 0.2, 0.2
_TIMING_S, _DISTURBANCE_S, _MOST_ABSORBED, _URGENT_ABOVE = 0.02, 3.0, 16, 3


class Magnetometer(AidKind[InsAided]):
    """Its states are the hard iron, then the field: horizontal, down, and its variation."""

    reads, claims, optional = ("mag_x", "mag_y", "mag_z"), 6, "hard_iron_sigma"
    triggers = slice(2, 3)  # The axes may come in different frames, so the last marks a sample.
    gives_heading = shy = True

    def __init__(self, aid: Aid, model: NavigationModel, first: int) -> None:
        super().__init__(aid, model, first)
        assert isinstance(model, InsModel)
        own = model.mag_mounting
        self._mounting = from_euler(model.mounting if own is None else own)
        self._iron, self._field = slice(first, first + 3), slice(first + 3, first + 6)
        awaits = self.settings["awaits_declination"]
        self._declination = model.channel_names.index("declination") if awaits else None

    def _bearing(self, estimate: InsAided) -> Bearing | None:
        """Magnetic north as the sample shows it, with the hard iron still in it."""
        axes, declination = [estimate.signals[c] for c in self.channels], estimate.model.declination
        if self._declination is not None:
            if not (given := estimate.signals[self._declination]).seen:
                return None
            declination = given.value
        if not all(axis.heard for axis in axes):
            return None
        body = self._mounting @ np.array([axis.value for axis in axes])
        return Bearing(body, declination, axes[-1].variance(self.settings["sigma"]))

    def start(self, estimate: InsAided, cause: Cause) -> bool:
        if not (bearing := self._bearing(estimate)):
            return False
        if self.has_states:
            estimate.set_states(self._iron, 0, self.settings["hard_iron_sigma"] ** 2)
        believed = estimate.start_bearing(self.aid, bearing, cause)
        if not (self.has_states and estimate.aligned):
            return believed
        north, east, down = estimate.point_of(self.aid).axes @ bearing.body
        variation, sigma = 0.0, self.settings["declination_sigma"]
        if not believed:
            # After a disturbance it tells how the vehicle turns, and no more where north is.
            variation, sigma = wrapped(angle_of(north, east) - bearing.azimuth), LOST_ABOVE
        variances = np.square([_UNKNOWN_FIELD, _UNKNOWN_FIELD, sigma])
        estimate.set_states(self._field, [math.hypot(north, east), down, variation], variances)
        return True

    def predict(self, estimate: InsAided, seconds: float) -> Observation | None:
        if not (bearing := self._bearing(estimate)):
            return None
        estimate.heed_compass(seconds)
        if not self.has_states:
            return estimate.predict_bearing(self.aid, bearing)
        horizontal, down, variation = estimate.x[self._field].tolist()
        body, azimuth = bearing.body - estimate.x[self._iron], bearing.azimuth + variation
        if not estimate.aligned and (
            estimate.signals[self.channels[0]].doubted
            or not estimate.start_bearing(self.aid, Bearing(body, azimuth), Cause.FIRST)
        ):
            return None
        turned = math.pi if horizontal < 0 else variation
        estimate.surprises[self.channels[0]] = (turned / _PLAUSIBLE_VARIATION) ** 2

        point, (cosine, sine) = estimate.point_of(self.aid), direction(azimuth)
        field = np.array([horizontal * cosine, horizontal * sine, down])
        slopes = np.array([[cosine, 0, -field[1]], [sine, 0, field[0]], [0, 1, 0]])
        rows, to_body = estimate.identity[self._iron].copy(), point.axes.T
        rows[:, ATTITUDE], rows[:, self._field] = to_body @ crossing(field), to_body @ slopes
        miss = body - to_body @ field

        # What noise cannot explain must go to the hard iron, and not to the attitude.
        excess = bearing.entry_variance * np.clip(
            miss**2 / bearing.entry_variance - 1, 0, _MOST_ABSORBED - 1
        )
        wander = self.settings["hard_iron_walk"] ** 2 + excess / _DISTURBANCE_S
        strength = slice(self._field.start, self._field.stop - 1)
        urgent = excess > _URGENT_ABOVE * bearing.entry_variance
        estimate.widen_each(self._iron, wander * seconds * urgent)
        estimate.stray(self._iron, wander * seconds * ~urgent)
        estimate.stray(strength, self.settings["field_walk"] ** 2 * seconds)
        sweep = _TIMING_S * crossing(point.rate) @ body
        seen = Observation.of(miss, rows, bearing.entry_variance + float(sweep @ sweep))
        return estimate.reading(seen, self.channels, self._mounting)
