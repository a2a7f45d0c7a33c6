"""What integrity adds to an estimate: its suspects, and the faults that it corrects."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from ckernels._support import Floats
from hil_rigs._reference.appeal import Appeal
from hil_rigs._reference.channels import Signal
from hil_rigs._reference.evidence import Sample, Track, Turn, weigh
from hil_rigs._reference.fixes import HeldFix, Observation
from hil_rigs._reference.suspects import AXES, ONSET_EVERY_US, Leap, Mode, Suspects, without_axes

if TYPE_CHECKING:
    from hil_rigs._reference.estimate import Estimate

MOST_FAULTS = 3

_MEAN_S, _READING_S, _SCATTER_S, _EVIDENT_SIGMAS = 3, 0.05, 0.5, 2
_DIRECT_ERROR, _AID_EVERY_S = 0.05, 0.095
_MOST_ROWS, _RETRACTION_ERROR = 32, 0.5
_SURPRISE_ABOVE = 6.25


class Order(NamedTuple):
    """What has been decided between two ticks."""

    mode: Mode | None = None
    culprits: Mapping[int, int] = {}  # By the axis that has stepped, the channel that fed it.
    probability: float = 0.0
    ended: Sequence[int] = ()
    retracts: bool = False


@dataclass
class Notes:
    """What integrity adds to a tick's signals."""

    order: Order = field(default_factory=Order)
    leap: Leap | None = None
    held: list[int] = field(
        default_factory=list
    )  # Channels whose leap has just proved to be no motion.
    apart: dict[int, float] = field(default_factory=dict)  # Of the channels in dispute.


@dataclass(frozen=True)
class Declared:
    kind: str
    channel: int
    culprit: int
    onset_us: int
    probability: float
    largest: float = 0.0


def _evident(value: float, scatter: float) -> float:
    noise = _EVIDENT_SIGMAS**2 * scatter
    return value * min(max(value * value / noise - 0.5, 0), 1) if noise else value


class Guard:
    """Its methods take the estimate that it belongs to. `states` hold the faults' sizes."""

    def __init__(self, modes: Sequence[Mode], states: range, streams: int, channels: int) -> None:
        self.states, self._channels = states, channels
        self._blank = self.suspects = Suspects(modes, states.stop, streams, channels)
        self.faults: dict[int, Declared] = {}  # By state.
        self.notes = Notes()
        self.appeal: Appeal | None = None
        self.true_readings = np.zeros(channels)
        self._tracks: dict[int, Track] = {}
        self._waited_s: dict[int, float] = {}
        # Of each input: its mean, its smoothed reading, and its scatter.
        self._readings: dict[int, tuple[float, float, float]] = {}

    def copy(self) -> Self:
        other = copy.copy(self)
        other.suspects, other.true_readings = self.suspects.copy(), self.true_readings.copy()
        other.faults, other._tracks = dict(self.faults), dict(self._tracks)
        other._waited_s = dict(self._waited_s)
        return other

    def start(self, estimate: "Estimate") -> None:
        self.faults, self.true_readings, self.appeal = {}, np.zeros(self._channels), None
        self.suspect_anew(estimate)

    def suspect_anew(self, estimate: "Estimate") -> None:
        self.suspects, self._tracks, self._waited_s = self._blank.copy(), {}, {}
        self._readings = {}
        for row, mode in enumerate(self.suspects.mode_of):
            self.suspects.begin(row, estimate.elapsed_us, self._declared_size(estimate, mode))

    def _declared_size(self, estimate: "Estimate", mode: Mode) -> float:
        own = (
            s for s, f in self.faults.items() if f.kind == mode.kind and f.channel in mode.channels
        )
        return max((abs(float(estimate.x[state])) for state in own), default=0.0)

    def scale_state(self, channel: int) -> int | None:
        """That of its declared fault of scale."""
        own = (s for s, f in self.faults.items() if (f.kind, f.channel) == ("scale", channel))
        return next(own, None)

    def corrected(self, estimate: "Estimate") -> Sequence[Signal]:
        signals = list(estimate.raw)
        for state, fault in self.faults.items():
            unit = 1 if fault.kind == "bias" else estimate.raw[fault.channel].value
            old = signals[fault.channel]
            signals[fault.channel] = old._replace(value=old.value - estimate.x[state] * unit)
        return signals

    def add_faults(self, rows: Floats, reads: Floats) -> None:
        """Completes gradients over the states, from those over the readings."""
        for state, fault in self.faults.items():
            unit = 1 if fault.kind == "bias" else self.true_readings[fault.channel]
            rows[:, state] += reads[:, fault.channel] * unit

    def misreadings(self, time_us: int) -> Floats:
        apart = np.zeros(self._channels)
        apart[list(self.notes.apart)] = list(self.notes.apart.values())
        return self.suspects.misreadings(self.true_readings, apart, time_us)

    def effects(self, estimate: "Estimate", observation: Observation) -> Floats:
        effects = observation.rows @ self.suspects.signatures
        if observation.reads is None:
            return effects
        misreadings = self.misreadings(estimate.elapsed_us + estimate.step_us - estimate.late_us)
        if estimate.late_us:
            # A young fault has spoilt only the last of the samples in a retrodicted fix's delay.
            ages_us = estimate.elapsed_us + estimate.step_us - self.suspects.onset_us
            spoilt = np.minimum(ages_us / estimate.late_us + self.suspects.ramps, 1).repeat(AXES)
            misreadings[:, :-1] *= spoilt
            if observation.reads_at_epoch is not None:
                effects[:, :-1] -= observation.reads_at_epoch @ misreadings[:, :-1] * (spoilt < 1)
        return np.asarray(effects + observation.reads @ misreadings)

    def states_for(self, mode: Mode, axes: Sequence[int]) -> dict[int, int]:
        """By axis, as far as there is room."""
        held = {(fault.kind, fault.channel): state for state, fault in self.faults.items()}
        free = [state for state in self.states if state not in self.faults]
        found = {}
        for axis in axes:
            if (key := (mode.kind, mode.channels[axis])) in held or free:
                found[axis] = held[key] if key in held else free.pop(0)
        return found

    def _open_appeal(self, estimate: "Estimate") -> None:
        if estimate.navigates and not (self.appeal and self.faults):
            self.appeal = Appeal(self.appeal.source if self.appeal else estimate.placed_by)

    def close_appeal(self) -> None:
        if self.appeal:
            self.suspects.signatures[:, -1], self.appeal = 0, None

    def hear_appeal(
        self, estimate: "Estimate", fix: HeldFix, seen: Observation, used: list[int], excused: bool
    ) -> bool:
        """True if the last signature is to take nothing of this fix."""
        if excused and estimate.follows_heading:
            self._open_appeal(estimate)
        if not self.appeal:
            return False
        drift = seen.innovation - seen.rows @ self.suspects.signatures[:, -1]
        if appeal := self.appeal.after(fix, used, seen.innovation, drift):
            self.appeal = appeal
            return appeal.source == fix.source
        self.close_appeal()
        return False

    def _take_error(self, estimate: "Estimate", linear: Floats, inexactness: float) -> None:
        error = inexactness * (correction := estimate.bent(linear))
        if estimate.navigates:
            error[:2] = np.hypot(*error[:2])
        estimate.P += np.diag(error**2)
        estimate.correct(correction)
        self.suspect_anew(estimate)

    def _undo(self, estimate: "Estimate", mode: Mode, order: Order) -> None:
        suspects = self.suspects
        row = mode.rows[int(suspects.odds[mode.rows].argmax())]
        signature = suspects.signatures[:, AXES * row : AXES * (row + 1)]
        judged_by_fixes = mode.channels.start in {*estimate.input_channels, *estimate.sluggish}
        if judged_by_fixes and mode.kind != "outvoted" and not suspects.leapt[row]:
            self._open_appeal(estimate)
        else:
            self.close_appeal()
        placed = self.states_for(mode, list(order.culprits))
        for axis, state in placed.items():
            signature[state, axis] += suspects.reached(estimate.elapsed_us)[row]
            onset_us = estimate.start_us + int(suspects.onset_us[row])
            fresh = Declared(
                mode.kind, mode.channels[axis], order.culprits[axis], onset_us, order.probability
            )
            self.faults.setdefault(state, fresh)
        others = [axis for axis in range(AXES) if axis not in placed]
        suspects.size[row], covariance = without_axes(
            suspects.size[row], suspects.covariance[row], others
        )
        correction = signature @ suspects.size[row]
        estimate.P += signature @ covariance @ signature.T
        self._take_error(estimate, correction, suspects.inexactness(estimate.turns)[row])
        if self.appeal:
            self.suspects.signatures[:, -1] = suspects.signatures[:, -1] - correction

    def _release(self, estimate: "Estimate", state: int) -> None:
        if not estimate.raw[self.faults[state].channel].lost:
            estimate.fuse_state(state, -estimate.x[state], 1e-3 * estimate.P[state, state])
        estimate.set_state(state, 0, 0)
        del self.faults[state]

    def _note_true_readings(self, estimate: "Estimate") -> None:
        seconds, followed = estimate.step_us / 1e6, {}
        for channel in estimate.input_channels:
            mean, smooth, scatter = self._readings.get(channel, (0.0, 0.0, 0.0))
            change = estimate.raw[channel].value - smooth
            smooth += change * seconds / (seconds + _READING_S)
            scatter += (change * change - scatter) * seconds / (seconds + _SCATTER_S)
            mean += (smooth - mean) * seconds / (seconds + _MEAN_S)
            followed[channel], base = (mean, smooth, scatter), _evident(mean, scatter)
            self.true_readings[channel] = base + _evident(smooth - base, scatter)
        self._readings = followed

    def _set_priors(self, mode: Mode, now_us: int) -> None:
        kinds = {fault.kind for fault in self.faults.values() if fault.channel in mode.channels}
        self.suspects.set_priors(mode, now_us, kinds)

    def _renew(self, estimate: "Estimate") -> None:
        suspects, leap, now_us = self.suspects, self.notes.leap, estimate.elapsed_us
        due = now_us % ONSET_EVERY_US < estimate.step_us
        for mode in suspects.modes:
            if mode.kind == "outvoted" and mode.channels.start in self.notes.apart:
                suspects.prior[mode.rows.start] = 1
            elif mode.kind == "outvoted":
                suspects.begin(mode.rows.start, now_us, 0)
            elif due or leap or self.notes.held:
                declared = self._declared_size(estimate, mode)
                if leap and leap.channel in mode.channels and not mode.ramps:
                    reading, sluggish = (
                        estimate.raw[leap.channel].value,
                        leap.channel in estimate.sluggish,
                    )
                    scaled = self.scale_state(leap.channel)
                    left = (
                        leap._replace(size=leap.size * (1 - estimate.x[scaled])) if scaled else leap
                    )
                    suspects.take_leap(mode, left, reading, sluggish, now_us, declared)
                if due:
                    suspects.renew(
                        mode, now_us, max(estimate.step_us, ONSET_EVERY_US) / 1e6, declared
                    )
                self._set_priors(mode, now_us)
        for channel in self.notes.held:
            suspects.confirm_leap(channel)

    def begin_tick(self, estimate: "Estimate") -> None:
        order = self.notes.order
        if order.retracts:
            self._take_error(estimate, self.suspects.signatures[:, -1].copy(), _RETRACTION_ERROR)
            self.appeal = None
        if order.mode:
            self._undo(estimate, order.mode, order)
        for state, fault in sorted(self.faults.items()):
            if state in order.ended:
                self._release(estimate, state)
            else:
                self.faults[state] = replace(
                    fault, largest=max(fault.largest, abs(estimate.x[state]))
                )
        self._note_true_readings(estimate)
        self._renew(estimate)

    def weigh(
        self,
        estimate: "Estimate",
        observation: Observation,
        rows: list[int],
        turn: Turn,
        fix: HeldFix | None = None,
    ) -> float:
        """`rows` are the numbers that the observation's have in their stream."""
        if not rows:
            return 0.0
        partners, half = list(range(len(rows))), len(fix.values) // 2 if fix else 0
        for first in (0, half) if estimate.navigates and fix else ():
            if first in rows and first + 1 in rows:
                at = rows.index(first)
                partners[at : at + 2] = at + 1, at
        stated = observation.noise.diagonal()
        if fix:
            stated = (fix.covariance.diagonal() + estimate.lagging(fix))[rows]
        W = estimate.innovation_covariance(observation)
        effects = self.effects(estimate, observation)
        try:
            sample = Sample(
                observation.innovation, W, effects, stated, partners, estimate.navigates
            )
        except np.linalg.LinAlgError:
            return 0.0
        if not np.isfinite(sample.square).all():
            return 0.0
        track = self._tracks.get(turn.stream, Track(*np.full((_MOST_ROWS, 3), [0, 0, np.nan]).T))
        faulty = np.array([bool(fix and fix.names[row] in fix.faulty) for row in rows])
        self._tracks[turn.stream], rough = sample.follow_rough(track, rows, faulty, turn.seconds)
        inputs = estimate.input_channels
        direct = [not fix and mode.channels.start not in inputs for mode in self.suspects.mode_of]
        inexact = np.where(direct, _DIRECT_ERROR, self.suspects.inexactness(estimate.turns))
        return weigh(self.suspects, sample, rough, inexact, turn)

    def weigh_sensors(
        self, estimate: "Estimate", observation: Observation, channels: list[int], turn: Turn
    ) -> None:
        """A sound stream's surprise may be an onset."""
        suspects, now_us = self.suspects, estimate.elapsed_us
        variances = estimate.innovation_covariance(observation).diagonal()
        surprising = np.array(channels)[observation.innovation**2 > _SURPRISE_ABOVE * variances]
        for mode in suspects.modes if suspects.faultless[turn.stream] < 0.5 else ():
            if mode.kind != "outvoted" and np.isin(surprising, mode.channels).any():
                if suspects.onset_us[mode.rows.start] != now_us:
                    suspects.replace_weakest(mode, now_us, self._declared_size(estimate, mode))
                self._set_priors(mode, now_us)
        self.weigh(estimate, observation, channels, turn)

    def weigh_aid(self, estimate: "Estimate", observation: Observation, turn: Turn) -> None:
        waited_s = self._waited_s.pop(turn.stream, 0) + turn.seconds
        if waited_s > _AID_EVERY_S:
            rows = list(range(len(observation.rows)))
            self.weigh(estimate, observation, rows, turn._replace(seconds=waited_s))
        else:
            self._waited_s[turn.stream] = waited_s
