"""The inertial model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import ClassVar

from ckernels._aids import INS_KINDS, Aid, check_aids
from ckernels._arrays import matrix
from ckernels._errors import KernelError
from ckernels._model import Binding
from ckernels._native import Native, load
from ckernels._navigation import NavigationModel, check_antennas, check_spreads
from ckernels._sources import Hypothesis

_POSITIVE = ("baro_sigma", "pressure_sigma", "airspeed_sigma", "heading_sigma", "mag_sigma")
_GEOMETRY = ("antennas", "mounting", "mag_mounting", "declination", "aids")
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


CHANNELS = (
    *(*_axes("accel"), *_axes("gyro"), "baro", "pressure", "airspeed", "heading"),
    *(*_axes("mag"), "speed", "declination"),
)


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
    """A strapdown inertial navigation system on WGS 84, loosely coupled to its fixes.

    The body's axes are forward, right and down. A fix's values are latitude, longitude, alt, vn, ve
    and vd, with a covariance in metres and m/s. Latitude and longitude are degrees, and their
    standard deviations metres. All else is SI, with radians, and with gauss for the magnetometer. A
    `_sigma` is a standard deviation, and a `_walk` is a random walk, in its quantity's unit per √s.

    Attributes:
        velocity_walk: The accelerometer's velocity random walk.
        attitude_walk: The gyro's angle random walk.
        accel_bias_sigma: The initial uncertainty of the accelerometer's bias.
        accel_bias_walk: The drift of that bias.
        gyro_bias_sigma: The initial uncertainty of the gyro's bias.
        gyro_bias_walk: The drift of that bias.
        accel_scale_sigma: The accelerometer's scale factor and alignment errors.
        gyro_scale_sigma: The gyro's scale factor and alignment errors.
        timing_sigma: The error of a fix's epoch.
        baro_sigma: The noise of one sample of barometric height.
        pressure_sigma: The noise of one sample of static pressure.
        airspeed_sigma: The noise of one sample of true airspeed.
        heading_sigma: The noise of one heading sample.
        mag_sigma: The noise of one magnetometer sample.
        baro_walk: The drift of the barometer's offset.
        trust_barometer: While the barometer is in use, the height is not reset to the fixes.
        min_airspeed: The airspeed is not used below this.
        wind_sigma: The initial uncertainty of the wind.
        wind_walk: The drift of the wind.
        declination: The angle from true north to magnetic north, clockwise.
        mounting: The roll, pitch and yaw of the accelerometer and gyro against the body.
        mag_mounting: The same for the magnetometer. None takes `mounting`.
        antennas: For each source, its antenna's offset forward, right and down from the
            accelerometer.
        aids: Replaces the default barometer, heading, magnetometer and airspeed aids, and their
            fields above.
        learnt_gyro_scale_sigma: Above 0, the gyro's three scale factor errors are states with this
            prior.
        learnt_accel_scale_sigma: Likewise for the accelerometer.
        vibration_share: The share of an inertial sensor's estimated noise that counts as process
            noise, since most vibration is real motion. With 0 all of it counts.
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
    aids: Sequence[Aid] | None = None
    learnt_gyro_scale_sigma: float = 0.0
    learnt_accel_scale_sigma: float = 0.0
    vibration_share: float = 0.0

    _kinds: ClassVar = INS_KINDS

    def __post_init__(self) -> None:
        check_spreads(self._numbers(), _POSITIVE)
        check_antennas(self.antennas, 3)
        check_aids(self._aids, self._kinds)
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

    @cached_property
    def _aids(self) -> Sequence[Aid]:
        if self.aids is not None:
            return self.aids
        barometer = {"sigma": self.baro_sigma, "pressure_sigma": self.pressure_sigma}
        barometer |= {"walk": self.baro_walk, "trusted": self.trust_barometer}
        airspeed = {"sigma": self.airspeed_sigma, "least": self.min_airspeed, "scale_sigma": 0}
        return (
            Aid("barometer", barometer),
            Aid("heading", {"sigma": self.heading_sigma}),
            Aid("magnetometer", {"sigma": self.mag_sigma, "hard_iron_sigma": 0}),
            Aid("airspeed", airspeed),
        )

    @property
    def _optional_states(self) -> dict[str, str]:
        priors = {"gyro": self.learnt_gyro_scale_sigma, "accel": self.learnt_accel_scale_sigma}
        return {n: "" for kind, on in priors.items() if on for n in _axes(f"{kind}_scale_error")}

    @cached_property
    def state_names(self) -> tuple[str, ...]:
        return (
            *("lat", "lon", "alt", "vn", "ve", "vd", "roll", "pitch", "heading"),
            *(*_axes("gyro_bias"), *_axes("accel_bias"), "baro_offset", "wind_n", "wind_e"),
            *self._added_states,
        )

    @cached_property
    def channel_names(self) -> tuple[str, ...]:
        """The last two are there only as far as an aid reads them."""
        if any(aid.settings.get("awaits_declination") for aid in self._aids):
            return CHANNELS
        return CHANNELS[: -1 if any(aid.kind == "speed" for aid in self._aids) else -2]

    @property
    def component_names(self) -> tuple[tuple[str, ...], ...]:
        return (_COMPONENTS,) * len(self.antennas)

    @property
    def _unread_channels(self) -> Sequence[int]:
        read = {name for aid in self._aids for name in self._kinds[aid.kind].channels}
        spare = ("airspeed", "heading", "speed")
        return [
            c for c, name in enumerate(self.channel_names) if name in spare and name not in read
        ]

    def _input_channels(self) -> tuple[int, ...]:
        return tuple(range(6))

    def _default_bank(self, source: int) -> list[Hypothesis]:
        return list(map(Hypothesis, _BANK))

    def _bind(self, native: Native, step_us: int) -> Binding:
        geometry = {name: _quaternion(each) for name, each in self._mountings().items()}
        antennas = [list(each) for each in self.antennas]
        members = {**self._numbers(), **geometry, "antenna": antennas} | self._bind_aids(
            native, self.aids
        )
        model = native.ffi.new("hg_ins *", members | {"declination": self.declination})
        return Binding(native.lib.hg_ins_model(), model, [members.get("aids", ())])
