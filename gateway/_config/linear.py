"""The linear model, from the configuration."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ckernels import KernelError, LinearFixes, LinearModel
from ckernels._arrays import Floats, covariance, matrix
from firmware_iface._dbc import Dbc
from firmware_iface._errors import suggest
from gateway._columns import plain_column
from gateway._config.document import Document
from gateway._config.observability import unobserved_states
from gateway._config.plan import ModelPlan, refuse_keys
from gateway._config.schema import Config, FixesTable, LinearTable
from gateway._config.sensors import bind_sensor
from gateway._sensors import Sensor

_DEFAULT_RESOLUTION = 0.001
_RESERVED = ("time", "status", "counter", "crc", "saturated")
_NMEA_KEYS = ("position_sigma", "velocity_sigma", "reported_accuracy", "antenna")


@contextmanager
def _matrices_of(document: Document, *table: str) -> Iterator[None]:
    try:
        yield
    except KernelError as error:
        document.complain((*table, error.argument), error.problem)


def _check_names(document: Document, place: tuple[str, ...], names: list[str]) -> None:
    for name in names:
        if name in _RESERVED or name.startswith("sigma_") or names.count(name) > 1:
            document.complain(place, f"{name!r} is taken; choose another name")


def _check_columns(document: Document, name: str, table: FixesTable, components: list[str]) -> None:
    place, columns = ("fixes", name, "columns"), table.columns or components
    known = ["time", *components, *(f"sigma_{component}" for component in components)]
    for column in columns:
        if column != "_" and column not in known:
            document.complain(place, f"unknown column {column!r}; {suggest(column, known)}")
        elif column != "_" and columns.count(column) > 1:
            document.complain(place, f"{column!r} stands twice; write '_' for a column to skip")
    for component in components:
        if component not in columns:
            document.complain(place, f"lacks the component {component!r}; add it")


def _check_tables(document: Document, config: Config, linear: LinearTable) -> None:
    refuse_keys(document, (), config, "linear", "planar")
    _check_names(document, ("linear", "states"), linear.states)
    for key in ("units", "resolution", "unobserved"):
        for name in getattr(linear, key):
            if name not in linear.states:
                problem = f"there is no state {name!r}; {suggest(name, linear.states)}"
                document.complain(("linear", key), problem)
    for name, sensor in config.sensors.items():
        if name in config.inputs:
            document.complain(("inputs", name), "a sensor has this name too; choose another")
        if sensor.H is None:
            document.complain(("sensors", name, "H"), "missing; give its row of H")
        if (sensor.noise is None) == (linear.R is None):
            document.complain(("sensors", name, "noise"), "give either this or linear.R, not both")
    for name, table in config.fixes.items():
        refuse_keys(document, ("fixes", name), table, "linear", *_NMEA_KEYS)
        if table.format == "nmea":
            document.complain(("fixes", name, "format"), 'the linear model takes "lines"; use that')
        for key in ("components", "G", "V"):
            if not getattr(table, key):
                document.complain(("fixes", name, key), "missing; add it")
        _check_names(document, ("fixes", name, "components"), table.components or [])
        _check_columns(document, name, table, table.components or [])


def _check_matrices(document: Document, config: Config, linear: LinearTable) -> None:
    """Each on its own, so that every mistake is named with its key."""
    n = len(linear.states)
    checks: list[tuple[tuple[str, ...], str, Any, int, int]] = [
        (("linear",), "F", linear.F, n, n),
        (("linear",), "x0", linear.x0, 1, n),
        *((("sensors", name), "H", table.H, 1, n) for name, table in config.sensors.items()),
        *((("inputs", name), "B", table.B, n, 1) for name, table in config.inputs.items()),
    ]
    covariances: list[tuple[tuple[str, ...], str, Any, int]] = [
        (("linear",), "Q", linear.Q, n),
        (("linear",), "P0", linear.P0, n),
        (("linear",), "R", linear.R, len(config.sensors)),
    ]
    for name, table in config.fixes.items():
        checks.append((("fixes", name), "G", table.G, len(table.components or ()), n))
        covariances.append((("fixes", name), "V", table.V, len(table.components or ())))
    for place, key, value, rows, columns in checks:
        with _matrices_of(document, *place):
            if value is not None and rows:
                matrix(key, value, rows, columns)
    for place, key, value, size in covariances:
        with _matrices_of(document, *place):
            if value is not None:
                covariance(key, value, size, definite=key in "RV")


def _rows(values: list[Any], n: int) -> Floats:
    return np.array([np.ravel(row) for row in values], dtype=float).reshape(-1, n)


def _model(config: Config, linear: LinearTable, sensors: list[Sensor]) -> LinearModel:
    n, measured = len(linear.states), sensors[: len(config.sensors)]
    densities = [
        ((config.sensors[sensor.name].noise or 0) * sensor.factors[0]) ** 2 * sensor.period_s
        for sensor in measured
    ]
    return LinearModel(
        names=linear.states,
        **linear.given("F", "Q", "P0", "x0"),
        B=_rows([table.B for table in config.inputs.values()], n).T,
        H=_rows([table.H for table in config.sensors.values()], n),
        R=linear.R or densities,
        periods=[sensor.period_s for sensor in measured],
        fixes=[LinearFixes(t.G or [], t.V or [], t.components) for t in config.fixes.values()],
    )


def _warnings(document: Document, config: Config, linear: LinearTable) -> list[str]:
    n = len(linear.states)
    rows: list[Any] = [table.H for table in config.sensors.values()]
    for table in config.fixes.values():
        named = zip(table.components or (), np.reshape(table.G or [], (-1, n)), strict=True)
        rows += [row for name, row in named if name not in table.ignore]
    hidden = unobserved_states(matrix("F", linear.F, n, n), _rows(rows, n))
    return [
        document.describe(
            ("linear", "states"),
            f"no sensor or fix observes {name!r}, directly or through F; add one that does, "
            "or list it in linear.unobserved",
        )
        for index, name in enumerate(linear.states)
        if index in hidden and name not in linear.unobserved
    ]


def plan_linear(document: Document, config: Config, dbcs: Mapping[str, Dbc]) -> ModelPlan:
    if config.linear is None:
        document.complain(("linear",), "missing; add [linear] with states, F, Q and P0")
        document.stop_if_wrong()
    linear = config.linear
    assert linear
    _check_tables(document, config, linear)
    _check_matrices(document, config, linear)
    tables = [(("sensors", name), table) for name, table in config.sensors.items()]
    inputs = [(("inputs", name), table) for name, table in config.inputs.items()]
    bound = [
        bind_sensor(document, config, dbcs, place, table, channel, None)
        for channel, (place, table) in enumerate([*tables, *inputs])
    ]
    document.stop_if_wrong()
    sensors = list(filter(None, bound))
    model = _model(config, linear, sensors)
    columns = [
        plain_column(
            name, linear.units.get(name, ""), linear.resolution.get(name, _DEFAULT_RESOLUTION)
        )
        for name in linear.states
    ]
    warnings = _warnings(document, config, linear)
    return ModelPlan(model, sensors, columns, list(model.component_names), warnings=warnings)
