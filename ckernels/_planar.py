"""The planar model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

from ckernels._model import Binding
from ckernels._native import Native
from ckernels._navigation import NavigationModel, check_antennas, check_spreads
from ckernels._sources import Hypothesis

_POSITIVE = ("speed_sigma", "heading_sigma", "speed_walk")
_COMPONENTS = ("north", "east", "vn", "ve")


@dataclass(frozen=True, kw_only=True)
class PlanarModel(NavigationModel):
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
        check_spreads(self._numbers(), _POSITIVE)
        check_antennas(self.antennas, 2)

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

    @property
    def _error_states(self) -> int:
        return 7

    def _input_channels(self) -> tuple[int, ...]:
        return (self.channel_names.index("yaw_rate"),)

    def _default_bank(self, source: int) -> list[Hypothesis]:
        # No single axes: a fault knows nothing of north, so part of it would pass on the other.
        return [Hypothesis(_COMPONENTS[:2]), Hypothesis(_COMPONENTS[2:]), Hypothesis(_COMPONENTS)]

    def _bind(self, native: Native, step_us: int) -> Binding:
        forward, right = zip(*self.antennas, strict=True)
        numbers = self._numbers() | {"antenna_forward": forward, "antenna_right": right}
        return Binding(native.lib.hg_planar_model(), native.ffi.new("hg_planar *", numbers), [])
