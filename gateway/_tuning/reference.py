"""Where a reference has the vehicle at each fix's epoch."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ckernels import Fix
from gateway._config.setup import Setup
from gateway._errors import RunError
from gateway._report.reference import ReferenceFile

_LONGEST_INTERVAL_S = 1.5
_COLUMNS = ("time", "lat", "lon")


class Reference:
    """`places` has NaN where it has no rows around that time."""

    def __init__(self, path: Path, setup: Setup, fixes: Sequence[Fix]) -> None:
        if not setup.config.navigates:
            raise RunError(f"{path}: only planar and ins are judged by a reference; leave it out")
        file = ReferenceFile(path, {"lat": "deg", "lon": "deg"})
        self._path, self._is_independent = path, not file.is_hilgates
        self.times_us = np.array([fix.epoch_us for fix in fixes], np.int64)
        self.places, times = np.full((len(fixes), 2), np.nan), self.times_us / 1e6
        rows = np.empty((0, len(_COLUMNS)))
        for whole in file.tables():
            table = whole[:, [file.names.index(name) for name in _COLUMNS]]
            rows = np.vstack([rows[-1:], table[np.isfinite(table).all(axis=1)]])
            rows = rows[np.argsort(rows[:, 0])]
            intervals = np.diff(rows[:, 0], prepend=-np.inf, append=np.inf)
            near = intervals[np.searchsorted(rows[:, 0], times)] <= _LONGEST_INTERVAL_S
            for axis in (0, 1) if near.any() else ():
                degrees = np.unwrap(rows[:, 1 + axis], period=360)
                self.places[near, axis] = np.interp(times[near], rows[:, 0], degrees)
        if np.isnan(self.places).all():
            raise RunError(
                f"{path}: has no positions from {times[0]:.0f} to {times[-1]:.0f} s, when the "
                "fixes came; give one of this run, on the CAN log's clock and at 1 Hz or more"
            )

    @property
    def account(self) -> str:
        caveat = " It is not independent: hilgate made it from the same sensors and fixes."
        return f"Outages are judged against {self._path}.{'' if self._is_independent else caveat}"
