"""What the configurations of the planar and the ins model share."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from ckernels._support import Floats, NavigationModel
from firmware_iface._text import suggest
from gateway._config.columns import Column, plain_column
from gateway._config.document import Document
from gateway._config.plan import refuse_keys
from gateway._config.schema import Config, FixesTable
from gateway._config.vehicles import Defaults, defaults_for

_COVARIANCE_INTERVAL_S = 0.1
_FITS_AN_INTERVAL = 5.5  # Not whole, so that a sensor at 50 Hz has every sample fitted.

PLACE_COLUMNS = [
    Column("lat", "sigma_n", "deg", "m", 1e-7, 0.01, decimals=9),
    Column("lon", "sigma_e", "deg", "m", 1e-7, 0.01, decimals=9),
]
# A receiver sees no satellite below it, so it is about twice as unsure of up and down.
VERTICAL_FACTOR = 2.0


def added_columns(model: NavigationModel) -> list[Column]:
    """Of the states that follow from its settings and aids."""
    return [
        plain_column(name, "deg", 0.001, math.degrees(1))
        if unit == "rad"
        else plain_column(name, unit, 0.0001)
        for name, unit in model._added_states.items()
    ]


def check_tables(document: Document, config: Config, sensors: Collection[str]) -> Defaults:
    """Returns what its vehicle chooses."""
    user, defaults = f"the {config.filter.model} model", defaults_for(config)
    if defaults is None:
        document.complain(("filter", "vehicle"), f'{user} cannot follow one; use model = "ins"')
    refuse_keys(document, (), config, user, "inputs")
    for name, table in config.sensors.items():
        refuse_keys(document, ("sensors", name), table, user, "H", "convert_to")
        if name not in sensors:
            document.complain(("sensors", name), f"unknown sensor; {suggest(name, sensors)}")
    if not config.fixes:
        document.complain(("fixes",), "missing, so nothing observes the position; add [fixes.gnss]")
    for name, fixes in config.fixes.items():
        refuse_keys(document, ("fixes", name), fixes, user, "components", "columns", "G", "V")
        if fixes.format == "lines":
            problem = f'{user} takes "nmea", "ubx", "dronecan" or "radar"'
            document.complain(("fixes", name, "format"), problem)
    return defaults or Defaults()


def usual_accuracy(table: FixesTable) -> dict[str, float]:
    """The fields of an hg_usual_accuracy."""
    up = table.alt_sigma or VERTICAL_FACTOR * table.position_sigma
    return table.given("position_sigma", "velocity_sigma", "reported_accuracy") | {"alt_sigma": up}


def receiver_noise(table: FixesTable) -> Floats:
    """Under an open sky: north, east, alt, vn, ve and vd."""
    level, moving = table.position_sigma, table.velocity_sigma
    up = usual_accuracy(table)["alt_sigma"]
    return np.diag(np.square([level, level, up, moving, moving, VERTICAL_FACTOR * moving]))


def retrodicts(config: Config) -> bool:
    """Whoever sets catch_up wants the past run again."""
    table = config.filter
    return table.catch_up is None if table.retrodict is None else table.retrodict


def economies(config: Config) -> dict[str, Any]:
    keys = {"retrodict": True, "covariance_interval": _COVARIANCE_INTERVAL_S}
    return (keys if retrodicts(config) else {}) | config.filter.given("covariance_interval")


def fit_interval(config: Config) -> float:
    """How often the noise of an input is estimated."""
    return float(economies(config).get("covariance_interval", 0) / _FITS_AN_INTERVAL)
