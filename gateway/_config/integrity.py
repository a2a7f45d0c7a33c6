"""The sensors' fault modes and the protection levels' settings, from the configuration."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import Literal, NamedTuple

from ckernels import Copies, FaultMode, Integrity
from ckernels._support import all_channel_names
from gateway._config.document import Document
from gateway._config.plan import ModelPlan, refuse_keys, table_of
from gateway._config.schema import Config
from gateway._config.signals import Sensor

_KEYS = ("fault_bias", "fault_scale", "fault_interval")
_KINDS: tuple[Literal["bias", "scale"], ...] = ("bias", "scale")
_USUAL_INTERVAL_S = 36_000.0
_RAMP_TAKES_S, _RAMP_GROWTH, _RAMP_RARER = 10.0, 0.1, 10
_BIAS_IN_NOISES = 20  # For a sensor of the linear or the custom model.


class _FaultPrior(NamedTuple):
    sigma: float = 0.0  # In the model's unit, or as a share.
    tolerance: float = 0.05  # As a share of that.
    onsets: int = 2
    rarer: float = 1.0  # How many times rarer than `fault_interval` says.
    growth: float = 0.3
    ramps: bool = False  # It may also reach that size gradually.


_GYRO_BIAS = _FaultPrior(math.radians(4), onsets=4)
_FAULT_PRIORS = {
    "yaw_rate": {
        "bias": _GYRO_BIAS._replace(ramps=True),
        "scale": _FaultPrior(0.3, 0.25, rarer=10),
    },
    "gyro": {"bias": _GYRO_BIAS._replace(tolerance=0.15), "scale": _FaultPrior(0.3, 0.5, rarer=10)},
    "accel": {"bias": _FaultPrior(1.5, 0.25, 4), "scale": _FaultPrior(0.2, 0.5, rarer=10)},
    "speed": {
        "bias": _FaultPrior(1.5, 0.3, rarer=30, ramps=True),
        "scale": _FaultPrior(0.08, 0.25, 4),
    },
    "airspeed": {"bias": _FaultPrior(5.0, 0.6, rarer=3), "scale": _FaultPrior(0.3, 0.5)},
    "heading": {"bias": _FaultPrior(math.radians(30), 0.15)},
    # A height that drifts is more often the receiver's, and a field that does is learnt.
    "baro": {"bias": _FaultPrior(20.0, 0.4, growth=0)},
    "pressure": {"bias": _FaultPrior(240.0, 0.4, growth=0)},
    "mag": {"bias": _FaultPrior(0.2, 0.25, growth=0)},
}


def _modes(config: Config, plan: ModelPlan, name: str, axes: list[Sensor]) -> Iterator[FaultMode]:
    channels = [plan.model.channel_names[each.channel] for each in axes]
    tables = [table_of(config, each) for each in axes]
    given = {key: value for table in tables for key, value in table.given(*_KEYS).items()}
    noise = plan.watches[plan.sensors.index(axes[0])].noise or 0
    priors = (
        _FAULT_PRIORS[name]
        if config.navigates
        else {"bias": _FaultPrior(_BIAS_IN_NOISES * noise, onsets=4, growth=0.1)}
    )
    for kind in _KINDS:
        usual = priors.get(kind, _FaultPrior(onsets=4))
        sigma = usual.sigma
        if (stated := given.get(f"fault_{kind}")) is not None:
            sigma = stated * (abs(axes[0].factors[0]) if kind == "bias" else 1)
        interval = given.get("fault_interval", _USUAL_INTERVAL_S) * usual.rarer
        if not sigma or interval == math.inf:
            continue
        keys = {"tolerance": usual.tolerance * sigma, "growth": usual.growth}
        yield FaultMode(channels, kind, sigma, onsets=usual.onsets, interval=interval, **keys)
        if usual.ramps and config.filter.model == "planar":
            rate, every = sigma / _RAMP_TAKES_S, interval / usual.rarer * _RAMP_RARER
            keys = {"tolerance": usual.tolerance * rate, "growth": _RAMP_GROWTH}
            yield FaultMode(channels, "ramp", rate, onsets=2, interval=every, **keys)


def _copies(plan: ModelPlan, axes: list[Sensor], modes: list[FaultMode]) -> Iterator[Copies]:
    names = [[each.name for each in plan.sensors if each.original is axis] for axis in axes]
    biases = [2 * mode.tolerance for mode in modes if mode.kind == "bias"]
    step = axes[0].readers[0].step * abs(axes[0].factors[0])
    if names[0]:
        channels = [plan.model.channel_names[each.channel] for each in axes]
        yield Copies(channels, list(zip(*names, strict=True)), tolerance=max([2 * step, *biases]))


def with_integrity(document: Document, config: Config, plan: ModelPlan) -> ModelPlan:
    """Adds the sensors' fault modes and redundant copies, and numbers the copies' channels."""
    table, model = config.integrity, config.filter.model
    usual = config.navigates or "integrity" in config.model_fields_set
    if not (usual if table.use is None else table.use):
        for sensor in {each.place: each for each in plan.sensors}.values():
            keys = ("copy_of", *(_KEYS if table.use is None else ()))
            user = "a filter without [integrity]"
            refuse_keys(document, sensor.place, table_of(config, sensor), user, *keys)
        document.stop_if_wrong()
        return plan
    modes, copies = list[FaultMode](), list[Copies]()
    originals = (each for each in plan.sensors if not each.original)
    for name, group in groupby(originals, lambda each: each.whole(model)):
        axes = list(group)
        own = list(_modes(config, plan, name, axes))
        modes += own
        copies += _copies(plan, axes, own)
    keys_given = table.given("risk", "false_blame", "alert_limits")
    integrity = Integrity(modes=modes, copies=copies, **keys_given)
    channels = all_channel_names(plan.model, integrity)
    sensors = [
        replace(s, channel=channels.index(s.name)) if s.original else s for s in plan.sensors
    ]
    return replace(plan, sensors=sensors, integrity=integrity)
