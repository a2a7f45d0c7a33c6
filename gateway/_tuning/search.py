"""Changes keys for as long as the fixes become clearly more likely."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ckernels import Estimates
from ckernels._support import Floats
from gateway._config.draft import Changes, changed
from gateway._config.setup import Setup
from gateway._errors import ConfigError
from gateway._tuning.corrections import rounded
from gateway._tuning.trip import Trip

# In twice the log-likelihood. Chance alone gains 4 in one try of twenty.
_CLEAR_GAIN = 4.0
_OUTLIER_SQUARE = 16.0
_MOST_STEPS = 6
_LEAST_SHARE = 1 / 3
_MOST_FLAGGED, _LEAST_RELIEF = 0.01, 0.8
_ALL = slice(None)
_LATENCY_STEP_S = 0.04  # Whole periods of most sensors, between whose samples the likelihood dips.
_DELAY_TO_SPARE_S = 0.35
_WALKS = {
    "planar": ("position_walk", "speed_walk", "gyro_bias_walk"),
    "ins": ("baro_walk", "timing_sigma"),
}

# Gives the keys for so many steps from where it stands.
Knob = Callable[[Setup, float], Changes]


def innovations(setup: Setup, estimates: Estimates) -> tuple[Floats, Floats]:
    """With their deviations: a row for each fix, NaN where a component was not tested."""
    width = max(map(len, setup.plan.model.component_names))
    table = np.full((2, len(estimates.reports), width), np.nan)
    for row, report in enumerate(estimates.reports):
        table[:, row, : len(report.innovation)] = report.innovation, report.innovation_sigma
    return table[0], table[1]


class _Trial(NamedTuple):
    setup: Setup
    costs: Floats
    flagged: float  # The share of fixes that lose a component.


class Search:
    def __init__(self, trip: Trip, count: Callable[[int], None]) -> None:
        self._trip, self._count = trip, count
        self._best = self._trial(trip.setup)

    @property
    def setup(self) -> Setup:
        return self._best.setup

    @property
    def flagged(self) -> float:
        return self._best.flagged

    def _trial(self, setup: Setup) -> _Trial:
        self._count(1)
        estimates = self._trip.run(setup)
        innovation, sigma = innovations(setup, estimates)
        square = (innovation / sigma) ** 2
        # A fault in the recording must not outweigh the good fixes.
        tail = _OUTLIER_SQUARE * np.log(np.maximum(square / _OUTLIER_SQUARE, 1))
        costs = 2 * np.log(sigma) + np.minimum(square, _OUTLIER_SQUARE) + tail
        return _Trial(setup, costs, float(np.mean([bool(r.excluded) for r in estimates.reports])))

    def _gain(self, changes: Changes, components: slice) -> tuple[float, _Trial]:
        try:
            trial = self._trial(changed(self.setup, changes))
        except ConfigError:
            return -math.inf, self._best
        if trial.costs.shape != self._best.costs.shape:
            return -math.inf, self._best
        return float(np.nansum((self._best.costs - trial.costs)[:, components])), trial

    def adopt(self, changes: Changes) -> None:
        self._best = self._trial(changed(self.setup, changes))

    def choose(
        self, options: Iterable[Changes], needed: float = _CLEAR_GAIN, components: slice = _ALL
    ) -> int | None:
        """Takes the best, if it gains more than is needed, and gives its index."""
        results = [self._gain(each, components) for each in options]
        best = max(range(len(results)), key=lambda index: results[index][0], default=None)
        if best is None or results[best][0] <= needed:
            return None
        self._best = results[best][1]
        return best

    def widen(self, knobs: Sequence[Knob]) -> None:
        """Real errors have long tails, so the likeliest deviations flag too many good fixes."""
        while self._best.flagged > _MOST_FLAGGED:
            trials = [self._gain(knob(self.setup, 1), _ALL)[1] for knob in knobs]
            best = min(trials, key=lambda trial: trial.flagged, default=self._best)
            # A true fault stays flagged, whatever a step adds.
            if best.flagged > _LEAST_RELIEF * self._best.flagged:
                return
            self._best = best

    def turn(self, knob: Knob, components: slice = _ALL) -> None:
        tries = [knob(self.setup, s) for s in dict.fromkeys(self.summit(knob, components)) if s]
        self.choose(tries, components=components)

    def summit(self, knob: Knob, components: slice = _ALL) -> tuple[float, float]:
        """Steps uphill. Gives the top of the parabola through the best three, and the best."""

        def gain(steps: float) -> float:
            return self._gain(knob(self.setup, steps), components)[0]

        gains = {0.0: 0.0, -1.0: gain(-1), 1.0: gain(1)}
        while (top := max(gains, key=gains.__getitem__)) in (min(gains), max(gains)):
            if abs(top) >= _MOST_STEPS:
                break
            further = top + math.copysign(1, top)
            gains[further] = gain(further)
            if gains[further] < gains[top] + _CLEAR_GAIN / 2:
                break
        before, after = gains.get(top - 1, math.nan), gains.get(top + 1, math.nan)
        bend = 2 * gains[top] - before - after
        shift = min(max((after - before) / (2 * bend), -1), 1) if 0 < bend < math.inf else 0
        return top + shift, top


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


def _inertial_noise(kind: str) -> Knob:
    def knob(setup: Setup, steps: float) -> Changes:
        tables = {n: t for n, t in setup.config.sensors.items() if n.startswith(kind)}
        return {
            ("sensors", n, "noise"): rounded(t.noise * 1.5**steps)
            for n, t in tables.items()
            if t.noise
        }

    return knob


def noise_knobs(trip: Trip) -> Iterator[Knob]:
    """A deviation that the fixes bring with them is not the configuration's to set."""
    config, model = trip.setup.config, trip.setup.config.filter.model
    for name, table in config.fixes.items():
        for key, own in (
            ("velocity_sigma", "velocity_sigma"),
            ("position_sigma", "position_covariance"),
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
    if model == "ins":
        # Vibration scatters the samples far more than it costs.
        yield from map(_inertial_noise, ("accel", "gyro"))
    if config.navigates:
        yield from (
            _walk(key, trip.setup) for key in _WALKS[model] if getattr(trip.setup.plan.model, key)
        )
    else:
        yield _covariance((model, "Q"), None)
