"""The library's settings, read as plain data."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ckernels._support import Floats


def in_us(seconds: float) -> float:
    """Whole microseconds, or infinity for never."""
    return seconds if seconds == math.inf else round(seconds * 1e6)


def square(covariance: ArrayLike | None) -> Floats:
    """It may be given as its diagonal."""
    array = np.atleast_1d(np.array([] if covariance is None else covariance, dtype=float))
    return np.diag(array) if array.ndim == 1 else array
