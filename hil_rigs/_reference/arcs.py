"""A heading's error moves a dead-reckoned vehicle along an arc, and a signature along its tangent.

North and east are a complex number here, so that a turn is a product.
"""

import cmath

import numpy as np

from ckernels._support import Floats
from hil_rigs._reference.fixes import HeldFix

_PLACE_TURNS, _MOVING_ABOVE, _MOST_TURN, _TANGENT_HOLDS_M = 0.32, 25, 2.4, 20


def _turned(pair: Floats, angle: float) -> tuple[float, float]:
    turned = complex(*pair) * cmath.exp(1j * angle)
    return turned.real, turned.imag


def straightened(fix: HeldFix, innovation: Floats) -> Floats:
    """What the innovation would be, if errors were linear."""
    if not fix.has("vn", "ve"):
        return innovation
    seen = complex(*fix.values[2:])
    expected = seen - complex(*innovation[-2:])
    if not min(abs(seen), abs(expected)) ** 2 > _MOVING_ABOVE * fix.covariance[2, 2]:
        return innovation
    ratio, angle = cmath.polar(seen / expected)
    if abs(angle) > _MOST_TURN:
        return innovation
    miss = expected * complex(ratio - 1, angle)
    place = _turned(innovation[:2], -_PLACE_TURNS * angle) if fix.has("north") else ()
    return np.array([*place, miss.real, miss.imag])


def is_beyond_tangent(fix: HeldFix, innovation: Floats) -> bool:
    far = fix.has("north") and np.hypot(*innovation[:2]) > _TANGENT_HOLDS_M
    return bool(far and not fix.has("vn", "ve"))


def bent(error: Floats, heading: int) -> Floats:
    """The correction that a linear error stands for."""
    return np.array([*_turned(error[:2], _PLACE_TURNS * error[heading]), *error[2:]])
