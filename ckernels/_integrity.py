"""Which sensors may fail, and how far the estimate is to be protected against that."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Literal

from ckernels._arrays import microseconds
from ckernels._errors import KernelError
from ckernels._model import Model
from ckernels._native import Native

_MOST_MODES = 56
_MOST_CHANNELS = 32


class FaultKind(IntEnum):
    """The kind of a declared sensor fault.

    Attributes:
        NONE: There is no fault.
        BIAS: The reading is too high by the fault's size.
        SCALE: The reading is too high by that share of itself.
        OUTVOTED: The sensor disagrees with its redundant copies, and is left out.
    """

    NONE = 0
    BIAS = 1
    SCALE = 2
    OUTVOTED = 3


@dataclass(frozen=True)
class FaultMode:
    """One way for a sensor to fail: a step in its bias or its scale factor, or a ramp in its bias.

    Attributes:
        channels: The sensor's channels: up to three that follow each other in the model.
        kind: Whether the bias or the scale factor steps. For a `ramp`, `sigma` and `tolerance` are
            of its rate in a second, and it is declared as the bias that it has reached.
        sigma: The step's standard deviation, in the channel's unit or as a share of the reading.
        tolerance: A step smaller than this is not a fault.
        growth: The share by which the fault's size may change in a second.
        interval: The mean time between such faults, in seconds.
        onsets: How many candidate times of onset are tested at once.
    """

    channels: Sequence[str]
    kind: Literal["bias", "scale", "ramp"]
    sigma: float
    tolerance: float = field(default=0.0, kw_only=True)
    growth: float = field(default=0.3, kw_only=True)
    interval: float = field(default=36_000.0, kw_only=True)
    onsets: int = field(default=4, kw_only=True)


@dataclass(frozen=True)
class Copies:
    """One or two redundant sensors that measure what a sensor of the model does, on its axes.

    Attributes:
        channels: The channels of the model's own sensor.
        names: For each copy, new names for its channels. `Filter.channel_names` numbers them.
        tolerance: Two sensors that agree to within this, after their estimated offset is removed,
            are never in dispute.
    """

    channels: Sequence[str]
    names: Sequence[Sequence[str]]
    tolerance: float = field(default=0.0, kw_only=True)


@dataclass(frozen=True, kw_only=True)
class Integrity:
    """Turns on fault detection for the sensors, and protection levels for the estimate.

    Attributes:
        modes: The sensor faults to test for.
        copies: The sensors that have redundant copies.
        risk: The integrity risk: the probability that an error exceeds its protection level.
        false_blame: A sensor is declared faulty once the probability that it is healthy has fallen
            to this.
        alert_limits: The largest acceptable protection levels, by name: `hpl` and `vpl` for a
            navigation model, and otherwise the names of the states.
    """

    modes: Sequence[FaultMode] = ()
    copies: Sequence[Copies] = ()
    risk: float = 1e-7
    false_blame: float = 1e-3
    alert_limits: Mapping[str, float] = field(default_factory=dict)


def all_channel_names(model: Model, integrity: Integrity | None) -> tuple[str, ...]:
    """Copies follow the model's channels, and beyond the capacity take those that are unread."""
    names, unread = list(model.channel_names), list(model._unread_channels)
    for copies in integrity.copies if integrity else ():
        for name in (name for copy in copies.names for name in copy):
            if name in names:
                raise KernelError("integrity.copies", f"has {name!r}, which is taken; rename it")
            if len(names) < _MOST_CHANNELS:
                names.append(name)
            elif unread:
                names[unread.pop()] = name
            else:
                problem = f"make over {_MOST_CHANNELS} channels; leave one out"
                raise KernelError("integrity.copies", problem)
    return tuple(names)


def _channel_fields(native: Native, given: Sequence[str], names: Sequence[str]) -> dict[str, Any]:
    channels = [given] if isinstance(given, str) else list(given)
    first = names.index(channels[0]) if channels and channels[0] in names else len(names)
    if not 0 < len(channels) <= native.lib.HG_MAX_AXES or channels != list(
        names[first : first + len(channels)]
    ):
        raise KernelError("channels", f"are {channels}; give up to three in a row of {list(names)}")
    return {"channel": first, "axes": len(channels)}


def _copies_fields(native: Native, copies: Copies, names: Sequence[str]) -> dict[str, Any]:
    fields = _channel_fields(native, copies.channels, names)
    if not 0 < len(copies.names) <= native.lib.HG_MAX_COPIES or any(
        len(each) != fields["axes"] for each in copies.names
    ):
        raise KernelError("names", f"must be one or two lists of {fields['axes']} names each")
    if not 0 <= copies.tolerance < 1e15:
        raise KernelError("tolerance", f"is {copies.tolerance:g}; it must be finite, and 0 or more")
    return fields | {
        "kind": FaultKind.OUTVOTED,
        "onsets": 1,
        "tolerance": copies.tolerance,
        "copies": len(copies.names),
        "copy": [list(map(names.index, each)) for each in copies.names],
    }


def _mode_fields(native: Native, mode: FaultMode, names: Sequence[str]) -> dict[str, Any]:
    if mode.kind not in ("bias", "scale", "ramp"):
        raise KernelError("kind", f"is {mode.kind!r}; use 'bias', 'scale' or 'ramp'")
    if not 1e-15 < mode.sigma < 1e15:
        raise KernelError("sigma", f"is {mode.sigma:g}; it must be from 1e-15 to 1e15")
    if not 0 <= mode.tolerance < mode.sigma:
        raise KernelError("tolerance", f"is {mode.tolerance:g}; keep it from 0 to below sigma")
    if not 0 <= mode.growth <= 1:
        raise KernelError("growth", f"is {mode.growth:g}; keep it from 0 to 1")
    if not 1 <= mode.onsets <= native.lib.HG_MAX_ONSETS:
        limit = native.lib.HG_MAX_ONSETS
        raise KernelError("onsets", f"is {mode.onsets}; keep it from 1 to {limit}")
    if mode.interval == math.inf:
        raise KernelError("interval", "is inf; leave out a fault that never comes")
    return _channel_fields(native, mode.channels, names) | {
        "kind": FaultKind.SCALE if mode.kind == "scale" else FaultKind.BIAS,
        "ramps": mode.kind == "ramp",
        "onsets": mode.onsets,
        "sigma": mode.sigma,
        "growth": mode.growth,
        "tolerance": mode.tolerance,
        "interval_us": microseconds("interval", mode.interval),
    }


def integrity_structs(native: Native, integrity: Integrity, model: Model) -> list[Any]:
    """An array of one hg_integrity, and then the memory that it points to."""
    if not 1e-12 <= integrity.risk <= 0.1:
        raise KernelError("integrity.risk", f"is {integrity.risk:g}; keep it from 1e-12 to 0.1")
    if not 1e-6 <= integrity.false_blame <= 0.1:
        problem = f"is {integrity.false_blame:g}; keep it from 1e-6 to 0.1"
        raise KernelError("integrity.false_blame", problem)
    if len(integrity.modes) > _MOST_MODES:
        raise KernelError("integrity.modes", f"are {len(integrity.modes)}; keep {_MOST_MODES}")
    levels = model.level_names
    for name, limit in integrity.alert_limits.items():
        argument = f"integrity.alert_limits.{name}"
        if name not in levels:
            raise KernelError(argument, f"is no protection level; use {', '.join(levels)}")
        if not 1e-15 < limit < 1e15:
            raise KernelError(argument, f"is {limit:g}; it must be finite, and above 0")
    if len(integrity.copies) > native.lib.HG_MAX_VOTERS:
        problem = f"are of {len(integrity.copies)} sensors; keep to {native.lib.HG_MAX_VOTERS}"
        raise KernelError("integrity.copies", problem)
    rows, names = [], all_channel_names(model, integrity)
    for key, fields_of in (("modes", _mode_fields), ("copies", _copies_fields)):
        for index, each in enumerate(getattr(integrity, key)):
            try:
                rows.append(fields_of(native, each, names))
            except KernelError as error:
                argument = f"integrity.{key}[{index}].{error.argument}"
                raise KernelError(argument, error.problem) from None
    modes = native.ffi.new("hg_fault_mode[]", rows)
    fields = {
        "modes": modes,
        "mode_count": len(rows),
        "risk": integrity.risk,
        "false_blame": integrity.false_blame,
        "alert_limit": [integrity.alert_limits.get(name, 0) for name in levels],
    }
    return [native.ffi.new("hg_integrity[]", [fields]), modes]
