"""The keys that a search can turn."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from gateway._config.draft import Changes
from gateway._config.setup import Setup
from gateway._tuning.corrections import rounded
from gateway._tuning.noise import Scatter, noise_keys
from gateway._tuning.trip import Trip

_LEAST_SHARE = 1 / 3
_LATENCY_STEP_S = 0.04  # Whole periods of most sensors, between whose samples the likelihood dips.
_DELAY_TO_SPARE_S = 0.35
_WALKS = {
    "planar": ("position_walk", "speed_walk", "gyro_bias_walk"),
    "ins": ("baro_walk", "timing_sigma"),
}

# Gives the keys for so many steps from where it stands.
Knob = Callable[[Setup, float], Changes]


def finer(knob: Knob) -> Knob:
    """Over whole steps a deviation's likelihood is too skewed for a parabola."""
    return lambda setup, steps: knob(setup, steps / 2)


def latency_keys(setup: Setup, source: str, latency: float) -> Changes:
    latency = round(max(latency, 0), 3)
    keys: dict[tuple[str, ...], Any] = {("fixes", source, "latency"): latency}
    if latency + _DELAY_TO_SPARE_S > setup.new_filter(0).max_delay:
        keys["filter", "max_delay"] = math.ceil(2 * (latency + _DELAY_TO_SPARE_S)) / 2
    return keys


def latency_knob(source: str) -> Knob:
    return lambda setup, steps: latency_keys(
        setup, source, setup.config.fixes[source].latency + steps * _LATENCY_STEP_S
    )


def _sized(path: tuple[str, ...], size_of: Callable[[Setup], float], first: Setup) -> Knob:
    """One trip shows neither a receiver's slow error nor the briskest driving, hence the floor."""
    least = size_of(first) * _LEAST_SHARE
    return lambda setup, steps: {path: rounded(max(size_of(setup) * 1.5**steps, least))}


def _walk(key: str, first: Setup) -> Knob:
    path, factor = (first.config.filter.model, key), math.degrees(1) if "gyro" in key else 1
    return _sized(path, lambda setup: getattr(setup.plan.model, key) * factor, first)


def _deviation(source: str, key: str, first: Setup) -> Knob:
    def size(setup: Setup) -> float:
        table = setup.config.fixes[source]
        return float(getattr(table, key) or 2 * table.position_sigma)

    return _sized(("fixes", source, key), size, first)


def _covariance(path: tuple[str, ...], axis: int | None) -> Knob:
    """Scales one deviation or all, and keeps the correlations."""

    def knob(setup: Setup, steps: float) -> Changes:
        found: Any = setup.config.model_dump()
        for part in path:
            found = found[part]
        matrix, gains = np.array(found, float), np.ones(len(found))
        gains[slice(None) if axis is None else axis] = 1.5**steps
        scaled = matrix * (gains**2 if matrix.ndim == 1 else np.outer(gains, gains))
        return {path: np.vectorize(lambda each: float(f"{each:.4g}"))(scaled).tolist()}

    return knob


def _inertial_noise(kind: str, scatters: Mapping[str, Scatter]) -> Knob:
    def knob(setup: Setup, steps: float) -> Changes:
        keys: dict[tuple[str, ...], Any] = {}
        for name, scatter in scatters.items():
            if name.startswith(kind):
                noise = setup.config.sensors[name].noise or scatter.assumed
                least = min(scatter.usual, scatter.assumed * _LEAST_SHARE)
                keys |= noise_keys(setup, name, max(noise * 1.5**steps, least), scatter)
        return keys

    return knob


def deviation_knobs(trip: Trip) -> Iterator[Knob]:
    """A deviation that the fixes bring with them is not the configuration's to set."""
    config, model = trip.setup.config, trip.setup.config.filter.model
    for name, table in config.fixes.items():
        for key, own in (
            ("velocity_sigma", "velocity_sigma"),
            ("position_sigma", "north_sigma"),
            *([("alt_sigma", "alt_sigma")] if model == "ins" else ()),
        ):
            epochs = trip.epochs.get(name, ())
            if epochs and not (
                table.reported_accuracy and any(getattr(e.fix, own) for e in epochs)
            ):
                yield _deviation(name, key, trip.setup)
        for axis, component in enumerate(table.components or () if table.V else ()):
            if f"sigma_{component}" not in (table.columns or ()):
                yield _covariance(("fixes", name, "V"), axis)


def process_knobs(trip: Trip, scatters: Mapping[str, Scatter]) -> Iterator[Knob]:
    config, model = trip.setup.config, trip.setup.config.filter.model
    if model == "ins":
        # Vibration scatters the samples far more than it costs.
        yield from (_inertial_noise(kind, scatters) for kind in ("accel", "gyro"))
    if config.navigates:
        yield from (
            _walk(key, trip.setup) for key in _WALKS[model] if getattr(trip.setup.plan.model, key)
        )
    else:
        yield _covariance((model, "Q"), None)
