"""Two filters on the same input, in units of the deviation and decision by decision."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ckernels import CustomModel, Estimates, Model
from ckernels._support import Floats, NavigationModel
from gateway._config import Setup
from hil_rigs._reference.filter import ReferenceFilter
from hil_rigs._simulation.drive import miss
from hil_rigs._validation.steps import Stretch

_NANODEGREE_M = 1.2e-4  # To which the kernel rounds a position. It tells against RTK's deviations.
_Choice = tuple[str, set[str]]


def differences(model: Model, states: Floats, others: Floats) -> Floats:
    """Places are apart by metres, and angles by the shorter way."""
    apart = states - others
    angles = model.angles if isinstance(model, CustomModel) else ()
    if isinstance(model, NavigationModel):
        known, angles = ~np.isnan(apart[:, 0]), ("roll", "heading")
        apart[known, :2] = miss(*states[known, :2].T, *others[known, :2].T)
    wraps = [name in angles for name in model.state_names[: apart.shape[1]]]
    apart[:, wraps] = (apart[:, wraps] + math.pi) % math.tau - math.pi
    return apart


def _choices(estimates: Estimates) -> list[_Choice]:
    return [(each.decision.name.lower(), set(each.excluded)) for each in estimates.reports]


class _Tally:
    def __init__(self, model: Model, tolerance: float) -> None:
        self._model, self._tolerance = model, tolerance
        self._ticks = self._fixes = self._other_decisions = 0
        self._worst: dict[str, Any] = {"sigmas": 0.0}
        self._first: dict[str, Any] | None = None

    def _diverged(self, exact: Estimates, row: int, what: str) -> None:
        tick = self._ticks + row + 1
        if self._first is None or tick < self._first["tick"]:
            self._first = {"tick": tick, "time": int(exact.time_us[row]) / 1e6, "what": what}

    def add(
        self,
        exact: Estimates,
        state: Floats,
        sigma: Floats,
        status: Any,
        choices: Sequence[_Choice],
    ) -> None:
        # A state that is known exactly still rounds.
        unit = np.where(exact.sigma > 0, exact.sigma, 1e-3 * np.maximum(np.abs(exact.state), 1))
        apart = np.maximum(
            np.abs(differences(self._model, state, exact.state)), np.abs(sigma - exact.sigma)
        )
        if isinstance(self._model, NavigationModel):
            apart[:, :2] = np.maximum(apart[:, :2] - _NANODEGREE_M, 0)
        apart = np.nan_to_num(apart / unit)
        names = self._model.state_names
        row, column = map(int, np.unravel_index(apart.argmax(), apart.shape))
        if apart[row, column] > self._worst["sigmas"]:
            worst = float(apart[row, column])
            self._worst = {"sigmas": worst, "state": names[column], "tick": self._ticks + row + 1}
        for row, column in np.argwhere(apart > self._tolerance)[:1].tolist():
            self._diverged(exact, row, f"{names[column]} is {apart[row, column]:.3g} sigma apart")
        lost = np.isnan(state[:, 0]) != np.isnan(exact.state[:, 0])
        for row in np.flatnonzero((status != exact.status) | lost)[:1].tolist():
            self._diverged(exact, row, "the status differs")
        for report, ours, theirs in zip(exact.reports, _choices(exact), choices, strict=False):
            if ours != theirs:
                self._other_decisions += 1
                told = (
                    " ".join([decision, *sorted(excluded)]) for decision, excluded in (theirs, ours)
                )
                row = int(np.searchsorted(exact.time_us, report.arrival_us))
                self._diverged(exact, row, "a fix is '{}', and '{}' in float64".format(*told))
        self._ticks += len(exact)
        self._fixes += len(exact.reports)

    def result(self) -> dict[str, Any]:
        return {
            "passed": self._first is None,
            "ticks": self._ticks,
            "fixes": self._fixes,
            "other_decisions": self._other_decisions,
            "tolerance": self._tolerance,
            "worst": self._worst,
            "first_divergence": self._first,
        }


def _run(kernel: Any, stretch: Stretch, **more: Any) -> Any:
    for time_us in stretch.restarts:
        kernel.restart(time_us)
    return kernel.advance(len(stretch.estimates), stretch.samples, stretch.fixes, **more)


class PrecisionComparison:
    """float32 against float64. The gateway has run one of them."""

    def __init__(self, setup: Setup, start_us: int, tolerance: float) -> None:
        self._is_single = setup.config.filter.precision == "float32"
        other = "float64" if self._is_single else "float32"
        self._other = setup.new_filter(start_us, precision=other)
        self.tally = _Tally(setup.plan.model, tolerance)

    def add(self, stretch: Stretch) -> None:
        pair = stretch.estimates, _run(self._other, stretch)
        single, exact = pair if self._is_single else pair[::-1]
        self.tally.add(exact, single.state, single.sigma, single.status, _choices(single))


class ReferenceComparison:
    """The numpy reference against float64, both taking each late fix at once."""

    def __init__(self, setup: Setup, start_us: int, tolerance: float) -> None:
        self._kernel = kernel = setup.new_filter(start_us, precision="float64", catch_up=0)
        self._reference = ReferenceFilter(
            setup.plan.model,
            setup.sources,
            kernel.hypotheses,
            kernel.overlaps,
            step_us=setup.step_us,
            start_us=start_us,
            sensors=setup.watches,
            integrity=setup.plan.integrity,
            **setup.timing_options,
        )
        self.tally = _Tally(setup.plan.model, tolerance)

    def add(self, stretch: Stretch) -> None:
        exact = _run(self._kernel, stretch)
        ours = _run(self._reference, stretch, kernel_reports=exact.reports)
        choices = [(each.decision, each.excluded) for each in ours.verdicts]
        self.tally.add(exact, ours.state, ours.sigma, ours.status, choices)
