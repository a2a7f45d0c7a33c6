"""What every model's estimate has: a mean and a covariance, and the Kalman filter's steps."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence, Set
from typing import NamedTuple, Self

import numpy as np

from ckernels import Model, Sensor, Source
from ckernels._support import Floats
from hil_rigs._reference.channels import Signal
from hil_rigs._reference.fixes import HeldFix, Verdict


class Surroundings(NamedTuple):
    sources: Sequence[Source]
    sensors: Sequence[Sensor]  # One for each channel.
    step_us: int


class Observation(NamedTuple):
    innovation: Floats
    rows: Floats
    noise: Floats

    def only(self, chosen: Sequence[int]) -> "Observation":
        at = np.array(chosen, dtype=int)
        return Observation(self.innovation[at], self.rows[at], self.noise[at][:, at])


class Estimate(ABC):
    """`x` has the model's states, and then a Gauss-Markov state for each correlated fix error.

    Only `x` and `P` may be changed in place, since copies share everything else.
    """

    inputs: Set[str]
    angles: Set[str] = frozenset()  # Channels that wrap.
    anchors: Set[str]
    witnesses: Set[str] = frozenset()  # Components that a stuck sensor would contradict.

    def __init__(self, model: Model, states: int, surroundings: Surroundings) -> None:
        self._sources, sensors, self._step_us = surroundings
        self._n, self._gates = states, [sensor.gate for sensor in sensors]
        correlated = [
            (source, name)
            for source, names in enumerate(model.component_names)
            for name in names
            if self._sources[source].correlated_share.get(name)
        ]
        self._drifts = {key: states + index for index, key in enumerate(correlated)}
        self._identity = np.eye(states + len(correlated))
        self.x, self.P = np.zeros(len(self._identity)), np.zeros_like(self._identity)
        self.started = self.failed = False
        self._signals: Sequence[Signal] = ()
        self.surprises: dict[int, float] = {}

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

    def sensed(self) -> Set[str]:
        """The components of a fix that a healthy sensor measures too."""
        return frozenset()

    def copy(self) -> Self:
        other = copy.copy(self)
        other.x, other.P = self.x.copy(), self.P.copy()
        return other

    def try_start(self, fix: HeldFix | None) -> bool:
        self.x, self.P = np.zeros_like(self.x), self._identity.copy()
        self.P[: self._n] = 0
        self.started = self._start(fix)
        return self.started

    def abandon(self) -> None:
        self.started, self.failed = False, True

    def begin_tick(self, signals: Sequence[Signal], elapsed_us: int) -> None:
        self._signals, self.surprises = signals, {}
        if not self.started:
            self.try_start(None)

    def propagate(self, duration_us: int) -> None:
        if not (self.started and duration_us):
            return
        seconds = duration_us / 1e6
        transition, noise = self._identity.copy(), np.zeros(self.P.shape)
        self._move(seconds, transition, noise)
        for (source, _), state in self._drifts.items():
            kept = math.exp(-seconds / self._sources[source].correlation_time)
            transition[state, state], noise[state, state] = kept, 1 - kept**2
            self.x[state] *= kept
        self._transform(transition)
        self.P += noise

    def observe(self, fix: HeldFix) -> Observation:
        """Of the components that the fix has."""
        innovation, rows, noise = self._measure(fix).only(fix.rows)
        V = fix.covariance[np.ix_(fix.rows, fix.rows)]
        persisting = self._sources[fix.source].correlated_share
        shares = np.array([persisting.get(name, 0) for name in fix.names])
        for row in np.flatnonzero(shares):
            state = self._drifts[fix.source, fix.names[row]]
            rows[row, state] = math.sqrt(shares[row] * V[row, row])
            innovation[row] -= rows[row, state] * self.x[state]
        return Observation(innovation, rows, noise + V * np.sqrt(np.outer(1 - shares, 1 - shares)))

    def innovation_covariance(self, observation: Observation) -> Floats:
        return observation.rows @ self.P @ observation.rows.T + observation.noise

    def take(self, fix: HeldFix, verdict: Verdict) -> None:
        left_out = verdict.excluded
        if verdict.decision == "reset":
            self._give_way(fix, verdict.excluded)
            left_out = verdict.withheld
        observation = self.observe(fix)
        if anomaly := verdict.inflation:
            variances = fix.covariance.diagonal()[fix.rows] * np.isin(fix.names, list(left_out))
            observation.innovation[:] -= anomaly.shift * np.sqrt(variances)
            observation.noise[:] += np.diag(anomaly.spread * variances)
            left_out = set()
        self._fuse(observation.only([i for i, c in enumerate(fix.names) if c not in left_out]))

    def _new_rows(self, count: int) -> Floats:
        return np.zeros((count, len(self.x)))

    def _transform(self, jacobian: Floats) -> None:
        self.P = jacobian @ self.P @ jacobian.T

    def _widen(self, state: int, variance: float) -> None:
        self.P[state, state] += variance

    def _forget(self, state: int, variance: float) -> None:
        """Its error becomes a new one, of this variance."""
        self.P[state] = self.P[:, state] = 0
        self._widen(state, variance)

    def _correct(self, correction: Floats) -> None:
        self.x += correction

    def _fuse(self, observation: Observation) -> None:
        innovation, rows, noise = observation
        if not len(rows):
            return
        seen = rows @ self.P
        W = seen @ rows.T + noise
        gain = (seen / W if len(rows) == 1 else np.linalg.solve(W, seen)).T
        self._transform(self._identity - gain @ rows)
        self.P += gain @ noise @ gain.T
        self.P = (self.P + self.P.T) / 2
        self._correct(gain @ innovation)

    def _admit(self, channel: int, innovation: float, variance: float) -> bool:
        """Notes how surprising a sample is. False if it is beyond its sensor's gate."""
        self.surprises[channel] = surprise = innovation * innovation / variance
        return self._gates[channel] == math.inf or bool(surprise <= self._gates[channel] ** 2)

    def _fuse_one(
        self,
        gradient: dict[int, float],
        innovation: float,
        variance: float,
        channel: int | None = None,
    ) -> bool:
        """With a `channel`, only if its gate admits it."""
        rows = self._new_rows(1)
        for state, slope in gradient.items():
            rows[0, state] = slope
        admitted = channel is None or self._admit(
            channel, innovation, rows[0] @ self.P @ rows[0] + variance
        )
        if admitted:
            self._fuse(Observation(np.array([innovation]), rows, np.array([[variance]])))
        return admitted

    def _doubt(self, state: int, expected: float, sigma: float) -> float:
        """How far a learnt calibration is from its prior, as a surprise."""
        return float((self.x[state] - expected) ** 2 / (sigma**2 + self.P[state, state]))
