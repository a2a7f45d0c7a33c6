"""An estimate's error against the truth, or against a reference that stands for it."""

import math
from collections.abc import Collection, Mapping

import numpy as np
import pymap3d
from numpy.typing import NDArray

from ckernels import Status
from ckernels._support import Floats

Columns = Mapping[str, Floats]  # By the names of state.csv, and in its units.

_IN_DEGREES = ("lon", "roll", "pitch", "heading")
_PLACE_SIGMAS = {"lat": "sigma_n", "lon": "sigma_e"}
# Across a longer hole, in usual intervals, a reference says nothing.
_LONGEST_HOLE = 10


def sigma_name(state: str, columns: Collection[str]) -> str:
    return f"sigma_{state}" if f"sigma_{state}" in columns else _PLACE_SIGMAS.get(state, "")


def state_names(columns: Collection[str]) -> list[str]:
    return [name for name in columns if sigma_name(name, columns) in columns]


def navigates(columns: Collection[str]) -> bool:
    return "sigma_n" in columns and "lat" in columns


def levels(estimate: Columns) -> dict[str, tuple[str, Floats]]:
    """By column: the error that each protection level bounds, and the level while it is valid."""
    bounded = {f"level_{name}": name for name in state_names(estimate)}
    if navigates(estimate):
        bounded = {"hpl": "position", "vpl": "alt"}
    valid = np.isin(estimate.get("status", Status.OK), (Status.OK, Status.COASTING))
    return {
        name: (state, np.where(valid, estimate[name], np.nan))
        for name, state in bounded.items()
        if name in estimate
    }


def misleading(estimate: Columns, found: Columns) -> NDArray[np.bool_] | None:
    """For each row, whether it was valid and yet beyond a level. None if that cannot be told."""
    beyond = [np.abs(found[s]) > level for s, level in levels(estimate).values() if s in found]
    return np.array(np.any(beyond, axis=0)) if beyond else None


def _sampled(time: Floats, true_time: Floats, values: Floats, period: float | None) -> Floats:
    known = np.isfinite(true_time + values)
    true_time, values = true_time[known], values[known]
    if len(values) < 2:
        return np.full(len(time), np.nan)
    values = np.unwrap(values, period=period) if period else values
    steps = np.diff(true_time)
    holes = steps > _LONGEST_HOLE * np.median(steps)
    in_hole = holes[np.clip(np.searchsorted(true_time, time) - 1, 0, len(holes) - 1)]
    return np.where(in_hole, np.nan, np.interp(time, true_time, values, np.nan, np.nan))


def errors(estimate: Columns, truth: Columns, angles: Collection[str] = ()) -> dict[str, Floats]:
    """By state, at the estimate's times; NaN where either is unknown.

    Those of `lat` and `lon` are metres, and `position` is the two together. `angles` are radians.
    """
    periods = dict.fromkeys(angles, math.tau)
    periods |= dict.fromkeys(_IN_DEGREES if navigates(estimate) else (), 360.0)
    found = {}
    for name in filter(truth.__contains__, state_names(estimate)):
        period = periods.get(name)
        error = estimate[name] - _sampled(estimate["time"], truth["time"], truth[name], period)
        found[name] = (error + period / 2) % period - period / 2 if period else error
    if navigates(estimate):
        for name, radius in (("lat", pymap3d.rcurve.meridian), ("lon", pymap3d.rcurve.parallel)):
            if name in found:
                found[name] = np.radians(found[name]) * radius(np.nan_to_num(estimate["lat"]))
        if found.keys() >= _PLACE_SIGMAS.keys():
            found["position"] = np.hypot(found["lat"], found["lon"])
    return found


def in_sigmas(estimate: Columns, found: Columns) -> dict[str, Floats]:
    """Each error over its own deviation, where there are both."""
    ratios = {}
    for name in filter(estimate.__contains__, found):
        sigma = estimate[sigma_name(name, estimate)]
        known = np.isfinite(found[name]) & (sigma > 0)
        ratios[name] = found[name][known] / sigma[known]
    return ratios
