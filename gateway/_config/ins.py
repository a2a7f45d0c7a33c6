"""The ins model, from the configuration."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ckernels import InsModel
from ckernels import Sensor as Watch
from ckernels._support import INS_CHANNELS, INS_KINDS, settings_of
from firmware_iface._bus import Dbc
from gateway._config.aids import plan_aids
from gateway._config.columns import plain_column
from gateway._config.document import Document
from gateway._config.navigation import (
    PLACE_COLUMNS,
    added_columns,
    check_tables,
    economies,
    fit_interval,
    receiver_noise,
    retrodicts,
)
from gateway._config.plan import ModelPlan, refuse_keys
from gateway._config.schema import Config, InsTable, SensorTable
from gateway._config.sensors import bind_sensor, watch
from gateway._config.signals import Sensor

_CHANNELS = INS_CHANNELS[: INS_CHANNELS.index("declination")]
_UNITS = {"accel": "m/s^2", "gyro": "rad/s"} | {
    channel.removesuffix("_x"): unit
    for kind in INS_KINDS.values()
    for channel, unit in kind.channels.items()
    if not channel.endswith(("_y", "_z"))
}
_WALKS = {"accel": "velocity_walk", "gyro": "attitude_walk"}
_IN_DEGREES = ("gyro_bias_sigma", "gyro_bias_walk", "declination", "mounting", "mag_mounting")
_AID_GATE = 5.0
# The model's keys that are settings of an aid.
_AID_SETTINGS = {
    "baro_sigma": ("barometer", "sigma"),
    "pressure_sigma": ("barometer", "pressure_sigma"),
    "baro_walk": ("barometer", "walk"),
    "trust_barometer": ("barometer", "trusted"),
    "airspeed_sigma": ("airspeed", "sigma"),
    "min_airspeed": ("airspeed", "least"),
    "heading_sigma": ("heading", "sigma"),
    "mag_sigma": ("magnetometer", "sigma"),
    "speed_sigma": ("speed", "sigma"),
}
# Just under the least full scales that are made: 2 g and 250 deg/s.
_CLIPS_ABOVE = {"accel": 19.0, "gyro": math.radians(240)}
_VIBRATION_SHARE = 0.2
_VIBRATION = (1.0, 100.0)  # As multiples of the assumed noise.
_CATCH_UP = 6
_DEGREES = math.degrees(1)
_COLUMNS = [
    *PLACE_COLUMNS,
    plain_column("alt", "m", 0.01),
    *(plain_column(name, "m/s", 0.001) for name in ("vn", "ve", "vd")),
    *(plain_column(name, "deg", 0.001, _DEGREES) for name in ("roll", "pitch", "heading")),
    *(plain_column(f"gyro_bias_{axis}", "deg/s", 0.0001, _DEGREES) for axis in "xyz"),
    *(plain_column(f"accel_bias_{axis}", "m/s^2", 0.0001) for axis in "xyz"),
    plain_column("baro_offset", "m", 0.01),
    *(plain_column(name, "m/s", 0.001) for name in ("wind_n", "wind_e")),
]
_GROUPS = {
    "position": ("north", "east", "alt"),
    "velocity": ("vn", "ve", "vd"),
    "horizontal": ("north", "east", "vn", "ve"),
    "vertical": ("alt", "vd"),
}


def _kind(channel: str) -> str:
    return channel.partition("_")[0]


def _channel_tables(document: Document, config: Config) -> dict[str, tuple[str, SensorTable]]:
    """Each channel's table and that table's name. A vector has one table, or one for each axis."""
    tables = {}
    for channel in _CHANNELS:
        kind = _kind(channel)
        whole = config.sensors.get(kind) if kind != channel else None
        if whole and channel in config.sensors:
            document.complain(("sensors", channel), f"is in [sensors.{kind}] too; remove one")
        elif whole and len(whole.signal) != 3:
            document.complain(("sensors", kind, "signal"), "must list three signals: x, y and z")
        elif whole:
            signal = whole.signal["xyz".index(channel[-1])]
            tables[channel] = kind, whole.model_copy(update={"signal": [signal]})
        elif channel in config.sensors:
            tables[channel] = channel, config.sensors[channel]
        elif kind in map(_kind, config.sensors) and kind != channel:
            document.complain(("sensors", channel), "missing; a vector needs all three axes")
        elif kind in _WALKS:
            document.complain(("sensors", kind), f"missing; add [sensors.{kind}] with its signals")
    for name, table in config.sensors.items():
        keys = (
            ("latency", "lever_arm", "reset_after") if _kind(name) in _WALKS else ("clips_above",)
        )
        refuse_keys(document, ("sensors", name), table, "this sensor", *keys)
    if tables.keys() >= {"baro", "pressure"}:
        document.complain(("sensors", "pressure"), "there is one barometer; remove this or baro")
    return tables


def _noise_key(sensor: Sensor) -> tuple[str, float]:
    """The model's name for this sensor's noise, and its value if one sample's σ is 1."""
    kind = _kind(sensor.name)
    return (_WALKS[kind], math.sqrt(sensor.period_s)) if kind in _WALKS else (f"{kind}_sigma", 1)


def _numbers(config: Config, sensors: list[Sensor], tables: list[SensorTable]) -> dict[str, Any]:
    numbers = config.ins.given(*InsTable.model_fields)
    del numbers["imu_delay"]
    for key in numbers.keys() & _IN_DEGREES:
        numbers[key] = np.radians(numbers[key]).tolist()
    for sensor, table in zip(sensors, tables, strict=True):
        if table.noise:
            key, factor = _noise_key(sensor)
            numbers[key] = max(numbers.get(key, 0), table.noise * abs(sensor.factors[0]) * factor)
    return numbers


def _watch(config: Config, model: InsModel, sensor: Sensor, table: SensorTable) -> Watch:
    (key, factor), kind = _noise_key(sensor), _kind(sensor.name)
    if kind not in _WALKS:
        name, setting = _AID_SETTINGS[key]
        noises = (
            settings_of(aid, INS_KINDS[name])[setting] for aid in model._aids if aid.kind == name
        )
        return replace(watch(sensor, table, next(noises, None)), gate=table.gate or _AID_GATE)
    usual = watch(sensor, table, getattr(model, key) / factor)
    return replace(
        usual,
        # Vibration is no fault, so only a stated noise is a limit.
        noisy_above=usual.noisy_above if table.noise or table.noisy_above else math.inf,
        adapt=usual.adapt or (_VIBRATION if usual.noise else None),
        clips_above=(table.clips_above or 0) * abs(sensor.factors[0]) or _CLIPS_ABOVE[kind],
        # Held from its stamp on, a sample would be half a period late.
        lead=sensor.period_s / 2 + config.ins.imu_delay,
        fit_interval=fit_interval(config),
    )


def plan_ins(document: Document, config: Config, dbcs: Mapping[str, Dbc]) -> ModelPlan:
    defaults = check_tables(document, config, [*_UNITS, *(c for c in _CHANNELS if c not in _UNITS)])
    named = _channel_tables(document, config)
    bound = [
        bind_sensor(
            document, config, dbcs, ("sensors", key), table, _CHANNELS.index(c), _UNITS[_kind(c)], c
        )
        for c, (key, table) in named.items()
    ]
    document.stop_if_wrong()
    sensors, tables = list(filter(None, bound)), [table for _, table in named.values()]
    antennas = [[*table.antenna, 0][:3] for table in config.fixes.values()]
    numbers = {**defaults.model, **_numbers(config, sensors, tables)}
    if not any(t.adapt for name, t in config.sensors.items() if _kind(name) in _WALKS):
        numbers.setdefault("vibration_share", _VIBRATION_SHARE)
    implied: dict[str, dict[str, float]] = {"magnetometer": {}}
    for key in numbers.keys() & _AID_SETTINGS:
        kind, setting = _AID_SETTINGS[key]
        implied.setdefault(kind, {})[setting] = numbers[key]
    numbers.pop("speed_sigma", None)
    if config.filter.vehicle and config.ins.declination is None:
        implied["magnetometer"]["awaits_declination"] = 1
    by_channel = {channel: table for channel, (_, table) in named.items()}
    aids = plan_aids(document, config, INS_KINDS, defaults, by_channel, implied)
    model = InsModel(antennas=antennas, aids=aids, **numbers)
    unheard = [] if named.keys() & {"baro", "pressure"} else ["baro_offset"]
    unheard += [] if "airspeed" in named else ["wind_n", "wind_e"]
    return ModelPlan(
        model,
        sensors,
        [_watch(config, model, *each) for each in zip(sensors, tables, strict=True)],
        [*_COLUMNS, *added_columns(model)],
        fix_value_names=[("lat", "lon", "alt", "vn", "ve", "vd")] * len(antennas),
        fix_noises=list(map(receiver_noise, config.fixes.values())),
        groups=_GROUPS,
        correlated_share=defaults.correlated_share,
        source_keys=defaults.source,
        unsent_states=unheard,
        filter_keys={"catch_up": 0 if retrodicts(config) else _CATCH_UP} | economies(config),
    )
