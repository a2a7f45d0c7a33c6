"""The linear model, from the configuration."""

import math
from collections.abc import Mapping

import numpy as np

from ckernels import LinearFixes, LinearModel, Memory
from ckernels._support import Floats, covariance, held_states, matrix, stacked_rows
from firmware_iface._bus import Dbc
from firmware_iface._text import suggest
from gateway._config.columns import Column
from gateway._config.document import Document
from gateway._config.observability import unobserved_states
from gateway._config.plain import Matrices, bind_channels, check_tables, state_column
from gateway._config.plan import ModelPlan
from gateway._config.schema import Config, LinearTable
from gateway._config.sensors import watch
from gateway._config.signals import Sensor


def _check_tables(document: Document, config: Config, linear: LinearTable) -> None:
    check_tables(document, config, linear)
    for name, sensor in config.sensors.items():
        if sensor.H is None:
            document.complain(("sensors", name, "H"), "missing; give its row of H")
        if (sensor.noise is None) == (linear.R is None):
            document.complain(("sensors", name, "noise"), "give either this or linear.R, not both")
    for name, each in config.inputs.items():
        if each.B is None:
            document.complain(("inputs", name, "B"), "missing; give its column of B")
    for name, table in config.fixes.items():
        if not table.G:
            document.complain(("fixes", name, "G"), "missing; add it")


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


def _matrices(document: Document, config: Config, linear: LinearTable, stacked: int) -> Matrices:
    n, found = len(linear.states), Matrices(document, config, linear)
    found.take(("linear", "F"), linear.F, matrix, n, n)
    found.take(("linear", "R"), linear.R, covariance, len(config.sensors), definite=True)
    for name, sensor in config.sensors.items():
        found.take(("sensors", name, "H"), sensor.H, stacked_rows, 1, n, stacked)
    for name, each in config.inputs.items():
        found.take(("inputs", name, "B"), each.B, matrix, n, 1)
    for name, fixes in config.fixes.items():
        size = len(fixes.components or ())
        found.take(("fixes", name, "G"), fixes.G, stacked_rows, size, n, stacked)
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
    return [state_column(linear, name, state) for name, state in states.items()]


def _sample_noise(config: Config, density: Floats | None, sensor: Sensor) -> float:
    if density is None:
        return abs((config.sensors[sensor.name].noise or 0) * sensor.factors[0])
    return math.sqrt(density[sensor.channel, sensor.channel] / sensor.period_s)


def plan_linear(document: Document, config: Config, dbcs: Mapping[str, Dbc]) -> ModelPlan:
    linear = config.linear
    assert linear
    _check_tables(document, config, linear)
    memories = _memories(document, config, linear)
    held = held_states(memories, linear.states)
    n, stacked = len(linear.states), len(linear.states) + sum(map(len, held.values()))
    found = _matrices(document, config, linear, stacked)
    channels = bind_channels(document, config, dbcs)
    sensors = [sensor for sensor, _ in channels]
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
        [watch(sensor, table, noises.get(sensor.name)) for sensor, table in channels],
        _columns(linear, held),
        list(model.component_names),
        [model._default_covariance(index) for index in range(len(fixes))],
        warnings=_warnings(document, linear, held, found["linear", "F"], np.vstack(seen)),
    )
