"""What `filter.vehicle` chooses. A key that the configuration gives takes precedence."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from gateway._config.schema import Config

_Keys = Mapping[str, Any]


@dataclass(frozen=True)
class Defaults:
    """In the kernel's units. `aids` has the constraints that hold, and changes to any settings."""

    model: _Keys = field(default_factory=dict)
    aids: Mapping[str, _Keys] = field(default_factory=dict)
    source: _Keys = field(default_factory=dict)
    # Most of a receiver's error in position is still there at its next fix.
    correlated_share: Mapping[str, float] = field(default_factory=lambda: {"position": 0.8})
    interval: float = 0.0  # Between two tests of an aid.


_RECEIVER_KEYS = {
    "learn_up_to": 5.0,
    "least_step": 0.3,
    "latency_sigma": 0.15,
    "velocity_lag_sigma": 0.1,
}
_CORRELATED_SHARES = {"position": 0.8, "velocity": 0.4}
# In deg/s² and m/s², as their keys. Tyres can neither turn nor stop a car faster.
_SLEWS = {"max_yaw_acceleration": 300, "max_acceleration": 12}
_AT_REST: Mapping[str, _Keys] = {"zero_velocity": {}, "zero_rate": {}}


def _inertial(model: _Keys, aids: Mapping[str, _Keys]) -> Defaults:
    return Defaults(
        {"gyro_bias_walk": math.radians(0.01), **model},
        aids,
        _RECEIVER_KEYS,
        _CORRELATED_SHARES,
        interval=0.1,
    )


_BY_VEHICLE = {
    ("planar", "car"): Defaults(
        {
            "still_when_stopped": True,
            "acceleration_sigma": 0.8,
            "speed_walk": 0.4,
            "position_walk": 0.15,
            "learnt_gyro_scale_sigma": 0.02,
            "pivot_sigma": 1.5,
            **_SLEWS,
        },
        {},
        _RECEIVER_KEYS,
        _CORRELATED_SHARES,
    ),
    ("planar", "boat"): Defaults(
        {
            "speed_walk": 0.1,
            "position_walk": 0.2,
            "speed_scale_sigma": 0.2,
            "max_reverse_speed": 2.5,
            "leeway_sigma": 3.0,
            "current_sigma": 0.5,
            "current_walk": 0.02,
            **_SLEWS,
        },
        {"speed": {"sigma": 0.2}},
        _RECEIVER_KEYS | {"velocity_lag_sigma": 1.5},
        _CORRELATED_SHARES,
    ),
    ("ins", "car"): _inertial({"vibration_share": 1.0}, {**_AT_REST, "no_sideslip": {}}),
    ("ins", "boat"): _inertial({}, {}),
    ("ins", "multirotor"): _inertial(
        {"wind_walk": 0.2, "accel_scale_sigma": 0.03}, {**_AT_REST, "drag": {}}
    ),
    ("ins", "fixed_wing"): _inertial(
        {"learnt_gyro_scale_sigma": 0.02}, {**_AT_REST, "sideslip": {}}
    ),
}
# As in release 0.1.0, which knew no vehicles.
_WITHOUT_VEHICLE = Defaults(aids={"airspeed": {"scale_sigma": 0.0}})


def defaults_for(config: Config) -> Defaults | None:
    """None if the model does not suit the vehicle."""
    vehicle = config.filter.vehicle
    return _BY_VEHICLE.get((config.filter.model, vehicle)) if vehicle else _WITHOUT_VEHICLE
