"""The inertial model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

from ckernels._arrays import matrix
from ckernels._errors import KernelError
from ckernels._model import Binding
from ckernels._native import Native, load
from ckernels._navigation import NavigationModel, check_antennas, check_spreads
from ckernels._sources import Hypothesis

_POSITIVE = ("baro_sigma", "pressure_sigma", "airspeed_sigma", "heading_sigma", "mag_sigma")
_GEOMETRY = ("antennas", "mounting", "mag_mounting", "declination")
_COMPONENTS = ("north", "east", "alt", "vn", "ve", "vd")
# No single level axes: a fault knows nothing of north, so part of it would pass on the other.
_BANK = (
    ("north", "east"),
    ("alt",),
    ("north", "east", "alt"),
    ("vn", "ve", "vd"),
    ("alt", "vd"),
    ("north", "east", "vn", "ve"),
    _COMPONENTS,
)


def _axes(name: str) -> tuple[str, ...]:
    return tuple(f"{name}_{axis}" for axis in "xyz")


def _quaternion(angles: Sequence[float]) -> list[float]:
    """By the kernel's own sine, so that every host finds the same bits."""
    native = load("float64")
    pairs = [native.ffi.new("hg_real[2]") for _ in angles]
    for angle, pair in zip(angles, pairs, strict=True):
        native.lib.hg_sin_cos(angle / 2, pair, pair + 1)
    (sr, cr), (sp, cp), (sy, cy) = pairs
    return [
        cr * cp * cy + sr * sp * sy,
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
    ]


@dataclass(frozen=True, kw_only=True)
class InsModel(NavigationModel):
    """A strapdown inertial navigator. `hg_ins.h` explains each field.

    Latitude and longitude are degrees, and their sigmas metres; all else is SI, with gauss for the
    magnetometer. A fix's values are latitude, longitude, alt, vn, ve and vd, with a covariance in
    metres. `antennas` has one (forward, right, down) offset for each source. A mounting is the
    sensor's roll, pitch and yaw against the body; the magnetometer's is `mounting` unless given.
    """

    velocity_walk: float = 0.04
    attitude_walk: float = math.radians(0.1)
    accel_bias_sigma: float = 0.3
    accel_bias_walk: float = 0.002
    gyro_bias_sigma: float = math.radians(1.0)
    gyro_bias_walk: float = math.radians(0.003)
    accel_scale_sigma: float = 0.01
    gyro_scale_sigma: float = 0.005
    timing_sigma: float = 0.03
    baro_sigma: float = 1.0
    pressure_sigma: float = 12.0
    airspeed_sigma: float = 1.5
    heading_sigma: float = math.radians(10.0)
    mag_sigma: float = 0.05
    baro_walk: float = 0.1
    trust_barometer: bool = True
    min_airspeed: float = 8.0
    wind_sigma: float = 5.0
    wind_walk: float = 0.1
    declination: float = 0.0
    mounting: Sequence[float] = (0.0, 0.0, 0.0)
    mag_mounting: Sequence[float] | None = None
    antennas: Sequence[Sequence[float]] = ((0.0, 0.0, 0.0),)

    def __post_init__(self) -> None:
        check_spreads(self._numbers(), _POSITIVE)
        check_antennas(self.antennas, 3)
        angles = {name: matrix(name, each, 1, 3)[0] for name, each in self._mountings().items()} | {
            "declination": matrix("declination", self.declination, 1, 1)[0]
        }
        for name, each in angles.items():
            if abs(each).max() > math.tau:
                raise KernelError(name, "is over a whole turn; keep it within one")

    def _numbers(self) -> dict[str, float]:
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name not in _GEOMETRY}

    def _mountings(self) -> dict[str, Sequence[float]]:
        mag = self.mounting if self.mag_mounting is None else self.mag_mounting
        return {"mounting": self.mounting, "mag_mounting": mag}

    @property
    def state_names(self) -> tuple[str, ...]:
        return (
            *("lat", "lon", "alt", "vn", "ve", "vd", "roll", "pitch", "heading"),
            *(*_axes("gyro_bias"), *_axes("accel_bias"), "baro_offset", "wind_n", "wind_e"),
        )

    @property
    def channel_names(self) -> tuple[str, ...]:
        aids = ("baro", "pressure", "airspeed", "heading")
        return (*_axes("accel"), *_axes("gyro"), *aids, *_axes("mag"))

    @property
    def component_names(self) -> tuple[tuple[str, ...], ...]:
        return (_COMPONENTS,) * len(self.antennas)

    def _input_channels(self) -> tuple[int, ...]:
        return tuple(range(6))

    def _default_bank(self, source: int) -> list[Hypothesis]:
        return list(map(Hypothesis, _BANK))

    def _bind(self, native: Native, step_us: int) -> Binding:
        geometry = {name: _quaternion(each) for name, each in self._mountings().items()}
        antennas = [list(each) for each in self.antennas]
        members = {**self._numbers(), **geometry, "antenna": antennas}
        model = native.ffi.new("hg_ins *", members | {"declination": self.declination})
        return Binding(native.lib.hg_ins_model(), model, [])
