"""The sensors and constraints that correct a navigation model between its fixes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ckernels._arrays import matrix, microseconds
from ckernels._errors import KernelError
from ckernels._native import Native


class Kind(NamedTuple):
    """One kind of aid. `hg_aids.h` explains its settings, which have their defaults here."""

    symbol: str  # hg_aid_<symbol>, whose settings are HG_<SYMBOL>_<SETTING>.
    channels: Mapping[str, str]  # The unit of each.
    settings: Mapping[str, float]
    rows: Mapping[str, str]  # The unit of each.
    states: Mapping[str, str] = {}  # Those that it adds to the outputs, with their units.
    optional: str | None = None  # The setting without which it has no states.
    positive: tuple[str, ...] = ("sigma",)
    angles: tuple[str, ...] = ()  # Settings that a configuration gives in degrees.
    pace: Mapping[str, float] = {}  # A configuration's `interval` and `correlation_time` for it.


def _each(names: str, unit: str) -> dict[str, str]:
    return dict.fromkeys(names.split(), unit)


INS_KINDS = {
    "barometer": Kind(
        "barometer",
        {"baro": "m", "pressure": "Pa"},
        {"sigma": 1.0, "pressure_sigma": 12.0, "walk": 0.1, "trusted": 1},
        {"baro": "m"},
        positive=("sigma", "pressure_sigma"),
    ),
    "heading": Kind(
        "heading",
        {"heading": "rad"},
        {"sigma": math.radians(10)},
        {"heading": "rad"},
        angles=("sigma",),
    ),
    "magnetometer": Kind(
        "magnetometer",
        _each("mag_x mag_y mag_z", "gauss"),
        {
            "sigma": 0.02,
            "hard_iron_sigma": 0.05,
            "hard_iron_walk": 0.002,
            "field_walk": 0.002,
            "declination_sigma": math.radians(5),
            "awaits_declination": 0,
        },
        _each("mag_x mag_y mag_z", "gauss"),
        _each("hard_iron_x hard_iron_y hard_iron_z field_horizontal field_down", "gauss")
        | {"declination_error": "rad"},
        optional="hard_iron_sigma",
        angles=("declination_sigma",),
        # Its errors are the vehicle's own currents, so more samples would tell no more.
        pace={"correlation_time": 1.0, "interval": 0.1},
    ),
    "airspeed": Kind(
        "airspeed",
        {"airspeed": "m/s"},
        {"sigma": 1.5, "least": 8.0, "scale_sigma": 0.1},
        {"airspeed": "m/s"},
        {"airspeed_scale_error": ""},
        optional="scale_sigma",
    ),
    "speed": Kind(
        "wheel_speed",
        {"speed": "m/s"},
        {"sigma": 0.2, "scale_sigma": 0.03, "scale_walk": 2e-4},
        {"speed": "m/s"},
        {"speed_scale_error": ""},
    ),
    "no_sideslip": Kind(
        "no_sideslip",
        {},
        {"sigma": 0.15, "mounting_sigma": math.radians(10), "axle_sigma": 1.5},
        _each("slip_right slip_down", "m/s"),
        _each("mounting_yaw mounting_pitch", "rad") | {"axle": "m"},
        angles=("mounting_sigma",),
    ),
    "zero_velocity": Kind(
        "zero_velocity", {}, {"sigma": 0.05}, _each("rest_vn rest_ve rest_vd", "m/s")
    ),
    "zero_rate": Kind(
        "zero_rate",
        {},
        {"sigma": math.radians(0.2)},
        _each("rest_x rest_y rest_z", "rad/s"),
        angles=("sigma",),
    ),
    "sideslip": Kind(
        "sideslip",
        {},
        {"sigma": math.radians(12), "trim_sigma": math.radians(3), "least_airspeed": 7.0},
        {"sideslip": "rad"},
        {"sideslip_trim": "rad"},
        positive=("sigma", "least_airspeed"),
        angles=("sigma", "trim_sigma"),
    ),
    "drag": Kind(
        "drag",
        {},
        {"sigma": 1.0, "coefficient": 0.2, "coefficient_sigma": 0.1},
        _each("drag_x drag_y", "m/s^2"),
        {"drag_coefficient": "1/s"},
    ),
}
PLANAR_KINDS = {
    "speed": Kind("planar_speed", {"speed": "m/s"}, {"sigma": 0.1}, {"speed": "m/s"}),
    "heading": Kind(
        "planar_heading",
        {"heading": "rad"},
        {"sigma": math.radians(2)},
        {"heading": "rad"},
        angles=("sigma",),
    ),
    "zero_rate": Kind("planar_zero_rate", {}, {}, {"rest_rate": "rad/s"}, positive=()),
}


@dataclass(frozen=True)
class Aid:
    """An aiding sensor or a motion constraint of a `PlanarModel` or an `InsModel`.

    Durations are seconds, with `math.inf` for never.

    Attributes:
        kind: For the ins model "barometer", "heading", "magnetometer", "airspeed", "speed",
            "no_sideslip", "zero_velocity", "zero_rate", "sideslip" or "drag". For the planar model
            "speed", "heading" or "zero_rate".
        settings: Changes to that kind's defaults, such as `{"sigma": 0.5}`, with angles in radians.
            The manual's Aids page lists them, and so does the error for an unknown one.
        interval: It is tested at most this often, and the samples between are skipped.
        reset_after: Its own states are initialised again once it has been refused for this long.
        gate: A constraint's innovation gate, in standard deviations. A sensor's gate is in its
            `Sensor`.
        latency: How much older than its time stamp a sample is.
        correlation_time: How long its errors last. All samples within that time weigh as one.
        lever_arm: Its offset in metres forward, right and down from the model's reference point.
    """

    kind: str
    settings: Mapping[str, float] = field(default_factory=dict)
    interval: float = field(default=0.0, kw_only=True)
    reset_after: float = field(default=5.0, kw_only=True)
    gate: float = field(default=math.inf, kw_only=True)
    latency: float = field(default=0.0, kw_only=True)
    correlation_time: float = field(default=0.0, kw_only=True)
    lever_arm: Sequence[float] = field(default=(0.0, 0.0, 0.0), kw_only=True)


def _check(aid: Aid, kind: Kind) -> None:
    for name, value in aid.settings.items():
        if name not in kind.settings:
            raise KernelError(
                name, f"is no setting of it; use {', '.join(kind.settings) or 'none'}"
            )
        if not 0 <= value < 1e15 or (value < 1e-15 and name in kind.positive):
            least = "above 0" if name in kind.positive else "0 or more"
            raise KernelError(name, f"is {value:g}; it must be finite, and {least}")
    if not 0 <= aid.latency <= 2:
        raise KernelError("latency", f"is {aid.latency:g} s; keep it from 0 to 2")
    if not 0 <= aid.correlation_time < 1e6:
        raise KernelError("correlation_time", f"is {aid.correlation_time:g} s; give 0 or more")
    if not aid.gate > 0:
        raise KernelError("gate", f"is {aid.gate:g}; it must be above 0, or inf")
    matrix("lever_arm", aid.lever_arm, 1, 3)
    microseconds("interval", aid.interval or math.inf)
    microseconds("reset_after", aid.reset_after)


def check_aids(aids: Sequence[Aid], kinds: Mapping[str, Kind]) -> None:
    for index, aid in enumerate(aids):
        if aid.kind not in kinds:
            raise KernelError("aids", f"has a {aid.kind!r}; use {', '.join(kinds)}")
        if aid.kind in [each.kind for each in aids[:index]]:
            raise KernelError("aids", f"has {aid.kind!r} twice; remove one")
        try:
            _check(aid, kinds[aid.kind])
        except KernelError as error:
            raise KernelError(f"aids.{aid.kind}.{error.argument}", error.problem) from None


def settings_of(aid: Aid, kind: Kind) -> dict[str, float]:
    return {**kind.settings, **aid.settings}


def states_of(aid: Aid, kind: Kind) -> Mapping[str, str]:
    return kind.states if not kind.optional or settings_of(aid, kind)[kind.optional] else {}


def rows_of(aid: Aid, kind: Kind) -> Mapping[str, str]:
    heading_only = aid.kind == "magnetometer" and not states_of(aid, kind)
    return {"mag": "rad"} if heading_only else kind.rows


def aid_structs(
    native: Native, aids: Sequence[Aid], kinds: Mapping[str, Kind], channels: Sequence[str]
) -> Any:
    """An array of hg_aid. It is never empty, since NULL would stand for the usual aids."""
    structs = native.ffi.new("hg_aid[]", max(len(aids), 1))
    for target, aid in zip(structs, aids, strict=False):
        kind = kinds[aid.kind]
        target.kind = native.ffi.addressof(native.lib, f"hg_aid_{kind.symbol}")
        target.channel = min(map(channels.index, kind.channels), default=0)
        target.interval_us = microseconds("interval", aid.interval or math.inf)
        target.reset_after_us = microseconds("reset_after", aid.reset_after)
        target.gate = 0 if aid.gate == math.inf else aid.gate
        target.correlation_time = aid.correlation_time
        target.latency, target.lever_arm = aid.latency, list(aid.lever_arm)
        for name, value in settings_of(aid, kind).items():
            target.setting[getattr(native.lib, f"HG_{kind.symbol}_{name}".upper())] = value
    return structs
