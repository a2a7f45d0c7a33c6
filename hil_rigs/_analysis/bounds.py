"""What no detector can beat, and what the Neyman-Pearson one reaches."""

import math

import numpy as np
from scipy import optimize, special

from hil_rigs._reference.quadratic import Anomaly

_LEAST_LOG = -700.0


def least_error(divergence: float, other_error: float) -> float:
    """The least miss probability, from I(0:1) and the false-alarm probability.

    Likewise the least false-alarm probability, from I(1:0) and the miss probability.
    """
    right = 1 - other_error

    def slack(log_error: float) -> float:
        needed = special.rel_entr(other_error, -math.expm1(log_error))
        return float(divergence - needed - right * (math.log(right) - log_error))

    if right <= 1e-12 or slack(_LEAST_LOG) >= 0:
        return 0.0
    highest = min(math.log(right), -1e-300)
    if slack(highest) <= 0:
        return right
    # Bisection, since with next to no divergence the root is a double one.
    return math.exp(optimize.bisect(slack, _LEAST_LOG, highest, xtol=1e-13))


def threshold_for(anomaly: Anomaly, false_alarm: float) -> float:
    """The log-likelihood ratio that good fixes pass this often."""
    divergence = anomaly.divergences()[1]
    lowest = -divergence - 50 * (1 + math.sqrt(divergence))
    # e^ratio has a mean of 1 from good fixes, which bounds its tail.
    highest = -math.log(false_alarm)
    return float(
        optimize.brentq(lambda d: anomaly.false_alarm(d) - false_alarm, lowest, highest, xtol=1e-11)
    )


def equal_channels(count: int, shift: float, spread: float) -> Anomaly:
    """The paper's case: independent components of a fix that is far noisier than the estimate."""
    return Anomaly(np.eye(count), np.full(count, float(shift)), spread * np.eye(count))
