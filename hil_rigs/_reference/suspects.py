"""The hypotheses that a sensor has failed: one row of each array for each, padded to three axes."""

import copy
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ckernels import Integrity
from ckernels._support import Floats
from hil_rigs._reference.settings import in_us

AXES = 3
ONSET_EVERY_US = 250_000

_ALIKE_WITHIN_US, _TRIED_FOR_S, _FAR_LIKELIER, _UNREFUTED_RATIO = 1_000_000, 19.5, 10, 0.03
_LEAP_ERROR, _LEAP_RATIO, _MOST_LEAP_RATIO, _MOST_SCALE = 0.2, 3, 1e4, 10
_SHAKEN_LEAP_RATIO, _HELD_LEAP_ODDS, _RAMPS_AWAY_S = 12, 20, 10
_RELAPSE_S, _OTHER_RELAPSE_S, _HARMLESS_RATIO, _LEAST_ERROR = 30, 1000, 100, 0.15
_SUSPECTED_ODDS, _NEGLIGIBLE = 0.1, 0.02
_OWN = ("leapt", "held", "onset_us", "ratio", "prior", "tried_s", "size", "covariance", "roughness")


class Mode(NamedTuple):
    kind: str
    channels: range
    rows: range  # Of its suspects, from the youngest.
    sigma: float = 0.0
    tolerance: float = 0.0
    growth: float = 0.0
    interval_s: float = 0.0
    ramps: bool = False


class Leap(NamedTuple):
    channel: int
    size: float
    surprise: float


def modes_of(integrity: Integrity, names: Sequence[str]) -> list[Mode]:
    def channels(given: Sequence[str]) -> range:
        return range(names.index(given[0]), names.index(given[-1]) + 1)

    modes, row = [], 0
    for each in integrity.modes:
        sizes = each.sigma, each.tolerance, each.growth, in_us(each.interval) / 1e6
        rows, ramps = range(row, row + each.onsets), each.kind == "ramp"
        modes.append(
            Mode("bias" if ramps else each.kind, channels(each.channels), rows, *sizes, ramps)
        )
        row += each.onsets
    for number, copies in enumerate(integrity.copies, row):
        rows = range(number, number + 1)
        modes.append(Mode("outvoted", channels(copies.channels), rows, tolerance=copies.tolerance))
    return modes


def without_axes(size: Floats, covariance: Floats, axes: Sequence[int]) -> tuple[Floats, Floats]:
    """Given that these axes have not stepped."""
    for axis in axes:
        if covariance[axis, axis] > 0:
            gain = covariance[axis] / covariance[axis, axis]
            size, covariance = (
                size - gain * size[axis],
                covariance - np.outer(gain, covariance[axis]),
            )
    return size, covariance


class Suspects:
    """The truth is the nominal state plus a suspect's signature times its size.

    `signatures` has three columns for each, and a last for the estimate that did not follow rough
    fixes. `roughness` has a column for each stream, and `faultless` is its row without a fault.
    """

    def __init__(self, modes: Sequence[Mode], states: int, streams: int, channels: int) -> None:
        self.modes, self.mode_of = modes, [mode for mode in modes for _ in mode.rows]
        self.count = count = len(self.mode_of)
        self.is_dispute = np.array([mode.kind == "outvoted" for mode in self.mode_of], bool)
        self.ramps = np.array([mode.ramps for mode in self.mode_of], bool)
        self.signatures = np.zeros((states, AXES * count + 1))
        self.onset_us = np.zeros(count, np.int64)
        self.leapt, self.held = np.zeros(count, bool), np.zeros(count, bool)
        self.ratio, self.prior, self.tried_s = np.ones(count), np.zeros(count), np.zeros(count)
        self.size, self.covariance = np.zeros((count, AXES)), np.zeros((count, AXES, AXES))
        self.roughness, self.faultless = np.zeros((count, streams)), np.zeros(streams)
        # By kind: which channel each column's fault is in.
        self._in = {
            kind: np.zeros((channels, AXES * count + 1)) for kind in ("bias", "scale", "outvoted")
        }
        for row, mode in enumerate(self.mode_of):
            self._in[mode.kind][mode.channels, AXES * row + np.arange(len(mode.channels))] = 1

    def copy(self) -> Self:
        other = copy.copy(self)
        for name in (*_OWN, "faultless", "signatures"):
            setattr(other, name, getattr(self, name).copy())
        return other

    @property
    def odds(self) -> Floats:
        return self.prior * self.ratio

    def accuses(self, channels: Sequence[int]) -> bool:
        odds = self.odds
        return bool(
            odds.sum() > _SUSPECTED_ODDS and self.mode_of[odds.argmax()].channels.start in channels
        )

    def expected_error(self) -> Floats | None:
        """Over those that matter. A leap alone is not enough."""
        odds = self.odds
        if not odds.sum() > 1:
            return None
        weights = np.maximum(odds / (1 + odds.sum()) - _NEGLIGIBLE, 0) * (1 - 1 / odds.sum())
        weights *= ~self.leapt | self.held | (self.tried_s > 0)
        return np.asarray(self.signatures[:, :-1] @ (weights[:, None] * self.size).ravel())

    def by_suspect(self, columns: Floats) -> Floats:
        """From rows of all columns, to a matrix for each suspect."""
        return columns[:, :-1].reshape(len(columns), self.count, AXES).transpose(1, 0, 2)

    def reached(self, time_us: int) -> Floats:
        """The bias that each suspect's size of 1 stands for at this time."""
        return np.where(self.ramps, np.maximum(time_us - self.onset_us, 0) / 1e6, 1)

    def misreadings(self, true_readings: Floats, apart: Floats, time_us: int) -> Floats:
        """What each column's fault adds to each channel."""
        biased = self._in["bias"] * np.append(self.reached(time_us).repeat(AXES), 0)
        scaled = true_readings[:, None] * self._in["scale"]
        return np.array(biased + scaled + apart[:, None] * self._in["outvoted"])

    def inexactness(self, turns: slice) -> Floats:
        angles = self.by_suspect(self.signatures[turns]) @ self.size[..., None]
        return np.array(np.sqrt(_LEAST_ERROR**2 + np.minimum((angles**2).sum(axis=(1, 2)) / 4, 1)))

    def begin(self, row: int, now_us: int, declared_size: float) -> None:
        mode = self.mode_of[row]
        used, known = np.arange(AXES) < len(mode.channels), mode.kind == "outvoted"
        self.onset_us[row], self.ratio[row], self.prior[row], self.tried_s[row] = now_us, 1, 0, 0
        self.size[row], self.leapt[row], self.held[row] = used * known, False, False
        declared_size /= _RAMPS_AWAY_S if mode.ramps else 1
        self.covariance[row] = np.diag(used * (0 if known else max(mode.sigma, declared_size)) ** 2)
        self.signatures[:, AXES * row : AXES * (row + 1)] = 0
        self.roughness[row] = self.faultless

    def _replace(self, mode: Mode, place: int, now_us: int, declared_size: float) -> None:
        first, last = mode.rows.start, mode.rows.start + place
        for name in _OWN:
            values = getattr(self, name)
            values[first + 1 : last + 1] = values[first:last].copy()
        moved = self.signatures[:, AXES * first : AXES * last].copy()
        self.signatures[:, AXES * (first + 1) : AXES * (last + 1)] = moved
        self.begin(first, now_us, declared_size)

    def replace_weakest(self, mode: Mode, now_us: int, declared_size: float) -> None:
        self._replace(mode, int(self.ratio[mode.rows].argmin()), now_us, declared_size)

    def _least_needed(self, mode: Mode, now_us: int) -> int:
        """The place to give up for a new onset, which is -1 for that itself."""
        oldest, ratios = mode.rows[-1], np.append(1, self.ratio[mode.rows])
        if self.tried_s[oldest] > _TRIED_FOR_S * (2 if self.ratio[oldest] > 1 else 1):
            return len(mode.rows) - 1
        ages = np.append(0, now_us - self.onset_us[mode.rows]) + _ALIKE_WITHIN_US
        older = int(np.argmin(ages[1:] / ages[:-1]))
        least = _UNREFUTED_RATIO if ages[older] > 3 * _ALIKE_WITHIN_US else 1
        return older if ratios[older] > _FAR_LIKELIER * max(ratios[older + 1], least) else older - 1

    def take_leap(
        self, mode: Mode, leap: Leap, reading: float, sluggish: bool, now_us: int, declared: float
    ) -> None:
        unit, most = (1.0, np.inf) if mode.kind == "bias" else (reading, _MOST_SCALE)
        if mode.tolerance * abs(unit) < abs(leap.size) < most * abs(unit):
            self.replace_weakest(mode, now_us, declared)
            row, axis = mode.rows.start, leap.channel - mode.channels.start
            self.size[row, axis], self.leapt[row] = leap.size / unit, True
            self.covariance[row, axis, axis] = (_LEAP_ERROR * leap.size / unit) ** 2
            most = _MOST_LEAP_RATIO if sluggish else _SHAKEN_LEAP_RATIO
            self.ratio[row] = min(_LEAP_RATIO * leap.surprise, most)

    def confirm_leap(self, channel: int) -> None:
        """Of the suspects that this channel's last leap began, the likeliest."""
        begun = np.flatnonzero(self.leapt & (self.ratio > _HARMLESS_RATIO))
        if own := [row for row in begun if self.mode_of[row].channels.start == channel]:
            row = max(own, key=lambda each: (self.onset_us[each], -self.mode_of[each].interval_s))
            prior = max(self.prior[row], ONSET_EVERY_US / 1e6 / self.mode_of[row].interval_s)
            self.ratio[row], self.held[row] = max(self.ratio[row], _HELD_LEAP_ODDS / prior), True

    def renew(self, mode: Mode, now_us: int, seconds: float, declared_size: float) -> None:
        if (place := self._least_needed(mode, now_us)) >= 0:
            self._replace(mode, place, now_us, declared_size)
        for row in mode.rows:
            self.covariance[row] += np.diag((mode.growth * self.size[row]) ** 2 * seconds)
            if (np.abs(self.size[row, : len(mode.channels)]) < mode.tolerance).all():
                self.ratio[row] = min(self.ratio[row], _HARMLESS_RATIO)

    def set_priors(self, mode: Mode, now_us: int, blamed_for: set[str]) -> None:
        """`blamed_for` has the kinds of its sensor's declared faults."""
        interval_s = mode.interval_s
        if blamed_for:
            interval_s = min(
                interval_s, _RELAPSE_S if mode.kind in blamed_for else _OTHER_RELAPSE_S
            )
        spans_us = -np.diff(self.onset_us[mode.rows], prepend=now_us + ONSET_EVERY_US)
        self.prior[mode.rows] = np.minimum(spans_us / 1e6 / interval_s, 1)
