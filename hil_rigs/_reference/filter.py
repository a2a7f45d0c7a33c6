"""The filter of a linear model, on the stack of present states, past states and fix errors.

Fixes are taken on time, at ticks. It does not know the rules for a frozen receiver, or for one
source vouching for another, nor a sensor's flags.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag, expm

from ckernels import Hypothesis, LinearModel, Sensor, Source
from hil_rigs._reference.judge import Judge, Verdict
from hil_rigs._reference.noise import NoiseLearner
from hil_rigs._reference.quadratic import Floats


def _square(covariance: ArrayLike | None) -> Floats:
    array = np.atleast_1d(np.array([] if covariance is None else covariance, dtype=float))
    return np.diag(array) if array.ndim == 1 else array


def discretise(F: Floats, B: Floats, Q: Floats, seconds: float) -> tuple[Floats, Floats, Floats]:
    """The transition, input and noise matrices of one step, by Van Loan's method."""
    n, inputs = B.shape
    noise = expm(np.block([[-F, Q], [np.zeros((n, n)), F.T]]) * seconds)
    motion = expm(np.block([[F, B], [np.zeros((inputs, n + inputs))]]) * seconds)
    return motion[:n, :n], motion[:n, n:], motion[:n, :n] @ noise[:n, n:]


class ReferenceFilter:
    """`banks` and `overlaps` are each source's, as the kernel was given them."""

    def __init__(
        self,
        model: LinearModel,
        sources: Sequence[Source],
        banks: Sequence[Sequence[Hypothesis]],
        overlaps: Sequence[float],
        *,
        step_us: int,
        sensors: Mapping[int, Sensor] | None = None,
    ) -> None:
        self._model, self._sources, self._step_us = model, sources, step_us
        self._judges = [Judge(*each) for each in zip(sources, banks, overlaps, strict=True)]
        self._sensors = dict(sensors or {})
        self._learners = {
            index: NoiseLearner(s.noise**2, s.window, s.degree, s.memory, s.memory / 2)
            for index, s in self._sensors.items()
            if s.noise
        }
        self._time_us, self._aided_s = 0, 0.0
        self._n = n = len(_square(model.P0))
        self._index = {name: index for index, name in enumerate(model.state_names)}
        self._drifts = [
            (index, name)
            for index, names in enumerate(model.component_names)
            for name in names
            if sources[index].correlated_share.get(name)
        ]
        past = np.zeros((len(self._index) - n,) * 2)
        kept = np.array(
            [math.exp(-step_us / 1e6 / sources[s].correlation_time) for s, _ in self._drifts]
        )
        B = np.zeros((n, 0)) if model.B is None else np.reshape(model.B, (n, -1)).astype(float)
        F = np.reshape(model.F, (n, n)).astype(float)
        transition, self._drive, noise = discretise(F, B, _square(model.Q), step_us / 1e6)
        self._transition = block_diag(transition, np.eye(len(past)), np.diag(kept))
        self._noise = block_diag(noise, past, np.diag(1 - kept**2))
        self._P: Floats = block_diag(_square(model.P0), past, np.eye(len(kept)))
        self._x: Floats = np.zeros(len(self._P))
        self._x[:n] = 0 if model.x0 is None else model.x0
        self._remember([True] * len(model.memories), from_present=True)

    @property
    def state(self) -> Floats:
        return self._x[: len(self._index)]

    @property
    def covariance(self) -> Floats:
        return self._P[: len(self._index), : len(self._index)]

    def _rows(self, matrix: ArrayLike | None) -> Floats:
        rows = np.zeros((0, self._n)) if matrix is None else np.atleast_2d(np.array(matrix, float))
        return np.pad(rows, ((0, 0), (0, len(self._x) - rows.shape[1])))

    def _remember(self, due: list[bool], from_present: bool = False) -> None:
        copy = np.eye(len(self._x))
        for memory in (each for each, now in zip(self._model.memories, due, strict=True) if now):
            for state in self._model.state_names[: self._n]:
                if (row := self._index.get(f"{memory.name}_{state}")) is not None:
                    origin = state if from_present or not memory.of else f"{memory.of}_{state}"
                    copy[row] = np.eye(len(copy))[self._index[origin]]
        self._x, self._P = copy @ self._x, copy @ self._P @ copy.T

    def _is_due(self, at_s: float, every_s: float | None) -> bool:
        since_us = self._time_us - round(at_s * 1e6)
        return (
            since_us >= 0
            and (since_us % round(every_s * 1e6) if every_s else since_us) < self._step_us
        )

    def _update(self, rows: Floats, innovation: Floats, noise: Floats) -> None:
        gain = self._P @ rows.T @ np.linalg.inv(rows @ self._P @ rows.T + noise)
        kept = np.eye(len(self._x)) - gain @ rows
        self._x = self._x + gain @ innovation
        self._P = kept @ self._P @ kept.T + gain @ noise @ gain.T

    def _sense(self, z: Floats) -> None:
        model, scale = self._model, np.ones(len(z))
        for index, learner in self._learners.items():
            sensor = self._sensors[index]
            if not math.isnan(z[index]):
                learner.add(self._time_us, z[index])
            if sensor.adapt and sensor.noise:
                scale[index] = np.clip(math.sqrt(learner.variance) / sensor.noise, *sensor.adapt)
        periods = np.broadcast_to(
            self._step_us / 1e6 if model.periods is None else model.periods, len(z)
        )
        noise = _square(model.R) / np.maximum.outer(periods, periods) * np.outer(scale, scale)
        rows = self._rows(model.H)
        innovation = z - rows @ self._x
        gates = [self._sensors[i].gate if i in self._sensors else math.inf for i in range(len(z))]
        used = np.abs(innovation) <= gates * np.sqrt((rows @ self._P @ rows.T + noise).diagonal())
        self._update(rows[used], innovation[used], noise[np.ix_(used, used)])

    def _give_way(self, rows: Floats, y: Floats) -> None:
        self._P[: self._n, : self._n] += _square(self._model.P0)
        for row, value in zip(rows, y, strict=True):
            self._P += np.outer(row, row) * (100 * (value - row @ self._x) / (row @ row)) ** 2

    def _take_fix(self, index: int, y: Floats) -> Verdict:
        source, every = self._sources[index], self._model.component_names[index]
        have = [
            i for i, name in enumerate(every) if not (math.isnan(y[i]) or name in source.ignore)
        ]
        names, V = [every[i] for i in have], _square(self._model.fixes[index].V)[np.ix_(have, have)]
        plain = self._rows(self._model.fixes[index].G)[have]
        rows, shares = (
            plain.copy(),
            np.array([source.correlated_share.get(name, 0) for name in names]),
        )
        for row in np.flatnonzero(shares):
            drift = len(self._index) + self._drifts.index((index, names[row]))
            rows[row, drift] = math.sqrt(shares[row] * V[row, row])
        white = V * np.sqrt(np.outer(1 - shares, 1 - shares))
        innovation, time_s = y[have] - rows @ self._x, self._time_us / 1e6
        patience_s = min(source.reset_after, 4 * self._aided_s)
        W = rows @ self._P @ rows.T + white
        verdict = self._judges[index].decide(names, innovation, W, V.diagonal(), time_s, patience_s)

        hit = np.array([name in verdict.excluded for name in names])
        used = (
            np.full(len(names), True) if verdict.decision == "reset" or verdict.inflation else ~hit
        )
        if verdict.decision == "reset":
            self._give_way(plain[hit], y[have][hit])
        if verdict.inflation:
            innovation -= hit * verdict.inflation.shift * np.sqrt(V.diagonal())
            white += np.diag(hit * verdict.inflation.spread * V.diagonal())
        self._update(rows[used], innovation[used], white[np.ix_(used, used)])
        if verdict.decision == "reset" or not hit.all():
            self._aided_s = time_s
        self._remember([memory.after_fix == index for memory in self._model.memories])
        return verdict

    def step(
        self, z: ArrayLike = (), u: ArrayLike = (), fixes: Sequence[tuple[int, ArrayLike]] = ()
    ) -> list[Verdict]:
        """One tick. Fixes are (source, values), and NaN is a missing sample or component."""
        self._remember(
            [m.after_fix is None and self._is_due(m.at, m.every) for m in self._model.memories]
        )
        self._time_us += self._step_us
        self._x = self._transition @ self._x
        self._x[: self._n] += self._drive @ np.array(u, dtype=float)
        self._P = self._transition @ self._P @ self._transition.T + self._noise
        self._sense(np.array(z, dtype=float))
        return [self._take_fix(source, np.array(values, dtype=float)) for source, values in fixes]
