"""The planar model, from the configuration."""

import math
from collections.abc import Mapping
from typing import Any

from ckernels import PlanarModel
from firmware_iface._dbc import Dbc
from firmware_iface._errors import suggest
from gateway._columns import Column, plain_column
from gateway._config.document import Document
from gateway._config.plan import ModelPlan, refuse_keys
from gateway._config.schema import Config, PlanarTable
from gateway._config.sensors import bind_sensor, watch
from gateway._sensors import Sensor

_UNITS = {"speed": "m/s", "yaw_rate": "rad/s", "heading": "rad"}
_DEGREES = math.degrees(1)
_COLUMNS = [
    Column("lat", "sigma_n", "deg", "m", 1e-7, 0.01, decimals=9),
    Column("lon", "sigma_e", "deg", "m", 1e-7, 0.01, decimals=9),
    plain_column("vn", "m/s", 0.001),
    plain_column("ve", "m/s", 0.001),
    plain_column("heading", "deg", 0.001, _DEGREES),
    plain_column("speed", "m/s", 0.001),
    plain_column("gyro_bias", "deg/s", 0.0001, _DEGREES),
    plain_column("speed_scale", "", 0.00001),
]
_GROUPS = {"position": ("north", "east"), "velocity": ("vn", "ve")}
# Most of a receiver's error in position is still there at its next fix.
_CORRELATED_SHARE = {"position": 0.8}


def _check_tables(document: Document, config: Config) -> None:
    refuse_keys(document, (), config, "the planar model", "linear", "inputs")
    for name, table in config.sensors.items():
        refuse_keys(document, ("sensors", name), table, "the planar model", "H", "convert_to")
        if name not in _UNITS:
            document.complain(("sensors", name), f"unknown sensor; {suggest(name, _UNITS)}")
    for name in ("speed", "yaw_rate"):
        if name not in config.sensors:
            document.complain(("sensors", name), f"missing; add [sensors.{name}] with its signal")
    if not config.fixes:
        document.complain(("fixes",), "missing, so nothing observes the position; add [fixes.gnss]")
    for name, fixes in config.fixes.items():
        refuse_keys(
            document, ("fixes", name), fixes, "the planar model", "components", "columns", "G", "V"
        )
        if fixes.format == "lines":
            document.complain(("fixes", name, "format"), 'the planar model takes "nmea" or "radar"')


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
    antennas = [table.antenna for table in config.fixes.values()]
    model = PlanarModel(antennas=antennas, **_numbers(config, sensors))
    noises = {"speed": model.speed_sigma, "heading": model.heading_sigma}
    noises["yaw_rate"] = model.heading_walk / math.sqrt(sensors[1].period_s)
    return ModelPlan(
        model,
        sensors,
        [watch(each, config.sensors[each.name], noises[each.name]) for each in sensors],
        _COLUMNS,
        fix_value_names=[("lat", "lon", "vn", "ve")] * len(antennas),
        groups=_GROUPS,
        correlated_share=_CORRELATED_SHARE,
    )
