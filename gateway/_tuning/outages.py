"""Withholds the fixes, and measures how far the estimate is from the first that returns."""

import cmath
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pymap3d

from ckernels import Estimates, Fix, FixReport
from ckernels._support import Floats
from gateway._config.setup import Setup
from gateway._tuning.trip import Trip

LENGTHS_S = {"planar": 20, "ins": 10}
PHASES = 4
_PERIOD = 2.5  # In lengths. The filter has the rest to recover.
_SETTLING_US = 30_000_000
_BOUND_SIGMAS = 5
_LOST = (1e6, math.inf)  # The error and bound where there is no estimate.
_DRAWS, _DRAWN, _SURE = 2000, 20, 0.95


class Outages(NamedTuple):
    """In metres, at the end of each."""

    errors: Floats
    bounds: Floats

    @property
    def outside_bound(self) -> int:
        return int(np.count_nonzero(self.errors > self.bounds))


def _schedule(trip: Trip, phase: int) -> Iterator[tuple[int, int]]:
    """The indices of the first fix that is withheld, and of the one that ends the outage."""
    length_us = LENGTHS_S.get(trip.setup.config.filter.model, 0) * 1_000_000
    if not length_us:
        return
    placed = np.isfinite([np.asarray(fix.values, float)[0] for fix in trip.fixes])
    if trip.reference:
        placed &= np.isfinite(trip.reference.places[:, 0])
    judges = np.flatnonzero(placed & (trip.sources == np.bincount(trip.sources).argmax()))
    judges_us, period_us = trip.arrivals_us[judges], round(_PERIOD * length_us)
    for stretch in trip.stretches:
        first_us = (stretch.fixes[0].arrival_us or 0) + _SETTLING_US + period_us * phase // PHASES
        for start_us in range(first_us, stretch.end_us - length_us, period_us):
            first = int(np.searchsorted(trip.arrivals_us, start_us))
            for end in judges[np.searchsorted(judges_us, start_us + length_us) :][:1].tolist():
                # Not where the recording has an outage of its own.
                if first < end and trip.arrivals_us[end] < start_us + 1.5 * length_us:
                    yield first, end


class _Truth(NamedTuple):
    time_us: int
    place: Floats
    lever_arm: complex = 0


def _truth(trip: Trip, setup: Setup, index: int, report: FixReport) -> _Truth:
    if trip.reference:
        return _Truth(int(trip.reference.times_us[index]), trip.reference.places[index])
    antenna = complex(*list(setup.config.fixes.values())[report.source].antenna[:2])
    return _Truth(report.epoch_us, np.asarray(trip.fixes[index].values, float)[:2], antenna)


def _miss(
    setup: Setup, pieces: Sequence[Estimates], report: FixReport, truth: _Truth
) -> tuple[float, float]:
    """From the last tick before the fix's epoch, which cannot have heard of it."""
    for piece in reversed(pieces):
        if (row := np.searchsorted(piece.time_us, report.epoch_us) - 1) >= 0:
            break
    else:
        return _LOST
    state = dict(zip(setup.plan.model.state_names, piece.state[row], strict=True))
    lat, lon = truth.place
    north, east, _ = pymap3d.geodetic2ned(state["lat"], state["lon"], 0, lat, lon, 0)
    moved = complex(state["vn"], state["ve"]) * (truth.time_us - piece.time_us[row]) / 1e6
    error = abs(complex(north, east) + moved + truth.lever_arm * cmath.exp(1j * state["heading"]))
    sigma = math.hypot(*piece.sigma[row, :2])
    return (error, _BOUND_SIGMAS * sigma) if math.isfinite(error) else _LOST


def coast(trip: Trip, setup: Setup, fixes: Sequence[Fix], phase: int) -> Outages:
    withheld, misses = np.zeros(len(fixes), bool), {}
    for first, end in _schedule(trip, phase):
        withheld[first:end], misses[end] = True, _LOST
    pieces: list[Estimates] = []
    for estimates, indices in trip.run(setup, fixes, withheld) if misses else ():
        pieces = [*pieces[-1:], estimates]
        for index, report in zip(indices, estimates.reports, strict=True):
            if index in misses:
                misses[index] = _miss(setup, pieces, report, _truth(trip, setup, index, report))
    return Outages(*np.reshape(list(misses.values()), (-1, 2)).T)


def median_ratios(before: Outages, after: Outages) -> tuple[float, float]:
    """After over before: of the median errors, and what another twenty outages may make of it.

    Drawn in pairs, so a change that leaves each outage as it was leaves no doubt.
    """
    if not len(before.errors):
        return 1.0, 1.0
    old, new = before.errors + 1e-3, after.errors + 1e-3
    drawn = np.random.default_rng(0).integers(len(old), size=(_DRAWS, _DRAWN))
    ratios = np.median(new[drawn], axis=1) / np.median(old[drawn], axis=1)
    return float(np.median(new) / np.median(old)), float(np.quantile(ratios, _SURE))
