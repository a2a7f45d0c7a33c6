"""The linear model, on the stack of its present and past states."""

import math
from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from ckernels import LinearModel, Memory
from hil_rigs._reference.channels import Signal
from hil_rigs._reference.estimate import Observation, Surroundings
from hil_rigs._reference.fixes import HeldFix, Verdict
from hil_rigs._reference.plain import PlainEstimate
from hil_rigs._reference.quadratic import Floats
from hil_rigs._reference.settings import in_us, square


def discretise(F: Floats, B: Floats, Q: Floats, seconds: float) -> tuple[Floats, Floats, Floats]:
    """The transition, input and noise matrices of one step, by Van Loan's method."""
    n, inputs = B.shape
    motion = expm(np.block([[F, B], [np.zeros((inputs, n + inputs))]]) * seconds)
    # The method runs F backwards, which a fast decay does not bear for long.
    halvings = math.ceil(math.log2(max(float(np.linalg.norm(F, 1)) * seconds, 1)))
    blocks = expm(np.block([[-F, Q], [np.zeros((n, n)), F.T]]) * seconds / 2**halvings)
    part = blocks[n:, n:].T if halvings else motion[:n, :n]
    noise = part @ blocks[:n, n:]
    for _ in range(halvings):
        noise, part = part @ noise @ part.T + noise, part @ part
    return motion[:n, :n], motion[:n, n:], noise


class LinearEstimate(PlainEstimate):
    def __init__(self, model: LinearModel, surroundings: Surroundings) -> None:
        R = square(model.R)
        super().__init__(model, len(R), surroundings)
        self._memories, self._names, n = model.memories, model.state_names, len(self._P0)
        B = np.zeros((n, 0)) if model.B is None else np.reshape(model.B, (n, -1)).astype(float)
        F = np.reshape(model.F, (n, n)).astype(float)
        self._discretised = lru_cache(partial(discretise, F, B, self._Q))
        periods = np.ravel(self._step_us / 1e6 if model.periods is None else model.periods)
        self._R = R / np.maximum.outer(periods, periods)
        self._H = self._new_rows(0) if model.H is None else self._padded(model.H)
        self._G = [self._padded(each.G) for each in model.fixes]

    def _padded(self, matrix: ArrayLike) -> Floats:
        rows = np.array(matrix, dtype=float, ndmin=2)
        return np.pad(rows, ((0, 0), (0, len(self.x) - rows.shape[1])))

    def _remember(self, memories: Sequence[Memory], from_present: bool = False) -> None:
        if not memories:
            return
        copying, names = self._identity.copy(), self._names
        for memory in memories:
            for state in names[self._present]:
                if (held := f"{memory.name}_{state}") in names:
                    origin = state if from_present or not memory.of else f"{memory.of}_{state}"
                    copying[names.index(held)] = self._identity[names.index(origin)]
        self.x = copying @ self.x
        self._transform(copying)

    def _is_due(self, memory: Memory, elapsed_us: int) -> bool:
        since_us = elapsed_us - in_us(memory.at)
        period_us = in_us(memory.every or math.inf)
        return memory.after_fix is None and since_us >= 0 and since_us % period_us < self._step_us

    def _start(self, fix: HeldFix | None) -> bool:
        super()._start(fix)
        self._remember(self._memories, from_present=True)
        return True

    def begin_tick(self, signals: Sequence[Signal], elapsed_us: int) -> None:
        super().begin_tick(signals, elapsed_us)
        self._remember([each for each in self._memories if self._is_due(each, elapsed_us)])

    def take(self, fix: HeldFix, verdict: Verdict) -> None:
        super().take(fix, verdict)
        self._remember([each for each in self._memories if each.after_fix == fix.source])

    def _move(self, seconds: float, transition: Floats, noise: Floats) -> None:
        now = self._present
        transition[now, now], drive, noise[now, now] = self._discretised(seconds)
        self.x[now] = transition[now, now] @ self.x[now] + drive @ self._input_values()

    def sense(self) -> None:
        if fresh := self._fresh_sensors():
            signals = [self._signals[channel] for channel in fresh]
            z, counts, scales = np.transpose([(s.value, s.fresh, s.noise_scale) for s in signals])
            # Two sensors' samples pair up as far as they can.
            shared = np.sqrt(np.outer(scales, scales)) / np.maximum.outer(counts, counts)
            rows, noise = self._H[fresh], self._R[fresh][:, fresh] * shared
            self._fuse_sensors(fresh, Observation(z - rows @ self.x, rows, noise))

    def _measure(self, fix: HeldFix) -> Observation:
        rows = self._G[fix.source]
        return Observation(fix.values - rows @ self.x, rows, np.zeros_like(fix.covariance))
