"""A multirotor's drag, which its accelerometer feels across the thrust."""

import numpy as np

from hil_rigs._reference.aiding import AidKind, Cause
from hil_rigs._reference.fixes import Observation
from hil_rigs._reference.ins_aiding import InsAided
from hil_rigs._reference.ins_smoothing import ACCELEROMETER
from hil_rigs._reference.ins_state import ACCEL_BIAS, VELOCITY, WIND

_COEFFICIENT_WALK, _GUST_LASTS_S, _MEAN_WIND_S = 0.002, 60, 60
_SHARES = np.array([0.5, 2.5])  # The least and the most, of the stated coefficient.


def _calm_gust(estimate: InsAided, seconds: float) -> None:
    mean, span_s = estimate.mean_wind
    span_s = min(span_s, _MEAN_WIND_S) + seconds
    mean = mean + (estimate.x[WIND] - mean) * seconds / span_s
    estimate.x[WIND] += (mean - estimate.x[WIND]) * seconds / (seconds + _GUST_LASTS_S)
    estimate.mean_wind = mean, span_s


class Drag(AidKind[InsAided]):
    """After the coefficient, its states are the noise forward and right since its last turn."""

    claims, hidden, feels_wind = 3, 2, True

    def start(self, estimate: InsAided, cause: Cause) -> bool:
        prior = self.settings["coefficient"], self.settings["coefficient_sigma"] ** 2
        estimate.set_state(self.state, *prior)
        estimate.doubt_wind(cause)
        estimate.mean_wind = np.zeros(2), 0.0
        return True

    def predict(self, estimate: InsAided, seconds: float) -> Observation | None:
        felt, estimate.felt = estimate.felt, np.zeros(3)
        accounts = estimate.dragged and seconds > 0
        flying = estimate.aligned and estimate.reckons and not estimate.may_rest
        estimate.dragged = flying and not estimate.clipped[ACCELEROMETER].any()
        if not (accounts and estimate.dragged):
            return None
        _calm_gust(estimate, seconds)
        point, across = estimate.point_of(self.aid), estimate.mounting[:2]
        coefficient = np.clip(estimate.x[self.state], *_SHARES * self.settings["coefficient"])
        estimate.x[self.state], noises = coefficient, slice(self.state + 1, self.states.stop)
        estimate.stray(self.state, _COEFFICIENT_WALK**2 * seconds)

        # The noise that spoils this measurement has also gone into the velocity.
        estimate.set_states(noises, 0, 0)
        effect = estimate.identity[:, noises].copy()
        effect[VELOCITY] = -point.axes[:, :2] * seconds
        densities = across**2 @ estimate.noise_densities()[ACCELEROMETER]
        estimate.P += effect * (densities / seconds) @ effect.T

        speeds, rows = estimate.speeds_along(point, np.eye(2, 3), through_air=True)
        rows *= -coefficient
        miss = estimate.force_of(felt / seconds)[:2] + coefficient * speeds
        rows[:, noises], rows[:, ACCEL_BIAS] = np.eye(2), across
        rows[:, self.state] = miss * seconds - speeds
        return estimate.reading_inertial(Observation.of(miss, rows, self.settings["sigma"] ** 2))
