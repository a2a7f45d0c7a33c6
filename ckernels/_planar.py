"""The planar model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckernels._arrays import Floats, matrix
from ckernels._errors import KernelError
from ckernels._model import Binding, Model
from ckernels._native import Native
from ckernels._sources import Hypothesis

_NANODEGREES = 1e9
_POSITIVE = ("speed_sigma", "heading_sigma", "speed_walk")
_COMPONENTS = ("north", "east", "vn", "ve")


@dataclass(frozen=True, kw_only=True)
class PlanarModel(Model):
    """A car, rover or boat. `hg_planar.h` explains each field.

    Latitude and longitude are degrees, and their sigmas metres; all else is metres, seconds and
    radians. A fix's values are latitude, longitude, vn and ve, with a covariance in metres.
    `antennas` has one (forward, right) offset for each source.
    """

    speed_sigma: float = 0.1
    heading_sigma: float = math.radians(2.0)
    heading_walk: float = math.radians(0.05)
    speed_walk: float = 0.7
    position_walk: float = 0.1
    gyro_bias_sigma: float = math.radians(1.0)
    gyro_bias_walk: float = math.radians(0.003)
    gyro_scale_sigma: float = 0.01
    speed_scale_sigma: float = 0.03
    speed_scale_walk: float = 2e-4
    max_reverse_speed: float = 6.0
    still_when_stopped: bool = False
    antennas: Sequence[Sequence[float]] = ((0.0, 0.0),)

    def __post_init__(self) -> None:
        for name, value in self._numbers().items():
            if not 0 <= value < 1e15 or (value < 1e-15 and name in _POSITIVE):
                least = "above 0" if name in _POSITIVE else "0 or more"
                raise KernelError(name, f"is {value:g}; it must be finite, and {least}")
        if not len(self.antennas):
            raise KernelError("antennas", "is empty; the model needs a source of fixes")
        matrix("antennas", self.antennas, None, 2)

    def _numbers(self) -> dict[str, float]:
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "antennas"}

    @property
    def state_names(self) -> tuple[str, ...]:
        return ("lat", "lon", "vn", "ve", "heading", "speed", "gyro_bias", "speed_scale")

    @property
    def channel_names(self) -> tuple[str, ...]:
        return ("speed", "yaw_rate", "heading")

    @property
    def component_names(self) -> tuple[tuple[str, ...], ...]:
        return (_COMPONENTS,) * len(self.antennas)

    def _input_channels(self) -> tuple[int, ...]:
        return (self.channel_names.index("yaw_rate"),)

    def _default_bank(self, source: int) -> list[Hypothesis]:
        # No single axes: a fault knows nothing of north, so part of it would pass on the other.
        return [Hypothesis(_COMPONENTS[:2]), Hypothesis(_COMPONENTS[2:]), Hypothesis(_COMPONENTS)]

    def _default_covariance(self, source: int) -> None:
        return None

    def _bind(self, native: Native, step_us: int) -> Binding:
        forward, right = zip(*self.antennas, strict=True)
        numbers = self._numbers() | {"antenna_forward": forward, "antenna_right": right}
        return Binding(native.lib.hg_planar_model(), native.ffi.new("hg_planar *", numbers), [])

    def _write_fix(self, record: Any, values: Floats) -> None:
        record["value"][2:4] = values[2:]
        if np.isnan(values[:2]).any():
            record["present"] = int(record["present"]) & ~0b11
        else:
            # The kernel refuses a place that is off the earth, so it need only stay off it.
            place = np.rint(np.clip(values[:2], -1e3, 1e3) * _NANODEGREES)
            record["latitude_ndeg"], record["longitude_ndeg"] = place

    def _read_states(self, outputs: NDArray[Any]) -> Floats:
        states = super()._read_states(outputs)
        states[:, 0] = outputs["latitude_ndeg"] / _NANODEGREES
        states[:, 1] = outputs["longitude_ndeg"] / _NANODEGREES
        return states
