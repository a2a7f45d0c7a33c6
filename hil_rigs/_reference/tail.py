"""The tail of a quadratic form, with a small relative error however far out it is."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ckernels._support import Floats

_STEP = 0.1
# Steeper than 45 degrees, where a Gaussian term dies away, and less than 90, where all others do.
_RAY = np.exp(np.arange(-30, 30, _STEP) + 3j * np.pi / 8)
_SHARES = special.expit(np.linspace(-15, 15, 121))


def tail(square: Floats, linear: Floats, level: float) -> float:
    """P(z' square z + linear' z > level) for a standard normal z and a semidefinite `square`.

    It inverts the moment generating function, along a ray from near the saddle point.
    """
    weights, axes = np.linalg.eigh(square)
    deviation = math.sqrt(2 * weights @ weights + linear @ linear)
    if deviation == 0:
        return 1.0
    weights, slopes = np.maximum(weights, 0) / deviation, axes.T @ linear / deviation
    # Lower down the sum would cancel, and the tail is over 0.99 in any case.
    level = max(level / deviation, -10)

    def exponent(points: NDArray[np.complex128]) -> NDArray[np.complex128]:
        t = points[:, None]
        room = 1 - 2 * weights * t
        cumulants = ((slopes * t) ** 2 / room - np.log(room)).sum(axis=1) / 2
        return np.array(cumulants - level * points - np.log(points))

    starts = _SHARES / max(2 * weights.max(), 0.01) + 0j
    heights = exponent(starts).real
    if heights.min() < -600:
        return 0.0
    start = starts[heights.argmin()]
    return float((np.exp(exponent(start * (1 + _RAY))) @ _RAY * start).imag * _STEP / np.pi)
