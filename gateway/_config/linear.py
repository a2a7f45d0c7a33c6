"""The linear model, from the configuration."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ckernels import KernelError, LinearFixes, LinearModel, Memory
from ckernels._arrays import Floats, covariance, matrix
from ckernels._linear import stacked_rows
from ckernels._memory import held_states
from firmware_iface._dbc import Dbc
from firmware_iface._errors import suggest
from gateway._columns import Column, plain_column
from gateway._config.document import Document, Place
from gateway._config.observability import unobserved_states
from gateway._config.plan import ModelPlan, refuse_keys
from gateway._config.schema import Config, FixesTable, LinearTable, SignalTable
from gateway._config.sensors import bind_sensor, watch
from gateway._sensors import Sensor

_DEFAULT_RESOLUTION = 0.001
_RESERVED = ("time", "status", "counter", "crc", "saturated")
_NMEA_KEYS = ("position_sigma", "velocity_sigma", "reported_accuracy", "antenna")


def _check_names(document: Document, place: tuple[str, ...], names: list[str]) -> None:
    for name in names:
        if name in _RESERVED or name.startswith(("sigma_", "noise_")) or names.count(name) > 1:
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
    refuse_keys(document, (), config, "the linear model", "planar")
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
        refuse_keys(document, ("fixes", name), table, "the linear model", *_NMEA_KEYS)
        if table.format == "nmea":
            document.complain(
                ("fixes", name, "format"), 'the linear model takes "lines" or "radar"'
            )
        if table.radar:
            refuse_keys(document, ("fixes", name), table, "a radar", "V", "columns")
        for key in ("components", "G") if table.radar else ("components", "G", "V"):
            if not getattr(table, key):
                document.complain(("fixes", name, key), "missing; add it")
        _check_names(document, ("fixes", name, "components"), table.components or [])
        _check_columns(document, name, table, table.components or [])


def _memories(document: Document, config: Config, linear: LinearTable) -> list[Memory]:
    memories = []
    for name, table in linear.memory.items():
        keys = table.given("states", "at", "every", "of")
        if table.after_fix in config.fixes:
            keys["after_fix"] = list(config.fixes).index(table.after_fix)
        elif table.after_fix:
            problem = f"no source {table.after_fix!r}; {suggest(table.after_fix, config.fixes)}"
            document.complain(("linear", "memory", name, "after_fix"), problem)
        memories.append(Memory(name, **keys))
    return memories


def _matrices(
    document: Document, config: Config, linear: LinearTable, stacked: int
) -> dict[Place, Floats]:
    """Each is checked on its own, so that every mistake is named with its key."""
    n = len(linear.states)
    found: dict[Place, Floats] = {}

    def take(place: tuple[str, ...], value: Any, check: Callable[..., Floats], *sizes: int) -> None:
        try:
            if value is not None and sizes[0]:
                found[place] = check(place[-1], value, *sizes)
        except KernelError as error:
            document.complain(place, error.problem)

    definite, semidefinite = (partial(covariance, definite=each) for each in (True, False))
    take(("linear", "F"), linear.F, matrix, n, n)
    take(("linear", "x0"), linear.x0, matrix, 1, n)
    take(("linear", "Q"), linear.Q, semidefinite, n)
    take(("linear", "P0"), linear.P0, semidefinite, n)
    take(("linear", "R"), linear.R, definite, len(config.sensors))
    for name, sensor in config.sensors.items():
        take(("sensors", name, "H"), sensor.H, stacked_rows, 1, n, stacked)
    for name, each in config.inputs.items():
        take(("inputs", name, "B"), each.B, matrix, n, 1)
    for name, fixes in config.fixes.items():
        take(("fixes", name, "G"), fixes.G, stacked_rows, len(fixes.components or ()), n, stacked)
        take(("fixes", name, "V"), fixes.V, definite, len(fixes.components or ()))
    return found


def _warnings(
    document: Document,
    linear: LinearTable,
    held: Mapping[str, list[str]],
    dynamics: Floats,
    rows: Floats,
) -> list[str]:
    n = len(linear.states)
    past = np.eye(n)[[linear.states.index(state) for states in held.values() for state in states]]
    # To first order a past state is the present one less some time of its rate.
    seen = np.vstack([rows[:, :n] + rows[:, n:] @ past, rows[:, n:] @ past @ dynamics])
    hidden = unobserved_states(dynamics, seen)
    return [
        document.describe(
            ("linear", "states"),
            f"no sensor or fix observes {name!r}, directly or through F; add one that does, "
            "or list it in linear.unobserved",
        )
        for index, name in enumerate(linear.states)
        if index in hidden and name not in linear.unobserved
    ]


def _columns(linear: LinearTable, held: Mapping[str, list[str]]) -> list[Column]:
    states = {name: name for name in linear.states}
    states |= {f"{name}_{state}": state for name, each in held.items() for state in each}
    return [
        plain_column(
            name, linear.units.get(state, ""), linear.resolution.get(state, _DEFAULT_RESOLUTION)
        )
        for name, state in states.items()
    ]


def _sample_noise(config: Config, density: Floats | None, sensor: Sensor) -> float:
    if density is None:
        return abs((config.sensors[sensor.name].noise or 0) * sensor.factors[0])
    return math.sqrt(density[sensor.channel, sensor.channel] / sensor.period_s)


def plan_linear(document: Document, config: Config, dbcs: Mapping[str, Dbc]) -> ModelPlan:
    if config.linear is None:
        document.complain(("linear",), "missing; add [linear] with states, F, Q and P0")
        document.stop_if_wrong()
    linear = config.linear
    assert linear
    _check_tables(document, config, linear)
    memories = _memories(document, config, linear)
    held = held_states(memories, linear.states)
    n, stacked = len(linear.states), len(linear.states) + sum(map(len, held.values()))
    found = _matrices(document, config, linear, stacked)
    tables: dict[tuple[str, str], SignalTable] = {
        ("sensors", k): t for k, t in config.sensors.items()
    }
    tables |= {("inputs", name): table for name, table in config.inputs.items()}
    bound = [
        bind_sensor(document, config, dbcs, place, table, channel, None)
        for channel, (place, table) in enumerate(tables.items())
    ]
    document.stop_if_wrong()

    sensors = list(filter(None, bound))
    measured, density = sensors[: len(config.sensors)], found.get(("linear", "R"))
    noises = {sensor.name: _sample_noise(config, density, sensor) for sensor in measured}
    sensing = np.vstack(
        [np.zeros((0, stacked)), *(found["sensors", s, "H"] for s in config.sensors)]
    )
    fixes, seen = [], [sensing]
    for name, table in config.fixes.items():
        rows, names = found["fixes", name, "G"], table.components or []
        # A radar's covariance comes with each fix.
        fixes.append(LinearFixes(rows, found.get(("fixes", name, "V"), np.eye(len(rows))), names))
        seen.append(rows[[each not in table.ignore for each in names]])
    model = LinearModel(
        names=linear.states,
        **linear.given("F", "Q", "P0", "x0"),
        B=np.hstack([np.zeros((n, 0)), *(found["inputs", name, "B"] for name in config.inputs)]),
        H=sensing,
        R=[noises[s.name] ** 2 * s.period_s for s in measured] if density is None else density,
        periods=[sensor.period_s for sensor in measured],
        fixes=fixes,
        memories=memories,
    )
    return ModelPlan(
        model,
        sensors,
        [
            watch(s, table, noises.get(s.name))
            for s, table in zip(sensors, tables.values(), strict=True)
        ],
        _columns(linear, held),
        list(model.component_names),
        warnings=_warnings(document, linear, held, found["linear", "F"], np.vstack(seen)),
    )
