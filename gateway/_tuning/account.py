"""What tuning changed, and how the filter did before and after."""

import tomllib
from collections.abc import Iterator

import numpy as np

from firmware_iface._serial import DAY_US
from gateway._config.draft import Changes, flattened
from gateway._config.setup import Setup
from gateway._tuning.alarms import ALARMS
from gateway._tuning.outages import LENGTHS_S
from gateway._tuning.trial import Trial
from gateway._tuning.trip import Trip


def _keys(setup: Setup) -> Changes:
    return flattened(tomllib.loads(setup.document.text))


def differences(old: Setup, new: Setup) -> Changes:
    before = _keys(old)
    return {path: value for path, value in _keys(new).items() if before.get(path) != value}


def changed_keys(old: Setup, new: Setup) -> Iterator[str]:
    before = _keys(old)
    for path, value in differences(old, new).items():
        yield f"  {'.'.join(path)} = {value}" + (f" (was {before[path]})" if path in before else "")


def clock_offsets(trip: Trip) -> Iterator[str]:
    for name, epochs in trip.epochs.items():
        aheads = [each.began_us - each.stamp_us for each in epochs if each.stamp_us is not None]
        if aheads:
            ahead_us = (np.quantile(aheads, 0.05) + DAY_US / 2) % DAY_US - DAY_US / 2
            seconds = ahead_us / 1e6 - trip.setup.config.fixes[name].latency
            yield f"{name}: the sensors' clock is {seconds:+.3f} s from the receiver's time of day"


def _figures(trial: Trial) -> Iterator[tuple[str, str]]:
    config, errors = trial.setup.config, trial.outages().errors
    for kind, name in ALARMS.items():
        yield name, f"{sum(alarm.kind == kind for alarm in trial.trip.alarms):,}"
    if len(errors):
        name = f"outages of {LENGTHS_S[config.filter.model]} s"
        yield f"{name}: median error", f"{np.median(errors):,.2f} m"
        yield f"{name}: worst error", f"{errors.max():,.2f} m"
        yield (
            f"{name}: inside 5σ",
            f"{len(errors) - trial.outages().outside_bound} of {len(errors)}",
        )
    for index, source in enumerate(config.fixes):
        if not (own := trial.trip.sources == index).any():
            continue
        yield f"{source}: fixes used whole", f"{trial.is_whole[own].sum():,} of {own.sum():,}"
        for axis, name in enumerate(trial.setup.plan.model.component_names[index]):
            misses, sigmas = trial.innovation[own, axis], trial.sigma[own, axis]
            if np.isfinite(misses).any():
                miss, ratio = (np.nanmean(each**2) ** 0.5 for each in (misses, misses / sigmas))
                yield f"{source}: RMS innovation, {name}", f"{miss:.3g} = {ratio:.2f}σ"


def comparison(old: Trial, new: Trial) -> Iterator[str]:
    before, after = dict(_figures(old)), dict(_figures(new))
    yield f"\n{'':40}{'before':>20}{'after':>20}"
    for name in before | after:
        yield f"  {name:38}{before.get(name, ''):>20}{after.get(name, ''):>20}"
    if old.setup.config.navigates and not len(old.outages().errors):
        yield "The recording is too short for outages, so it could not be judged by them."
    if new.trip.reference:
        yield new.trip.reference.account
    if new.trip.share_kept < 1:
        yield (
            "Alarms are of the whole recording. The rest is of legs spread evenly over it, "
            f"one in {1 / new.trip.share_kept:.0f}."
        )
