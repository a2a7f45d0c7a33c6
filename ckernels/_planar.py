"""The planar model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import ClassVar

from ckernels._aids import PLANAR_KINDS, Aid, check_aids
from ckernels._model import Binding
from ckernels._native import Native
from ckernels._navigation import NavigationModel, check_antennas, check_spreads
from ckernels._sources import Hypothesis

_POSITIVE = ("speed_sigma", "heading_sigma", "speed_walk")
_COMPONENTS = ("north", "east", "vn", "ve")
_OPTIONS = {
    "acceleration_sigma": {"acceleration": "m/s^2"},
    "learnt_gyro_scale_sigma": {"gyro_scale_error": ""},
    "pivot_sigma": {"pivot": "m"},
    "leeway_sigma": {"leeway": "s"},
    "current_sigma": {"current_n": "m/s", "current_e": "m/s"},
}


@dataclass(frozen=True, kw_only=True)
class PlanarModel(NavigationModel):
    """A car, rover or boat. `hg_planar.h` explains each field.

    Latitude and longitude are degrees, and their sigmas metres; all else is metres, seconds and
    radians. A fix's values are latitude, longitude, vn and ve, with a covariance in metres.
    `antennas` has one (forward, right) offset for each source. `aids` replaces the usual speed,
    heading and zero rate, and their fields here.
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
    aids: Sequence[Aid] | None = None
    acceleration_sigma: float = 0.0
    learnt_gyro_scale_sigma: float = 0.0
    pivot_sigma: float = 0.0
    leeway_sigma: float = 0.0
    current_sigma: float = 0.0
    current_walk: float = 0.0

    _kinds: ClassVar = PLANAR_KINDS

    def __post_init__(self) -> None:
        check_spreads(self._numbers(), _POSITIVE)
        check_antennas(self.antennas, 2)
        check_aids(self._aids, self._kinds)

    def _numbers(self) -> dict[str, float]:
        return {
            f.name: getattr(self, f.name)
            for f in fields(self)
            if f.name not in ("antennas", "aids")
        }

    @cached_property
    def _aids(self) -> Sequence[Aid]:
        if self.aids is not None:
            return self.aids
        return (
            Aid("speed", {"sigma": self.speed_sigma}),
            Aid("heading", {"sigma": self.heading_sigma}),
            *[Aid("zero_rate")] * self.still_when_stopped,
        )

    @property
    def _optional_states(self) -> dict[str, str]:
        return {
            n: u
            for key, states in _OPTIONS.items()
            if getattr(self, key)
            for n, u in states.items()
        }

    @cached_property
    def state_names(self) -> tuple[str, ...]:
        own = ("lat", "lon", "vn", "ve", "heading", "speed", "gyro_bias", "speed_scale")
        return (*own, *self._added_states)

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

    def _bind(self, native: Native, step_us: int) -> Binding:
        forward, right = zip(*self.antennas, strict=True)
        numbers = self._numbers() | {"antenna_forward": forward, "antenna_right": right}
        aids = self._bind_aids(native, self.aids)
        model = native.ffi.new("hg_planar *", numbers | aids)
        return Binding(native.lib.hg_planar_model(), model, [aids.get("aids", ())])
