"""What an autopilot's log holds, whichever wrote it. Axes are forward, right and down."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ckernels._support import Floats
from firmware_iface._skips import Skips

# A stamp this far from the bulk of the others is damage.
_STRAY_S = 600


class Series(NamedTuple):
    seconds: Floats
    columns: dict[str, Floats]

    @property
    def rate(self) -> float:
        """In Hz, whatever pauses the log has."""
        steps = np.diff(self.seconds)
        usual = steps[steps <= 3 * np.quantile(steps, 0.75)] if len(steps) else steps
        return float(len(usual) / usual.sum()) if usual.any() else 0.0

    def at(self, seconds: Floats, within_s: float) -> dict[str, Floats]:
        """Each column's nearest value to each of these times, or NaN."""
        rows = np.searchsorted((self.seconds[1:] + self.seconds[:-1]) / 2, seconds)
        is_near = np.abs(self.seconds[rows] - seconds) <= within_s
        return {name: np.where(is_near, each[rows], np.nan) for name, each in self.columns.items()}


class Receiver(NamedTuple):
    """Its columns are named as a source's signals are, with `kind` for the fix's dimensions."""

    fixes: Series
    latency: float | None
    antenna: list[float]  # From the first IMU.

    @property
    def has_fix(self) -> bool:
        columns = self.fixes.columns
        return columns.keys() >= {"lat", "lon", "kind"} and bool((columns["kind"] >= 2).any())


@dataclass
class Flight:
    """In SI units, but for gauss and the degrees of a place, a course and an attitude."""

    autopilot: str
    skips: Skips
    vehicle: str | None = None
    can_hover: bool = False
    # By kind, the main one first. A vector's columns are x, y and z, and another's is `value`.
    sensors: dict[str, list[Series]] = field(default_factory=dict)
    latencies: dict[str, float] = field(default_factory=dict)
    receivers: list[Receiver] = field(default_factory=list)
    mounting: list[float] = field(default_factory=lambda: [0.0] * 3)
    unix_offset_s: float = 0.0
    onboard: list[Series] = field(default_factory=list)  # The attitude first.
    notes: list[str] = field(default_factory=list)

    def series(self, seconds: ArrayLike, **columns: ArrayLike) -> Series | None:
        """In order of time, without repeats and stray stamps. None if too little is left."""
        given = np.asarray(seconds, float)
        times, rows = np.unique(given[np.isfinite(given)], return_index=True)
        if len(times) < 2:
            return None
        low, high = np.quantile(times, [0.1, 0.9], method="nearest")
        reach_s = high - low + _STRAY_S
        is_sound = (times >= low - reach_s) & (times <= high + reach_s) & (np.abs(times) < 1e10)
        if strays := int(np.count_nonzero(~is_sound)):
            self.skips.add("sample with a stray stamp", f"time {times[~is_sound][0]:.6g}", strays)
        rows = np.flatnonzero(np.isfinite(given))[rows[is_sound]]
        kept = {name: np.asarray(each, float)[rows] for name, each in columns.items()}
        return Series(times[is_sound], kept) if len(rows) > 1 else None

    def add(self, kind: str, seconds: ArrayLike, *axes: ArrayLike) -> None:
        names = "xyz" if len(axes) == 3 else ["value"]
        if found := self.series(seconds, **dict(zip(names, axes, strict=True))):
            self.sensors.setdefault(kind, []).append(found)

    def add_onboard(self, seconds: ArrayLike, **columns: ArrayLike) -> None:
        self.onboard += filter(None, [self.series(seconds, **columns)])

    def set_clock(self, seconds: Floats, unix_seconds: Floats) -> None:
        """From a receiver's times, of which those before its first fix are none."""
        offsets = (unix_seconds - seconds)[(unix_seconds > 1e9) & (unix_seconds < 4e9)]
        if len(offsets) and not self.unix_offset_s and abs(np.median(offsets)) < 4e9:
            self.unix_offset_s = float(np.round(np.median(offsets)))
