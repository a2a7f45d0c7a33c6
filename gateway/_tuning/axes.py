"""Finds the axis of a gyro that is the planar model's yaw rate."""

import re
from collections.abc import Iterator

from firmware_iface._bus import SignalReader
from gateway._config.draft import changed
from gateway._config.setup import Setup
from gateway._errors import ConfigError, RunError
from gateway._tuning.kinematics import CLEAR_MATCH, Path
from gateway._tuning.trip import Trip

_AXIS = r"(?i)roll|pitch|yaw|[xyz]"
_LEVEL_GAINS = (0.9, 1.1)


def _other_axes(setup: Setup) -> Iterator[str]:
    """The signals in its unit that share its message, or its name but for the axis."""
    gyro = setup.plan.sensors[1]
    if len(gyro.readers) > 1 or not isinstance(gyro.readers[0], SignalReader):
        return
    dbc = setup.dbc(gyro.bus)
    home, own = dbc.find(gyro.readers[0].name)
    for message in dbc.messages if home in dbc.messages else [home]:
        for signal in message.signals:
            alike = re.sub(_AXIS, "", signal.name) == re.sub(_AXIS, "", own.name)
            beside = message is home and (alike or bool(own.unit))
            if signal.name != own.name and signal.unit == own.unit and (alike or beside):
                yield f"{message.name}.{signal.name}"


def on_best_axis(trip: Trip) -> Trip:
    """The same trip, unless another axis follows the turns clearly better."""
    path, gyro = Path(trip, 0), trip.setup.plan.sensors[1]
    best, match = trip, path.match(gyro)
    gain = path.gain(gyro, match.lag, path.turning())
    # A tilted gyro feels the turns on its other axes too, but too weakly.
    if match.share > CLEAR_MATCH and gain and _LEVEL_GAINS[0] < abs(gain.value) < _LEVEL_GAINS[1]:
        return trip
    least_left = (1 - match.share) / 2
    for signal in _other_axes(trip.setup):
        try:
            other = Trip(changed(trip.setup, {(*gyro.place, "signal"): signal}), trip.logs)
        except (ConfigError, RunError):
            continue
        if (left := 1 - Path(other, 0).match(other.setup.plan.sensors[1]).share) < least_left:
            best, least_left = other, left
    return best
