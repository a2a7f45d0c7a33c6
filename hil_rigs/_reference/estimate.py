"""What every model's estimate has: a mean and a covariance, and the Kalman filter's steps."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence, Set
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ckernels import AidDecision, Model, Sensor, Source
from ckernels._support import Floats
from hil_rigs._reference.arcs import bent, is_beyond_tangent, straightened
from hil_rigs._reference.channels import Signal
from hil_rigs._reference.drift import Drift
from hil_rigs._reference.evidence import Turn
from hil_rigs._reference.fixes import HeldFix, Observation, Verdict
from hil_rigs._reference.guard import MOST_FAULTS, Guard, Notes
from hil_rigs._reference.suspects import Mode

_STRAYS_EVERY_US = 500_000
_MOST_STATES, _EXCUSED_ABOVE, _EXCUSABLE_ABOVE = 48, 0.1, 1e-4


class Surroundings(NamedTuple):
    sources: Sequence[Source]
    sensors: Sequence[Sensor]  # One for each channel.
    step_us: int
    modes: Sequence[Mode] | None = None  # With integrity.
    covariance_interval_us: int = 0
    past_ticks: int = 0  # That are kept for retrodiction.


class AidReport(NamedTuple):
    decision: AidDecision
    innovation: Floats
    sigma: Floats


class Estimate(ABC):
    """`x` has the model's states, then those of any aids, its sources', and any faults' sizes.

    Only `x` and `P` (and the `guard`) may be changed in place, since copies share everything else.
    """

    inputs: Set[str]
    angles: Set[str] = frozenset()  # Channels that wrap.
    anchors: Set[str]
    witnesses: Set[str] = frozenset()  # Components that a stuck sensor would contradict.
    sluggish: Set[int] = frozenset()  # Channels that no motion makes leap.
    turns = slice(0, 0)  # States that are angles.
    navigates = False
    follows_heading = False  # Its one turn is a heading, along which it moves at a measured speed.

    def __init__(self, model: Model, states: int, surroundings: Surroundings) -> None:
        sources, self.sensors, self.step_us, modes, self.interval_us, self.past_ticks = surroundings
        self._n = self.own_states = states
        self.input_channels = list(model._input_channels())
        self._source_count = len(sources)
        self._drifts: list[Drift] = []
        for source, names in zip(sources, model.component_names, strict=True):
            self._drifts.append(Drift(source, names, states))
            states = self._drifts[-1].states.stop
        self.guard: Guard | None = None
        if modes is not None:
            doubted = {c for mode in modes if mode.kind != "outvoted" for c in mode.channels}
            room = range(states, min(states + min(len(doubted), MOST_FAULTS), _MOST_STATES))
            streams = len(sources) + max(len(model._aid_rows), 1)
            self.guard, states = Guard(modes, room, streams, len(self.sensors)), room.stop
        self.identity = np.eye(states)
        self.x, self.P = np.zeros(states), np.zeros_like(self.identity)
        self._owed = np.zeros(states)  # Variance that `stray` has still to add.
        self.started = False
        self.failures = 0  # Times that it was abandoned.
        self.jumps = 0  # Times that the model found itself wrong, and moved at once.
        self.start_us = self.elapsed_us = 0  # The filter's start, and from then to the tick's.
        self.renewed = True  # In this tick the covariance is kept up to date.
        self.sigma = np.zeros(len(model.state_names))  # Of the outputs, after the last such tick.
        self.late_us = 0  # With retrodiction, the age of the fix that is observed.
        self.raw: Sequence[Signal] = ()
        self.signals: Sequence[Signal] = ()  # The same, less any declared faults.
        self.surprises: dict[int, float] = {}
        self.aid_reports: dict[int, AidReport] = {}

    @abstractmethod
    def _start(self, fix: HeldFix | None) -> bool:
        """Sets the prior, if it can."""

    def _move(self, seconds: float, transition: Floats, noise: Floats) -> None:
        """Moves the mean, and fills in an identity and a zero matrix."""
        raise NotImplementedError

    def settle(self) -> None:
        """Moves the covariance over any time that it has been left behind."""
        self.renewed = True

    @abstractmethod
    def sense(self) -> None:
        """Fuses the tick's fresh samples and any constraints."""

    @abstractmethod
    def _measure(self, fix: HeldFix) -> Observation:
        """Of every component, with only the noise that the model adds to the fix's own."""

    @abstractmethod
    def _give_way(self, fix: HeldFix, components: Set[str]) -> None:
        """Widens the estimate until these components will overrule it, or abandons it."""

    @abstractmethod
    def report(self) -> tuple[Floats, Floats]:
        """The reported values, and their gradients."""

    @property
    def follows_arcs(self) -> bool:
        return False

    def bent(self, error: Floats) -> Floats:
        return bent(error, self.turns.start) if self.follows_arcs else error

    def hedged_values(self, hedge: Floats) -> Floats:
        other = copy.copy(self)
        other.x = self.x.copy()
        other._correct(hedge)
        return other.report()[0]

    def quick_state(self) -> tuple[int, float]:
        """One whose variance changes too fast to be held, and that variance."""
        return 0, 0.0

    def usual_covariance(self, source: int) -> Floats | None:
        """None where fixes are on the earth, and each brings its own."""
        return None

    def _trend(self) -> Floats:
        """How fast each component of a fix changes. Only a navigation model learns lags."""
        raise NotImplementedError

    def lagging(self, fix: HeldFix) -> Floats:
        """The variance that a manoeuvre adds to each component, as the fix was last measured."""
        return np.zeros(len(fix.values))

    def sensed(self) -> tuple[Set[str], int]:
        """The components of a fix that a healthy sensor measures too, and since when."""
        return frozenset(), 0

    def copy(self) -> Self:
        other = copy.copy(self)
        other.x, other.P, other._owed = self.x.copy(), self.P.copy(), self._owed.copy()
        other.guard = self.guard and self.guard.copy()
        return other

    def try_start(self, fix: HeldFix | None) -> bool:
        if self.navigates and not fix:
            return self._start(None)  # It only listens.
        self.x, self.P = np.zeros_like(self.x), np.zeros_like(self.P)
        self._owed = np.zeros_like(self.x)
        for drift in self._drifts:
            self.P[drift.states, drift.states] = drift.prior()
        self._drifted_us = dict.fromkeys(range(len(self._drifts)), self.start_us)
        self.placed_by = fix.source if fix else 0
        if self.guard:
            self.guard.start(self)
            self._take_signals(self.raw)
        self.started = self._start(fix)
        return self.started

    def drop(self) -> None:
        self.started = False

    def abandon(self) -> None:
        self.drop()
        self.failures += 1

    def _take_signals(self, signals: Sequence[Signal]) -> None:
        self.signals = signals

    def begin_tick(self, signals: Sequence[Signal], notes: Notes, elapsed_us: int) -> None:
        self.raw, self.elapsed_us = signals, elapsed_us
        self._take_signals(signals)
        self.surprises, self.aid_reports, self.renewed = {}, {}, not self.interval_us
        if not self.started:
            self.try_start(None)
        if self.guard:
            self.guard.notes = notes
        if self.guard and self.started:
            order = notes.order
            if order.mode or order.ended or order.retracts or notes.leap or notes.apart:
                self.settle()
            self.guard.begin_tick(self)
            self._take_signals(self.guard.corrected(self))

    def _less_faults(self, raw: Floats) -> Floats:
        """Of the first channels."""
        values = raw.copy()
        for state, fault in self.guard.faults.items() if self.guard else ():
            if fault.channel < len(raw):
                values[fault.channel] -= self.x[state] * (
                    fault.kind == "bias" or raw[fault.channel]
                )
        return values

    def _drive(self, transition: Floats, seconds: float) -> Floats:
        """What the errors have gained in that step, for each input that reads 1 too high."""
        raise NotImplementedError

    def propagate(self, duration_us: int) -> None:
        if not (self.started and duration_us):
            return
        seconds = duration_us / 1e6
        transition, noise = self.identity.copy(), np.zeros(self.P.shape)
        self._move(seconds, transition, noise)
        self._spread(seconds, transition, noise)

    def _spread(self, seconds: float, transition: Floats, noise: Floats) -> None:
        reads = np.zeros((len(self.x), len(self.sensors)))
        if self.guard:
            reads[:, self.input_channels] = self._drive(transition, seconds)
            self.guard.add_faults(transition, reads)
        self.transform(transition)
        self.P += noise
        if self.guard:
            self.guard.suspects.signatures += reads @ self.guard.misreadings(self.elapsed_us)

    def catch_up(self, fix: HeldFix) -> None:
        """Only its own fixes see a source's states, so they move only from one to the next."""
        drift, since_us = (
            self._drifts[fix.source],
            max(fix.epoch_us - self._drifted_us[fix.source], 0),
        )
        self.stray(drift.lag_states, drift.lag_wander(since_us / 1e6))
        self._fade(drift.drift_states, *drift.transition(fix, since_us / 1e6))
        self._drifted_us, fix.since_s = (
            self._drifted_us | {fix.source: self._drifted_us[fix.source] + since_us},
            since_us / 1e6,
        )

    def weigh(self, fix: HeldFix) -> None:
        if self.guard:
            chosen = [index for index, name in enumerate(fix.names) if name not in fix.faulty]
            moves = self.navigates and 2 * fix.rows[-1] >= len(fix.values)
            if self.follows_heading if chosen else not moves:
                chosen = list(range(len(fix.names)))
            tried_s = min(fix.since_s, 1) if fix.source == self.placed_by else 0
            seen = self.observe(fix)
            too_far = self.follows_arcs and is_beyond_tangent(fix, seen.innovation)
            if self.follows_arcs:
                seen = seen._replace(innovation=straightened(fix, seen.innovation))
            seen, rows = seen.only(chosen), [fix.rows[index] for index in chosen]
            excuse = self.guard.weigh(self, seen, rows, Turn(fix.source, fix.since_s, tried_s), fix)
            fix.excused = excuse > _EXCUSED_ABOVE and not too_far
            fix.excusable = excuse > (_EXCUSABLE_ABOVE if self.follows_heading else _EXCUSED_ABOVE)

    def reading(
        self,
        observation: Observation,
        channels: Sequence[int],
        slopes: ArrayLike = 1.0,
        *,
        idle: bool = False,
    ) -> Observation:
        """Its innovations rise so steeply with these channels. `idle` inputs should read zero."""
        if not self.guard:
            return observation
        reads = np.zeros((len(observation.rows), len(self.sensors)))
        square = np.eye(len(channels)) * np.asarray(slopes) if np.ndim(slopes) < 2 else slopes
        reads[:, channels] = square
        for channel in channels:
            if idle:
                self.guard.true_readings[channel] = 0
            elif channel not in self.input_channels:
                noise = (
                    0 if channel in self.sluggish else reads[:, channel] @ observation.innovation
                )
                self.guard.true_readings[channel] = self.raw[channel].value - noise
        rows = observation.rows.copy()
        self.guard.add_faults(rows, reads)
        return observation._replace(rows=rows, reads=reads)

    def observe(self, fix: HeldFix) -> Observation:
        """Of the components that the fix has."""
        drift = self._drifts[fix.source]
        return drift.observe(self.x, fix, self._measure(fix), self._trend() if drift.lags else None)

    def persistent_errors(self, fix: HeldFix) -> Floats:
        return self._drifts[fix.source].persistent_errors(self.x, fix)

    def variances_without_drift(self, fix: HeldFix, observation: Observation) -> Floats:
        own = slice(self._drifts[fix.source].drift_states.start)
        rows = observation.rows[:, own]
        return np.array((rows @ self.P[own, own] @ rows.T).diagonal())

    def latency(self, source: int) -> float:
        return self._drifts[source].latency(self.x)

    def innovation_covariance(self, observation: Observation) -> Floats:
        return observation.rows @ self.P @ observation.rows.T + observation.noise

    def take(self, fix: HeldFix, verdict: Verdict) -> None:
        left_out = verdict.excluded
        if verdict.decision == "reset":
            if self.navigates:
                self.P += np.diag(self._drifts[fix.source].doubts(self.x, fix))
            self._give_way(fix, verdict.excluded)
            if not self.started:
                return
            left_out = verdict.withheld
        observation = self.observe(fix)
        if anomaly := verdict.inflation:
            variances = fix.variances * np.isin(fix.names, list(left_out))
            observation.innovation[:] -= anomaly.shift * np.sqrt(variances)
            observation.noise[:] += np.diag(anomaly.spread * variances)
            left_out = set()
        used = [index for index, name in enumerate(fix.names) if name not in left_out]
        excused = fix.excused and verdict.decision != "reset"
        appealed = self.guard and self.guard.hear_appeal(self, fix, observation, used, excused)
        self._fuse(observation.only(used), 1 if appealed else fix.distrust)
        if self.guard and verdict.decision == "reset":
            doubted = list(self.guard.faults)
            self.P[doubted, doubted] += self.x[doubted] ** 2
            self.guard.close_appeal()
            self.guard.suspect_anew(self)
        if (self.anchors & set(fix.names)) - left_out:
            self.placed_by = fix.source

    def new_rows(self, count: int) -> Floats:
        return np.zeros((count, len(self.x)))

    def transform(self, jacobian: Floats) -> None:
        self.P = jacobian @ self.P @ jacobian.T
        if self.guard:
            self.guard.suspects.signatures = jacobian @ self.guard.suspects.signatures

    def widen(self, state: int, variance: float) -> None:
        self.P[state, state] += variance

    def stray(self, states: int | slice, variances: ArrayLike) -> None:
        """Widens for a slow walk: at once, or in the state's turn if the covariance is paced."""
        if self.interval_us:
            self._owed[states] += np.asarray(variances)
        else:
            at = np.arange(len(self.x))[states]
            self.P[at, at] += np.asarray(variances)

    def settle_strays(self) -> None:
        count, phase_us = len(self.x), self.elapsed_us % _STRAYS_EVERY_US
        end_us = phase_us + min(self.step_us, _STRAYS_EVERY_US)
        for turn in range(*(each * count // _STRAYS_EVERY_US for each in (phase_us, end_us))):
            self.widen(turn % count, self._owed[turn % count])
            self._owed[turn % count] = 0

    def forget(self, state: int, variance: float) -> None:
        """Its error becomes a new one, of this variance."""
        self.forget_each(slice(state, state + 1), variance)

    def set_state(self, state: int, value: float, variance: float) -> None:
        self.x[state] = value
        self.forget(state, variance)

    def widen_each(self, states: slice, variances: ArrayLike) -> None:
        at = np.arange(states.start, states.stop)
        self.P[at, at] += np.asarray(variances)

    def forget_each(self, states: slice, variances: ArrayLike) -> None:
        self.P[states] = self.P[:, states] = 0
        if self.guard:
            self.guard.suspects.signatures[states] = 0
        self.widen_each(states, variances)

    def set_states(self, states: slice, values: ArrayLike, variances: ArrayLike) -> None:
        self.x[states] = values
        self.forget_each(states, variances)

    def _fade(self, states: slice, kept: Floats, gained: Floats) -> None:
        self.x[states] *= kept
        self.P[states] *= kept[:, None]
        self.P[:, states] *= kept
        if self.guard:
            self.guard.suspects.signatures[states] *= kept[:, None]
        self.widen_each(states, gained)

    def _correct(self, correction: Floats) -> None:
        self.x += correction

    def correct(self, correction: Floats) -> None:
        self._correct(correction)
        if self.guard and self.guard.faults:
            self._take_signals(self.guard.corrected(self))

    def _fuse(self, observation: Observation, distrust: float = 0.0) -> None:
        innovation, rows, noise, *_ = observation
        if not len(rows):
            return
        seen = rows @ self.P
        W = seen @ rows.T + noise
        gain = (seen / W if len(rows) == 1 else np.linalg.solve(W, seen)).T
        if self.guard:
            effects = self.guard.effects(self, observation)
            effects[:, -1] += distrust * (innovation - effects[:, -1])
            self.guard.suspects.signatures -= gain @ effects
        kept = self.identity - gain @ rows
        self.P = kept @ self.P @ kept.T
        self.P += gain @ noise @ gain.T
        self.P = (self.P + self.P.T) / 2
        self.correct(gain @ innovation)

    def fuse_state(self, state: int, innovation: float, variance: float) -> None:
        self._fuse(Observation.of(innovation, self.identity[[state]], variance))
