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
    """Dead reckoning in two dimensions for a car, a rover or a boat.

    Its channels are `speed`, `yaw_rate` and `heading`, with angles clockwise from true north. A
    fix's values are latitude, longitude, vn and ve, with a covariance in metres and m/s. Latitude
    and longitude are degrees, and their standard deviations metres. All else is in metres, seconds
    and radians. A `_sigma` is a standard deviation, and a `_walk` is a random walk, in its
    quantity's unit per √s.

    Attributes:
        speed_sigma: The noise of one speed sample.
        heading_sigma: The noise of one heading sample.
        heading_walk: The gyro's angle random walk.
        speed_walk: The process noise of the speed, which stands for acceleration and braking.
        position_walk: The process noise of the position, which stands for slip and current.
        gyro_bias_sigma: The initial uncertainty of the gyro's bias.
        gyro_bias_walk: The drift of that bias.
        gyro_scale_sigma: The gyro's scale factor error, as far as it is not estimated.
        speed_scale_sigma: The initial uncertainty of the speed's scale factor.
        speed_scale_walk: The drift of that scale factor.
        max_reverse_speed: For a speed without a sign, anything faster than this is forwards. Use 0
            if the speed is negative in reverse.
        still_when_stopped: Whether the yaw rate is zero at a standstill, as a car's is.
        antennas: For each source, its antenna's offset forward and right of the reference point.
        aids: Replaces the default speed, heading and zero-rate aids, and their fields above.
        acceleration_sigma: Above 0, the acceleration along the track is a state with this prior.
        learnt_gyro_scale_sigma: Likewise for the gyro's scale factor error.
        pivot_sigma: Likewise for the reference point's distance ahead of the centre of turning.
        leeway_sigma: Likewise for the seconds by which a boat's course lags its heading. It is also
            that state's initial value.
        current_sigma: Likewise for the water's velocity north and east.
        current_walk: The drift of that current.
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
