"""The planar model, from the configuration."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ckernels import PlanarModel
from ckernels import Sensor as Watch
from ckernels._support import PLANAR_KINDS, settings_of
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
)
from gateway._config.plan import ModelPlan, refuse_keys
from gateway._config.schema import Config, PlanarTable
from gateway._config.sensors import bind_sensor, watch
from gateway._config.signals import Sensor
from gateway._config.vehicles import Defaults

_UNITS = {"speed": "m/s", "yaw_rate": "rad/s", "heading": "rad"}
_DEGREES = math.degrees(1)
_COLUMNS = [
    *PLACE_COLUMNS,
    plain_column("vn", "m/s", 0.001),
    plain_column("ve", "m/s", 0.001),
    plain_column("heading", "deg", 0.001, _DEGREES),
    plain_column("speed", "m/s", 0.001),
    plain_column("gyro_bias", "deg/s", 0.0001, _DEGREES),
    plain_column("speed_scale", "", 0.00001),
]
_GROUPS = {"position": ("north", "east"), "velocity": ("vn", "ve")}
_ACCELERATION_M_S2 = 0.7  # A speed's latency shows only against an acceleration.
_LEVEL = np.ix_([0, 1, 3, 4], [0, 1, 3, 4])


def _check_tables(document: Document, config: Config) -> Defaults:
    defaults = check_tables(document, config, _UNITS)
    for name in ("speed", "yaw_rate"):
        if name not in config.sensors:
            document.complain(("sensors", name), f"missing; add [sensors.{name}] with its signal")
    for name, fixes in config.fixes.items():
        refuse_keys(document, ("fixes", name), fixes, "the planar model", "alt_sigma")
    for name, table in config.sensors.items():
        keys = ("lever_arm", "reset_after") if name == "yaw_rate" else ()
        refuse_keys(document, ("sensors", name), table, "the planar model", "clips_above", *keys)
    return defaults


def _numbers(config: Config, sensors: list[Sensor]) -> dict[str, Any]:
    numbers = config.planar.given(*PlanarTable.model_fields)
    for key in numbers.keys() & {"gyro_bias_sigma", "gyro_bias_walk"}:
        numbers[key] = math.radians(numbers[key])
    for sensor in sensors:
        if sensor.name == "speed" and sensor.reverse:
            numbers.setdefault("max_reverse_speed", 0.0)
        if noise := config.sensors[sensor.name].noise:
            sigma = noise * abs(sensor.factors[0])
            if sensor.name == "yaw_rate":
                numbers["heading_walk"] = sigma * math.sqrt(sensor.period_s)
            else:
                numbers[f"{sensor.name}_sigma"] = sigma
    return numbers


def _watch(config: Config, model: PlanarModel, sensor: Sensor, slews: Mapping[str, float]) -> Watch:
    table = config.sensors[sensor.name]
    if sensor.name == "yaw_rate":
        usual = watch(sensor, table, model.heading_walk / math.sqrt(sensor.period_s))
        # Held from its stamp on, a sample would be half a period late.
        held_s = sensor.period_s / 2 if config.filter.vehicle else 0
        return replace(
            usual,
            lead=held_s + (table.latency or 0),
            max_slew=slews["yaw_rate"],
            fit_interval=fit_interval(config),
        )
    settings = {aid.kind: settings_of(aid, PLANAR_KINDS[aid.kind]) for aid in model._aids}
    usual = watch(sensor, table, settings.get(sensor.name, {}).get("sigma"))
    return replace(usual, max_slew=slews.get(sensor.name, math.inf))


def plan_planar(document: Document, config: Config, dbcs: Mapping[str, Dbc]) -> ModelPlan:
    defaults = _check_tables(document, config)
    bound = [
        bind_sensor(document, config, dbcs, ("sensors", name), config.sensors[name], channel, unit)
        for channel, (name, unit) in enumerate(_UNITS.items())
        if name in config.sensors
    ]
    document.stop_if_wrong()
    sensors = list(filter(None, bound))
    antennas = [table.antenna[:2] for table in config.fixes.values()]
    numbers = {**defaults.model, **_numbers(config, sensors)}
    slews = {
        "yaw_rate": math.radians(numbers.pop("max_yaw_acceleration", 0) or math.inf),
        "speed": numbers.pop("max_acceleration", 0) or math.inf,
    }
    if config.sensors["speed"].latency:
        numbers.setdefault("acceleration_sigma", _ACCELERATION_M_S2)
    implied: dict[str, dict[str, float]] = {
        name: {"sigma": numbers.pop(f"{name}_sigma")}
        for name in ("speed", "heading")
        if f"{name}_sigma" in numbers
    }
    implied |= {"zero_rate": {}} if numbers.get("still_when_stopped") else {}
    aids = plan_aids(document, config, PLANAR_KINDS, defaults, config.sensors, implied)
    numbers |= {f"{a.kind}_sigma": a.settings["sigma"] for a in aids if "sigma" in a.settings}
    model = PlanarModel(antennas=antennas, aids=aids, **numbers)
    return ModelPlan(
        model,
        sensors,
        [_watch(config, model, each, slews) for each in sensors],
        [*_COLUMNS, *added_columns(model)],
        fix_value_names=[("lat", "lon", "vn", "ve")] * len(antennas),
        fix_noises=[receiver_noise(table)[_LEVEL] for table in config.fixes.values()],
        groups=_GROUPS,
        correlated_share=defaults.correlated_share,
        source_keys=defaults.source,
        filter_keys=economies(config),
    )
