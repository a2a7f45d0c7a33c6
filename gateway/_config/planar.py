"""The planar model, from the configuration."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ckernels import PlanarModel
from firmware_iface._bus import Dbc
from gateway._config.columns import plain_column
from gateway._config.document import Document
from gateway._config.navigation import CORRELATED_SHARE, PLACE_COLUMNS, check_tables, receiver_noise
from gateway._config.plan import ModelPlan, refuse_keys
from gateway._config.schema import Config, PlanarTable
from gateway._config.sensors import bind_sensor, watch
from gateway._config.signals import Sensor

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
_LEVEL = np.ix_([0, 1, 3, 4], [0, 1, 3, 4])


def _check_tables(document: Document, config: Config) -> None:
    check_tables(document, config, _UNITS)
    for name in ("speed", "yaw_rate"):
        if name not in config.sensors:
            document.complain(("sensors", name), f"missing; add [sensors.{name}] with its signal")
    for name, fixes in config.fixes.items():
        refuse_keys(document, ("fixes", name), fixes, "the planar model", "alt_sigma")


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


def plan_planar(document: Document, config: Config, dbcs: Mapping[str, Dbc]) -> ModelPlan:
    _check_tables(document, config)
    bound = [
        bind_sensor(document, config, dbcs, ("sensors", name), config.sensors[name], channel, unit)
        for channel, (name, unit) in enumerate(_UNITS.items())
        if name in config.sensors
    ]
    document.stop_if_wrong()
    sensors = list(filter(None, bound))
    antennas = [table.antenna[:2] for table in config.fixes.values()]
    model = PlanarModel(antennas=antennas, **_numbers(config, sensors))
    noises = {"speed": model.speed_sigma, "heading": model.heading_sigma}
    noises["yaw_rate"] = model.heading_walk / math.sqrt(sensors[1].period_s)
    return ModelPlan(
        model,
        sensors,
        [watch(each, config.sensors[each.name], noises[each.name]) for each in sensors],
        _COLUMNS,
        fix_value_names=[("lat", "lon", "vn", "ve")] * len(antennas),
        fix_noises=[receiver_noise(table)[_LEVEL] for table in config.fixes.values()],
        groups=_GROUPS,
        correlated_share=CORRELATED_SHARE,
    )
