"""How one configuration does on a trip."""

from collections.abc import Callable

import numpy as np

from ckernels import Decision
from ckernels._support import Floats
from gateway._config.draft import Changes, changed
from gateway._config.setup import Setup
from gateway._loop.changes import ChangeFinder
from gateway._loop.events import Event
from gateway._tuning.alarms import alarms_among
from gateway._tuning.outages import PHASES, Outages, coast
from gateway._tuning.trip import Trip

_OUTLIER_SQUARE = 16.0
_HOPELESS_LOSS, _HOPELESS_LOSS_PER_FIX = 500.0, 2.0
_WHITE_CORRELATION = 0.25


def _costs(innovation: Floats, sigma: Floats) -> Floats:
    """Minus twice the log-likelihood, but a fault must not outweigh the good fixes."""
    square = (innovation / sigma) ** 2
    tail = _OUTLIER_SQUARE * np.log(np.maximum(square / _OUTLIER_SQUARE, 1))
    return np.asarray(2 * np.log(sigma) + np.minimum(square, _OUTLIER_SQUARE) + tail)


def correlation(ratios: Floats) -> float:
    """Of each normalised innovation with the next."""
    known = np.clip(ratios[np.isfinite(ratios)], -3, 3)
    return float(known[1:] @ known[:-1] / (known @ known)) if known.any() else 0.0


class Trial:
    """Its arrays have a row for each fix of the trip, with NaN for what was not tested."""

    def __init__(
        self,
        trip: Trip,
        setup: Setup,
        count: Callable[[int], None],
        shift_us: int = 0,
        rival: "Trial | None" = None,
    ) -> None:
        """`shift_us` moves the fixes' file. It gives up once it is far behind the `rival`."""
        self.trip, self.setup, self.count, self.shift_us = trip, setup, count, shift_us
        shape = len(trip.fixes), max(map(len, setup.plan.model.component_names))
        self.innovation, self.sigma, self.costs = np.full((3, *shape), np.nan)
        self.learnt_latency = np.full(len(trip.fixes), np.nan)
        self.is_flagged, self.is_whole = np.zeros((2, len(trip.fixes)), bool)
        self.alarms: list[Event] = []
        self._coasted: list[Outages] = []
        self.gave_up = self._run(rival)

    def _run(self, rival: "Trial | None") -> bool:
        self.count(1)
        finder, fixes = ChangeFinder(self.setup), self.trip.fixes_for(self.setup, self.shift_us)
        loss = 0.0
        for estimates, rows in self.trip.run(self.setup, fixes):
            self.alarms += alarms_among(finder.find(estimates))
            for row, report in zip(rows, estimates.reports, strict=True):
                self.innovation[row, : len(report.innovation)] = report.innovation
                self.sigma[row, : len(report.innovation)] = report.innovation_sigma
                self.learnt_latency[row] = ((fixes[row].epoch_us or 0) - report.epoch_us) / 1e6
                self.is_flagged[row] = bool(report.excluded)
                self.is_whole[row] = report.decision is Decision.USED
            self.costs[rows] = _costs(self.innovation[rows], self.sigma[rows])
            if rival and rows:
                loss += np.nansum(self.costs[rows] - rival.costs[rows])
                if loss > _HOPELESS_LOSS + _HOPELESS_LOSS_PER_FIX * rows[-1]:
                    return True
        return False

    def with_keys(self, changes: Changes, *, may_give_up: bool = False) -> "Trial":
        setup = changed(self.setup, changes)
        if setup.config == self.setup.config:
            return self
        return Trial(self.trip, setup, self.count, self.shift_us, self if may_give_up else None)

    def gains(self, other: "Trial", components: slice = slice(None)) -> Floats:
        """For each fix, by how much it is likelier here, in twice the log-likelihood."""
        return np.asarray(np.nansum((other.costs - self.costs)[:, components], axis=1))

    @property
    def flagged(self) -> float:
        """The share of the fixes that lose a component."""
        return float(self.is_flagged.mean())

    @property
    def is_white(self) -> bool:
        """No innovation foretells the next, so the model has left out no slow error."""
        ratios, sources = self.innovation / self.sigma, self.trip.sources
        return all(
            abs(correlation(column)) < _WHITE_CORRELATION
            for source in set(sources.tolist())
            for column in ratios[sources == source].T
        )

    def outages(self, phases: int = PHASES) -> Outages:
        for phase in range(len(self._coasted), phases):
            self.count(1)
            fixes = self.trip.fixes_for(self.setup, self.shift_us)
            self._coasted.append(coast(self.trip, self.setup, fixes, phase))
        return Outages(*np.hstack(self._coasted[:phases]))
