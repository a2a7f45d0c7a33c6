"""What every model's estimate has: a mean and a covariance, and the Kalman filter's steps."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence, Set
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ckernels import AidDecision, Model, Sensor, Source
from ckernels._support import Floats
from hil_rigs._reference.channels import Signal
from hil_rigs._reference.drift import Drift
from hil_rigs._reference.fixes import HeldFix, Observation, Verdict


class Surroundings(NamedTuple):
    sources: Sequence[Source]
    sensors: Sequence[Sensor]  # One for each channel.
    step_us: int


class AidReport(NamedTuple):
    decision: AidDecision
    innovation: Floats
    sigma: Floats


class Estimate(ABC):
    """`x` has the model's states, then those of any aids, and then its sources'.

    Only `x` and `P` may be changed in place, since copies share everything else.
    """

    inputs: Set[str]
    angles: Set[str] = frozenset()  # Channels that wrap.
    anchors: Set[str]
    witnesses: Set[str] = frozenset()  # Components that a stuck sensor would contradict.

    def __init__(self, model: Model, states: int, surroundings: Surroundings) -> None:
        sources, self.sensors, self.step_us = surroundings
        self._n = states
        self._drifts: list[Drift] = []
        for source, names in zip(sources, model.component_names, strict=True):
            self._drifts.append(Drift(source, names, states))
            states = self._drifts[-1].states.stop
        self.identity = np.eye(states)
        self.x, self.P = np.zeros(states), np.zeros_like(self.identity)
        self.started = False
        self.failures = 0  # Times that the numbers overflowed.
        self.jumps = 0  # Times that the model found itself wrong, and moved at once.
        self.start_us = self.elapsed_us = 0  # The filter's start, and from then to the tick's.
        self.signals: Sequence[Signal] = ()
        self.surprises: dict[int, float] = {}
        self.aid_reports: dict[int, AidReport] = {}

    @abstractmethod
    def _start(self, fix: HeldFix | None) -> bool:
        """Sets the prior, if it can."""

    @abstractmethod
    def _move(self, seconds: float, transition: Floats, noise: Floats) -> None:
        """Moves the mean, and fills in an identity and a zero matrix."""

    @abstractmethod
    def sense(self) -> None:
        """Fuses the tick's fresh samples and any constraints."""

    @abstractmethod
    def _measure(self, fix: HeldFix) -> Observation:
        """Of every component, with only the noise that the model adds to the fix's own."""

    @abstractmethod
    def _give_way(self, fix: HeldFix, components: Set[str]) -> None:
        """Widens the estimate until these components will overrule it."""

    @abstractmethod
    def report(self) -> tuple[Floats, Floats]:
        """The reported values, and their gradients."""

    def usual_covariance(self, source: int) -> Floats | None:
        """None where fixes are on the earth, and each brings its own."""
        return None

    def _trend(self) -> Floats:
        """How fast each component of a fix changes. Only a navigation model learns lags."""
        raise NotImplementedError

    def sensed(self) -> tuple[Set[str], int]:
        """The components of a fix that a healthy sensor measures too, and since when."""
        return frozenset(), 0

    def copy(self) -> Self:
        other = copy.copy(self)
        other.x, other.P = self.x.copy(), self.P.copy()
        return other

    def try_start(self, fix: HeldFix | None) -> bool:
        self.x, self.P = np.zeros_like(self.x), np.zeros_like(self.P)
        for drift in self._drifts:
            self.P[drift.states, drift.states] = drift.prior()
        self._drifted_us = dict.fromkeys(range(len(self._drifts)), self.start_us)
        self._placed_by = fix.source if fix else 0
        self.started = self._start(fix)
        return self.started

    def abandon(self) -> None:
        self.started = False
        self.failures += 1

    def begin_tick(self, signals: Sequence[Signal], elapsed_us: int) -> None:
        self.signals, self.elapsed_us = signals, elapsed_us
        self.surprises, self.aid_reports = {}, {}
        if not self.started:
            self.try_start(None)

    def propagate(self, duration_us: int) -> None:
        if not (self.started and duration_us):
            return
        seconds = duration_us / 1e6
        transition, noise = self.identity.copy(), np.zeros(self.P.shape)
        self._move(seconds, transition, noise)
        self.transform(transition)
        self.P += noise

    def catch_up(self, fix: HeldFix) -> None:
        """Only its own fixes see a source's states, so they move only from one to the next."""
        drift, since_us = self._drifts[fix.source], fix.epoch_us - self._drifted_us[fix.source]
        if drift.states.stop > drift.states.start:
            self._fade(drift.states, *drift.transition(fix, since_us / 1e6))
            self._drifted_us = self._drifted_us | {fix.source: fix.epoch_us}

    def observe(self, fix: HeldFix) -> Observation:
        """Of the components that the fix has."""
        drift = self._drifts[fix.source]
        return drift.observe(self.x, fix, self._measure(fix), self._trend() if drift.lags else None)

    def persistent_errors(self, fix: HeldFix) -> Floats:
        return self._drifts[fix.source].persistent_errors(self.x, fix)

    def latency(self, source: int) -> float:
        return self._drifts[source].latency(self.x)

    def innovation_covariance(self, observation: Observation) -> Floats:
        return observation.rows @ self.P @ observation.rows.T + observation.noise

    def take(self, fix: HeldFix, verdict: Verdict) -> None:
        left_out = verdict.excluded
        if verdict.decision == "reset":
            self._give_way(fix, verdict.excluded)
            left_out = verdict.withheld
        observation = self.observe(fix)
        if anomaly := verdict.inflation:
            variances = fix.variances * np.isin(fix.names, list(left_out))
            observation.innovation[:] -= anomaly.shift * np.sqrt(variances)
            observation.noise[:] += np.diag(anomaly.spread * variances)
            left_out = set()
        self._fuse(observation.only([i for i, c in enumerate(fix.names) if c not in left_out]))
        if (self.anchors & set(fix.names)) - left_out:
            self._placed_by = fix.source

    def new_rows(self, count: int) -> Floats:
        return np.zeros((count, len(self.x)))

    def transform(self, jacobian: Floats) -> None:
        self.P = jacobian @ self.P @ jacobian.T

    def widen(self, state: int, variance: float) -> None:
        self.P[state, state] += variance

    def forget(self, state: int, variance: float) -> None:
        """Its error becomes a new one, of this variance."""
        self.P[state] = self.P[:, state] = 0
        self.widen(state, variance)

    def set_state(self, state: int, value: float, variance: float) -> None:
        self.x[state] = value
        self.forget(state, variance)

    def widen_each(self, states: slice, variances: ArrayLike) -> None:
        at = np.arange(states.start, states.stop)
        self.P[at, at] += np.asarray(variances)

    def forget_each(self, states: slice, variances: ArrayLike) -> None:
        self.P[states] = self.P[:, states] = 0
        self.widen_each(states, variances)

    def set_states(self, states: slice, values: ArrayLike, variances: ArrayLike) -> None:
        self.x[states] = values
        self.forget_each(states, variances)

    def _fade(self, states: slice, kept: Floats, gained: Floats) -> None:
        self.x[states] *= kept
        self.P[states] *= kept[:, None]
        self.P[:, states] *= kept
        self.widen_each(states, gained)

    def _correct(self, correction: Floats) -> None:
        self.x += correction

    def _fuse(self, observation: Observation) -> None:
        innovation, rows, noise = observation
        if not len(rows):
            return
        seen = rows @ self.P
        W = seen @ rows.T + noise
        gain = (seen / W if len(rows) == 1 else np.linalg.solve(W, seen)).T
        self.transform(self.identity - gain @ rows)
        self.P += gain @ noise @ gain.T
        self.P = (self.P + self.P.T) / 2
        self._correct(gain @ innovation)

    def _fuse_state(self, state: int, innovation: float, variance: float) -> None:
        self._fuse(Observation.of(innovation, self.identity[[state]], variance))

    def _doubt(self, state: int, expected: float, sigma: float) -> float:
        """How far a learnt calibration is from its prior, as a surprise."""
        return float((self.x[state] - expected) ** 2 / (sigma**2 + self.P[state, state]))
