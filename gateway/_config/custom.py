"""The custom model, from the configuration."""

from collections.abc import Mapping

import numpy as np

from ckernels import CustomFixes, CustomModel
from firmware_iface._bus import Dbc
from firmware_iface._text import suggest
from gateway._config.document import Document
from gateway._config.plain import Matrices, bind_channels, check_tables, state_column
from gateway._config.plan import ModelPlan, refuse_keys
from gateway._config.schema import Config, CustomTable
from gateway._config.sensors import watch

_USER = "the custom model"


def _check_tables(document: Document, config: Config, custom: CustomTable) -> None:
    check_tables(document, config, custom)
    known = [*custom.states, *config.sensors]
    for name, sensor in config.sensors.items():
        refuse_keys(document, ("sensors", name), sensor, _USER, "H")
        if sensor.noise is None:
            document.complain(
                ("sensors", name, "noise"), "missing; give one sample's standard deviation"
            )
    for name, each in config.inputs.items():
        refuse_keys(document, ("inputs", name), each, _USER, "B")
    for name, fixes in config.fixes.items():
        refuse_keys(document, ("fixes", name), fixes, _USER, "G")
        known += fixes.components or []
    for name in custom.angles:
        if name not in known:
            document.complain(("custom", "angles"), f"no {name!r}; {suggest(name, known)}")


def plan_custom(
    document: Document, config: Config, dbcs: Mapping[str, Dbc], code: str
) -> ModelPlan:
    custom = config.custom
    assert custom
    _check_tables(document, config, custom)
    found = Matrices(document, config, custom)
    channels = bind_channels(document, config, dbcs)
    noises = {
        sensor.name: abs((config.sensors[sensor.name].noise or 0) * sensor.factors[0])
        for sensor, _ in channels[: len(config.sensors)]
    }
    fixes = []
    for name, table in config.fixes.items():
        names = table.components or []
        # A radar's covariance comes with each fix.
        noise = found.get(("fixes", name, "V"), np.eye(len(names)))
        fixes.append(CustomFixes(noise, names, angles=[a for a in custom.angles if a in names]))
    model = CustomModel(
        code=code,
        file_name=custom.file,
        names=custom.states,
        **custom.given("Q", "P0", "x0"),
        parameters=list(custom.parameters.values()),
        sensors=list(noises),
        sensor_sigmas=list(noises.values()),
        inputs=list(config.inputs),
        fixes=fixes,
        angles=[name for name in custom.angles if name in custom.states or name in noises],
    )
    return ModelPlan(
        model,
        [sensor for sensor, _ in channels],
        [watch(sensor, table, noises.get(sensor.name)) for sensor, table in channels],
        [state_column(custom, name, name) for name in custom.states],
        list(model.component_names),
        [model._default_covariance(index) for index in range(len(fixes))],
    )
