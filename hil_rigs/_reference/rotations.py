"""Angles and rotation matrices."""

import math
from collections.abc import Sequence

import numpy as np

from ckernels._support import Floats

_LEAST_PITCH_COSINE = 0.01


def wrapped(angle: float) -> float:
    return math.remainder(angle, math.tau)


def angle_of(x: float, y: float) -> float:
    """Of a zero vector it is 0, whatever the signs of its zeros."""
    return math.atan2(y + 0.0, x + 0.0)


def direction(angle: float) -> Floats:
    return np.array([math.cos(angle), math.sin(angle)])


def times(x: float, y: float) -> Floats:
    """The matrix that multiplies by x + iy: a turn in the plane, and a stretch."""
    return np.array([[x, -y], [y, x]])


def crossing(vector: Floats) -> Floats:
    """The matrix of the cross product with this on the left."""
    x, y, z = vector.tolist()
    return np.array((0, -z, y, z, 0, -x, -y, x, 0)).reshape(3, 3)


def turn(vector: Floats) -> Floats:
    """About this vector, by its length: Rodrigues' formula."""
    x, y, z = vector.tolist()
    angle = math.hypot(x, y, z)
    if angle:
        x, y, z = x / angle, y / angle, z / angle
    c, s, v = math.cos(angle), math.sin(angle), 2 * math.sin(angle / 2) ** 2
    return np.array(
        [
            [c + v * x * x, v * x * y - s * z, v * x * z + s * y],
            [v * x * y + s * z, c + v * y * y, v * y * z - s * x],
            [v * x * z - s * y, v * y * z + s * x, c + v * z * z],
        ]
    )


def from_euler(angles: Sequence[float]) -> Floats:
    """Of roll, pitch and yaw."""
    roll, pitch, yaw = map(turn, np.diag(np.array(angles, dtype=float)))
    return yaw @ pitch @ roll


def euler(attitude: Floats) -> tuple[Floats, Floats]:
    """Roll, pitch and yaw, and their gradients over a small turn about the outer axes."""
    (north, _, _), (east, _, _), (down, right_down, down_down) = attitude.tolist()
    level, yaw = math.hypot(north, east), angle_of(north, east)
    c, s, run = math.cos(yaw), math.sin(yaw), max(level, _LEAST_PITCH_COSINE)
    gradients = [[c / run, s / run, 0], [-s, c, 0], [-down * c / run, -down * s / run, 1]]
    angles = [angle_of(down_down, right_down), angle_of(level, -down), yaw]
    return np.array(angles), np.array(gradients)


def free_angle(vector: Floats, covariance: Floats) -> tuple[float, Floats]:
    """Of a vector (cos, sin) of any length, with a gradient that is bounded near zero length."""
    angle = angle_of(*vector)
    # An angle that may be anything has a variance of pi^2 / 3.
    shortest = math.sqrt(3 * covariance.diagonal().max()) / math.pi
    return angle, direction(angle + math.pi / 2) / max(math.hypot(*vector), shortest, math.ulp(1))
