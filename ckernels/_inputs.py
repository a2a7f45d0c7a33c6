"""Turns the caller's samples and fixes into the kernel's structs."""

from collections.abc import Iterable
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ckernels._arrays import Floats, floats
from ckernels._errors import KernelError
from ckernels._model import Model
from ckernels._native import Native
from ckernels._sources import Fix

FixFields = dict[str, Any]  # Those of hg_fix.


@dataclass(frozen=True, eq=False)
class Samples:
    """Time-stamped samples of sensors and inputs, as three arrays of one length.

    Attributes:
        time_us: Each sample's time, in microseconds. They may be in any order.
        channel: Each sample's index in `Filter.channel_names`.
        value: Each sample's value, in the model's unit.
    """

    time_us: ArrayLike
    channel: ArrayLike
    value: ArrayLike


def _table(name: str, values: ArrayLike, columns: int) -> Floats:
    table = floats(name, values)
    if table.ndim == 1 and columns == 1:
        table = table[:, None]
    if table.ndim != 2 or table.shape[1] != columns:
        raise KernelError(name, f"has shape {table.shape}; it needs {columns} values for each tick")
    return table


def samples_from_tables(
    model: Model, first_tick_us: int, step_us: int, z: ArrayLike | None, u: ArrayLike | None
) -> tuple[int, Samples]:
    """The number of ticks, and their samples: z at the end of each step, and u from its start."""
    inputs = model._input_channels()
    sensors = tuple(c for c in range(len(model.channel_names)) if c not in inputs)
    lengths, parts = set(), []
    for name, values, channels, lead_us in (("z", z, sensors, 0), ("u", u, inputs, step_us)):
        if values is not None:
            table = _table(name, values, len(channels))
            row, column = np.nonzero(~np.isnan(table))
            stamps = first_tick_us + row * step_us - lead_us
            parts.append((stamps, np.array(channels, dtype=int)[column], table[row, column]))
            lengths.add(len(table))
    if len(lengths) != 1:
        raise KernelError("z", "and u need one row for each tick; with neither, use advance()")
    return lengths.pop(), Samples(*(np.concatenate(part) for part in zip(*parts, strict=True)))


def sample_records(native: Native, samples: Samples | None, last_tick_us: int) -> NDArray[Any]:
    if samples is None:
        return np.empty(0, native.sample)
    stamps = np.asarray(samples.time_us, dtype=np.int64)
    channels, values = np.asarray(samples.channel, dtype=np.int64), np.asarray(samples.value)
    if stamps.ndim != 1 or not channels.shape == values.shape == stamps.shape:
        raise KernelError("samples", "must be three flat arrays of one length")
    records = np.empty(len(stamps), native.sample)
    if not len(stamps):
        return records
    records["time_us"], records["channel"] = stamps, channels
    with np.errstate(over="ignore"):
        records["value"] = values
    if np.count_nonzero(stamps[1:] < stamps[:-1]):
        records = records[np.argsort(stamps, kind="stable")]
    if records["time_us"][-1] > last_tick_us:
        raise KernelError("samples", f"go past the last tick, at {last_tick_us} us; run more ticks")
    return records


def _checked(fix: Fix, model: Model, last_tick_us: int) -> FixFields:
    components = model.component_names
    if not 0 <= fix.source < len(components):
        raise KernelError("source", f"is {fix.source}; the model has {len(components)}")
    arrival_us = last_tick_us if fix.arrival_us is None else int(fix.arrival_us)
    if arrival_us > last_tick_us:
        raise KernelError("arrival_us", f"is past the last tick, at {last_tick_us}; run more ticks")
    count = len(components[fix.source])
    values = floats("values", fix.values, 1)
    if values.shape != (count,):
        raise KernelError("values", f"has shape {values.shape}; give {count}, with NaN if missing")
    given = model._default_covariance(fix.source) if fix.covariance is None else fix.covariance
    if given is None:
        raise KernelError("covariance", "is missing; this model's fixes each need one")
    covariance = floats("covariance", given, 1)
    if covariance.shape not in ((count,), (count, count)):
        raise KernelError("covariance", f"has shape {covariance.shape}; give {count} by {count}")
    return {
        "epoch_us": arrival_us if fix.epoch_us is None else int(fix.epoch_us),
        "arrival_us": arrival_us,
        "source": fix.source,
        "flags": fix.flags & 0xFFFF_FFFF,
        "covariance": (np.diag(covariance) if covariance.ndim == 1 else covariance).tolist(),
        **model._fix_values(values.tolist()),
    }


def checked_fixes(fixes: Iterable[Fix], model: Model, last_tick_us: int) -> list[FixFields]:
    """In order of arrival. Only shapes are checked: the numbers are the kernel's to judge."""
    return sorted([_checked(f, model, last_tick_us) for f in fixes], key=itemgetter("arrival_us"))


def fix_records(native: Native, fixes: list[FixFields]) -> NDArray[Any]:
    if not fixes:
        return np.empty(0, native.fix)
    return np.frombuffer(native.ffi.buffer(native.ffi.new("hg_fix[]", fixes)), native.fix)
