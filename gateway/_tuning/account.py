"""What tuning changed, and how consistent the filter was before and after."""

import tomllib
from collections.abc import Iterator

import numpy as np

from ckernels import Decision
from firmware_iface._serial import DAY_US
from gateway._config.draft import flattened
from gateway._config.setup import Setup
from gateway._tuning.search import innovations
from gateway._tuning.trip import Trip


def changed_keys(old: Setup, new: Setup) -> Iterator[str]:
    before, after = (flattened(tomllib.loads(each.document.text)) for each in (old, new))
    for path, value in after.items():
        if before.get(path) != value:
            yield f"  {'.'.join(path)} = {value}" + (
                f" (was {before[path]})" if path in before else ""
            )


def clock_offsets(trip: Trip) -> Iterator[str]:
    for name, epochs in trip.epochs.items():
        aheads = [each.began_us - each.stamp_us for each in epochs if each.stamp_us is not None]
        if aheads:
            ahead_us = (np.quantile(aheads, 0.05) + DAY_US / 2) % DAY_US - DAY_US / 2
            seconds = ahead_us / 1e6 - trip.setup.config.fixes[name].latency
            yield f"{name}: the sensors' clock is {seconds:+.3f} s from the receiver's time of day"


def _consistency(trip: Trip) -> dict[str, str]:
    estimates, rows = trip.run(trip.setup), {}
    innovation, sigma = innovations(trip.setup, estimates)
    for index, source in enumerate(trip.setup.config.fixes):
        own = np.array([report.source == index for report in estimates.reports])
        used = np.array([report.decision is Decision.USED for report in estimates.reports])
        rows[f"{source}: fixes used whole"] = f"{(own & used).sum():,} of {own.sum():,}"
        for axis, name in enumerate(trip.setup.plan.model.component_names[index]):
            misses, ratios = innovation[own, axis], (innovation / sigma)[own, axis]
            if np.isfinite(misses).any():
                miss, ratio = (np.nanmean(each**2) ** 0.5 for each in (misses, ratios))
                rows[f"{source}: {name}"] = f"{miss:.3g} = {ratio:.2f}σ"
    return rows


def consistency_table(old: Trip, new: Trip) -> Iterator[str]:
    before, after = _consistency(old), _consistency(new)
    yield f"\n{'RMS innovation; 1σ is consistent':36}{'before':>20}{'after':>20}"
    for name in before | after:
        yield f"  {name:34}{before.get(name, ''):>20}{after.get(name, ''):>20}"
