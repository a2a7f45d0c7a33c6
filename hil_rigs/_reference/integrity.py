"""What integrity decides once, outside the estimate: blame, rough sources and protection levels."""

import math
from collections.abc import Sequence, Set
from dataclasses import dataclass

import numpy as np

from ckernels import Integrity, Sensor, Source
from ckernels._support import BLAME_MASKS, Floats
from hil_rigs._reference.channels import Change, Signal
from hil_rigs._reference.estimate import Estimate
from hil_rigs._reference.fixes import HeldFix, Observation, Verdict
from hil_rigs._reference.guard import Guard, Notes, Order
from hil_rigs._reference.settings import in_us
from hil_rigs._reference.suspects import Leap, Mode, Suspects, without_axes
from hil_rigs._reference.voter import Voter

MASKS = ("degraded_sources", *BLAME_MASKS.values())

_LEAP_ABOVE, _CHANGE_SAMPLES = 36, 32
_LEAST_JOLT_US, _JOLT_HOLDS_US, _JOLT_STRAYS, _UNTRIED_FOR_US = 10_000, 80_000, 0.35, 1_500_000
_JOLT_SAMPLES = 3
_SIGNIFICANT, _LEAST_RATIO, _LASTS_AT_LEAST_US = 9, 100, 500_000
_HASTY_DOUBT, _LINEAR_WITHIN, _ENDED_WITHIN = 0.1, 0.29, 0.25
_ROUGH_VARIANCES, _MOST_VOTE, _ROUGHEST_M_S, _MOST_DISTRUST = 16, 16, 2.2, 0.9
_PATCH_EVERY_S, _PATCH_ENDS, _DEGRADED_ABOVE, _RESTORED_BELOW = 300, 0.1, 0.9, 0.2
_MOST_RISK_OF_FAULTS = 1e-6
_LEVEL = "north", "east", "vn", "ve"


@dataclass
class _Jolt:
    """A leap of a speed or a yaw rate that no vehicle could make. It may yet be a spike."""

    until_us: int
    size: float
    strayed: float = 0.0
    samples: int = 0


def _stepped_axes(suspects: Suspects, row: int) -> list[int]:
    size, covariance, mode = suspects.size[row], suspects.covariance[row], suspects.mode_of[row]
    left = list(range(len(mode.channels)))
    while left[1:]:
        scores = size[left] ** 2 / covariance.diagonal()[left]
        if not scores.min() < _SIGNIFICANT:
            break
        size, covariance = without_axes(size, covariance, [left.pop(int(scores.argmin()))])
    return [axis for axis in left if abs(size[axis]) >= mode.tolerance]


def _has_ended(estimate: Estimate, guard: Guard, state: int) -> bool:
    fault, square, variance = guard.faults[state], estimate.x[state] ** 2, estimate.P[state, state]
    small = (_ENDED_WITHIN * fault.largest) ** 2
    gone = square + 4 * variance < small and square < max(_SIGNIFICANT * variance, small / 10)
    without = estimate.x[state] + guard.suspects.signatures[state, -1]
    retracted = guard.appeal and guard.appeal.upheld and without**2 < small
    return bool(gone or retracted or estimate.raw[fault.channel].lost)


def _level(
    estimate: Estimate, suspects: Suspects, rows: Floats, moved: Floats, risk: float
) -> float:
    """Of the length of what these gradients give, once that has been `moved` by the hedge."""

    def reach(mean: Floats, covariance: Floats, probability: Floats | float) -> Floats:
        widest = np.maximum(np.linalg.eigvalsh(covariance)[..., -1], 0)
        return np.array(np.sqrt((mean**2).sum(-1)) + np.sqrt(-2 * np.log(probability) * widest))

    nominal, effects = rows @ estimate.P @ rows.T, rows @ suspects.signatures
    weights = suspects.odds * suspects.count / (1 + suspects.odds.sum())
    counted = weights > (each := min(risk / 2, _MOST_RISK_OF_FAULTS))
    G = suspects.by_suspect(effects)[counted]
    means = (G @ suspects.size[counted, :, None])[..., 0] - moved
    spreads = nominal + G @ suspects.covariance[counted] @ G.transpose(0, 2, 1)
    faulty = reach(means, spreads, each / weights[counted]).max(initial=0)
    tolerated = 0.0
    if not estimate.navigates:
        tolerances = [mode.tolerance * (mode.kind != "outvoted") for mode in suspects.mode_of]
        harmless = np.abs(suspects.by_suspect(effects)) * np.reshape(tolerances, (-1, 1, 1))
        tolerated = harmless.max(initial=0)
    return float(max(reach(effects[:, -1] - moved, nominal, risk / 2) + tolerated, faulty))


class Watch:
    def __init__(
        self,
        integrity: Integrity,
        estimate: Estimate,
        names: Sequence[str],
        sources: Sequence[Source],
        time_us: int,
        coast_after: float,
    ) -> None:
        assert estimate.guard
        self._integrity, self._sources, self._sensors = integrity, sources, estimate.sensors
        self._coming, self._changes = Notes(), np.zeros(len(names))
        self._roughness, self._degraded = [0.0] * len(sources), set[int]()
        self._sluggish, self._jolts = estimate.sluggish, dict[int, _Jolt]()
        self._dissent: float | None = None
        self._coast_after = coast_after
        voted = [mode for mode in estimate.guard.suspects.modes if mode.kind == "outvoted"]
        self._voters = [
            Voter(
                mode,
                [list(map(names.index, each)) for each in copies.names],
                copies.channels[0] in estimate.angles,
                (estimate.step_us / 1e6, _period_s(self._sensors[mode.channels.start])),
                time_us,
            )
            for mode, copies in zip(voted, integrity.copies, strict=True)
        ]

    def note_change(self, channel: int, time_us: int, change: Change) -> None:
        sensor, square, leap = self._sensors[channel], min(change.size**2, 1e30), self._coming.leap
        usual = self._changes[channel] + sensor.resolution**2 + (sensor.noise or 0) ** 2
        if leaps := usual and square > usual * (leap.surprise if leap else _LEAP_ABOVE):
            self._coming.leap = Leap(channel, change.size, square / usual)
        self._changes[channel] += (square - self._changes[channel]) / _CHANGE_SAMPLES
        if channel not in self._sluggish:
            return
        most = sensor.max_slew * max(change.took_us, _LEAST_JOLT_US) / 1e6
        if jolt := self._jolts.pop(channel, None):
            jolt.strayed += change.size
            jolt.samples += 1
            if not abs(jolt.strayed) < _JOLT_STRAYS * abs(jolt.size):
                return
            if time_us >= jolt.until_us and jolt.samples >= _JOLT_SAMPLES:
                self._coming.held.append(channel)
            else:
                self._jolts[channel] = jolt
        elif leaps and abs(change.size) > max(most, abs(change.before) / _JOLT_STRAYS):
            self._jolts[channel] = _Jolt(time_us + _JOLT_HOLDS_US, change.size)

    def _fed_by(self, channel: int) -> int:
        for voter in (each for each in self._voters if channel in each.mode.channels):
            return voter.active.channels[channel - voter.mode.channels.start]
        return channel

    def _accusation(self, estimate: Estimate, guard: Guard) -> Order:
        suspects, odds = guard.suspects, guard.suspects.odds
        if not (suspects.count and odds.max() >= 1):
            return Order()
        row = int(odds.argmax())
        mode: Mode = suspects.mode_of[row]
        age_us = estimate.elapsed_us - suspects.onset_us[row]
        leap = self._coming.leap
        leaps_again = suspects.held[row] and leap and leap.channel == mode.channels.start
        young = age_us < _LASTS_AT_LEAST_US and not leaps_again
        if mode.kind == "outvoted" or suspects.ratio[row] < _LEAST_RATIO or young:
            return Order()
        own = np.array([each.channels.start == mode.channels.start for each in suspects.mode_of])
        doubt, axes = (1 + odds[~own].sum()) / (1 + odds.sum()), _stepped_axes(suspects, row)
        relapse = {mode.channels[axis] for axis in axes} <= {
            f.channel for f in guard.faults.values()
        }
        untried = suspects.held[row] and not suspects.tried_s[row] and age_us > _UNTRIED_FOR_US
        hasty = (
            relapse
            or untried
            or leaps_again
            or suspects.inexactness(estimate.turns)[row] > _LINEAR_WITHIN
        )
        culprits = {
            axis: self._fed_by(mode.channels[axis]) for axis in guard.states_for(mode, axes)
        }
        sure = doubt <= (_HASTY_DOUBT if hasty else self._integrity.false_blame)
        return Order(mode, culprits, 1 - doubt) if sure and culprits else Order()

    def decide(self, estimate: Estimate, now_us: int) -> bool:
        """From the estimate as the last tick left it. True if that acquits the sources."""
        guard = estimate.guard
        assert guard
        for voter in self._voters:
            odds = guard.suspects.odds[voter.mode.rows.start] if estimate.started else 0
            if voter.settle(float(odds) or 1.0, estimate.raw, now_us):
                self._coming.order = Order(voter.mode)
                return False
        if estimate.started:
            ended = [state for state in guard.faults if _has_ended(estimate, guard, state)]
            order = Order(ended=ended, retracts=bool(guard.appeal and guard.appeal.upheld))
            self._coming.order = (
                order if ended or order.retracts else self._accusation(estimate, guard)
            )
        if acquits := bool(self._coming.order.mode or self._coming.order.retracts):
            self._roughness = [0.0] * len(self._sources)
        return acquits

    def close(self, signals: list[Signal], now_us: int) -> Notes:
        notes, self._coming = self._coming, Notes()
        for voter in self._voters:
            voter.vote(signals, notes, now_us)
        return notes

    def attributed(self, surprises: dict[int, float]) -> dict[int, float]:
        """A channel's surprise is that of the member in use."""
        moved = dict(surprises)
        for voter in self._voters:
            for member in voter.members:
                for own, channel in zip(voter.mode.channels, member.channels, strict=True):
                    moved[channel] = surprises.get(own, math.nan) if member is voter.active else 0
        return moved

    def prepare(self, fix: HeldFix) -> None:
        fix.degraded = fix.source in self._degraded
        if fix.degraded and not self._sources[fix.source].learn_up_to:
            fix.accuracy = fix.accuracy._replace(white=np.full(len(fix.values), _ROUGH_VARIANCES))

    def tolerated(
        self, estimate: Estimate, fix: HeldFix, innovation: Floats, W: Floats
    ) -> set[str]:
        receiver = estimate.navigates and self._sources[fix.source].learn_up_to > 0
        rough = receiver & (2 * np.array(fix.rows) >= len(fix.values))
        limits = np.maximum(np.sqrt(W.diagonal()), _ROUGHEST_M_S * rough)
        return set(np.array(fix.names)[np.abs(innovation) < limits].tolist())

    def update(
        self,
        estimate: Estimate,
        fix: HeldFix,
        seen: Observation,
        verdict: Verdict,
        lenient: Set[str],
    ) -> float:
        """Returns how far the fix is to be distrusted."""
        assert estimate.guard
        index = fix.source
        stated = estimate.variances_without_drift(fix, seen) + fix.variances
        surprise = (seen.innovation + estimate.persistent_errors(fix)) ** 2 / stated
        left_out = verdict.faulty | (verdict.excluded - lenient)
        if len(votes := np.minimum(surprise, _MOST_VOTE)[[n not in left_out for n in fix.names]]):
            before = self._roughness[index]
            prior = before * (1 - _PATCH_ENDS) + (1 - before) * min(fix.since_s, 1) / _PATCH_EVERY_S
            ratio = np.exp(votes / 2 * (1 - 1 / _ROUGH_VARIANCES)).mean() / _ROUGH_VARIANCES**0.5
            self._roughness[index] = float(prior * ratio / (prior * ratio + 1 - prior))
        roughness = self._roughness[index]
        stays = index in self._degraded and roughness > _RESTORED_BELOW
        begins = roughness > _DEGRADED_ABOVE and not fix.excused
        (
            self._degraded.add
            if (stays or begins) and not verdict.faulty
            else self._degraded.discard
        )(index)
        misfit = float(estimate.guard.suspects.faultless[index])
        return _MOST_DISTRUST * (1 if verdict.faulty else max(roughness, misfit))

    def note_dissent(
        self, estimate: Estimate, fix: HeldFix, innovation: Floats, verdict: Verdict
    ) -> None:
        """How far off the estimate is, if a fix whose level motion it refuses is right."""
        if not (estimate.navigates and fix.has("north")):
            return
        misses = dict(
            zip(fix.names, (innovation + estimate.persistent_errors(fix)).tolist(), strict=True)
        )
        north, east, vn, ve = (misses.get(name, 0.0) for name in _LEVEL)
        refused = verdict.excluded if verdict.decision != "reset" else set()
        if refused.isdisjoint(misses.keys() & _LEVEL[2:] or _LEVEL[:2]):
            self._dissent = None
        elif fix.source == estimate.placed_by:
            again = self._dissent is not None or fix.since_s > self._coast_after
            ahead = 2 * min(fix.since_s, 1) * math.hypot(vn, ve)
            self._dissent = again * math.hypot(north, east) + ahead

    def levels(self, estimate: Estimate, gradients: Floats, hedge: Floats | None) -> list[float]:
        assert estimate.guard
        groups = [[row] for row in range(len(gradients))]
        if estimate.navigates:
            groups = [[0, 1]] if estimate.follows_heading else [[0, 1], [2]]
        moved = np.zeros(len(gradients)) if hedge is None else gradients @ hedge
        suspects, risk = estimate.guard.suspects, self._integrity.risk
        first, *rest = (
            _level(estimate, suspects, gradients[rows], moved[rows], risk) for rows in groups
        )
        return [max(first, self._dissent or 0), *rest]

    def masks(self, estimate: Estimate) -> list[int]:
        assert estimate.guard
        faults = list(estimate.guard.faults.values()) if estimate.started else []
        members = (each for voter in self._voters for each in voter.members)
        sets = [
            self._degraded,
            *({each.culprit for each in faults if each.kind == kind} for kind in ("bias", "scale")),
            {each.worst_channel for each in members if each.outvoted},
        ]
        return [sum(1 << bit for bit in each) for each in sets]


def _period_s(sensor: Sensor) -> float:
    return 0.0 if sensor.period == math.inf else in_us(sensor.period) / 1e6
