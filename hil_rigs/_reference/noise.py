"""The finite-memory estimator, and a constant under skewed noise."""

import math
from operator import mul

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ckernels._support import Floats

_SHAPES = {"exponential": "expon", "half_normal": "halfnorm", "rayleigh": "rayleigh"}


def _newest_residual(samples: list[tuple[int, float]], degree: int) -> tuple[float, float]:
    """From the polynomial that fits best, and its leverage; by Forsythe's orthogonal ones."""
    last_us, last = samples[-1]
    times = [float(time_us - last_us) for time_us, _ in samples]
    values = [value - last for _, value in samples]
    older, basis, older_norm = [0.0] * len(times), [1.0] * len(times), 1.0
    residual = leverage = 0.0
    for order in range(degree + 1):
        norm = sum(map(mul, basis, basis))
        residual -= basis[-1] * sum(map(mul, basis, values)) / norm
        leverage += basis[-1] ** 2 / norm
        if order < degree:
            centre, back = sum(map(mul, map(mul, basis, basis), times)) / norm, norm / older_norm
            rows = zip(times, basis, older, strict=True)
            older, basis, older_norm = (
                basis,
                [(t - centre) * p - back * q for t, p, q in rows],
                norm,
            )
    return residual, leverage


class NoiseLearner:
    def __init__(
        self,
        variance: float,
        window: int,
        degree: int,
        memory: float,
        confidence: float,
        bounds: tuple[float, float] = (0.0, math.inf),
        fit_interval_us: int = 0,
    ) -> None:
        self.variance = variance
        self._window, self._degree, self._memory, self._bounds = window, degree, memory, bounds
        self._weight, self._after_outlier = confidence, False
        self._samples: list[tuple[int, float]] = []
        self._fit_interval_us, self._fitted_us, self._unfitted = fit_interval_us, 0, 0

    @property
    def terms(self) -> Floats:
        """The value and its derivatives at the newest sample."""
        times, values = np.transpose(self._samples)
        powers = np.arange(min(self._degree, len(times) - 1) + 1)
        design = ((times - times[-1]) / 1e6)[:, None] ** powers / scipy.special.factorial(powers)
        return np.pad(np.linalg.pinv(design) @ values, (0, self._degree + 1 - len(powers)))

    def add(self, time_us: int, value: float) -> None:
        if self._samples and time_us <= self._samples[-1][0]:
            return
        samples = [*self._samples, (time_us, value)][-self._window :]
        if self._samples and time_us - self._fitted_us < self._fit_interval_us:
            self._samples, self._unfitted = samples, self._unfitted + 1
            return
        count, self._fitted_us, self._unfitted = self._unfitted + 1, time_us, 0
        if self._memory and len(samples) > self._degree + 1:
            residual, leverage = _newest_residual(samples, self._degree)
            square = residual * residual / (1 - leverage) if 1 - leverage > 1e-3 else math.nan
            if math.isfinite(square) and not self._learn(square, count):
                return
        self._samples = samples

    def _learn(self, square: float, count: int) -> bool:
        """It stands for so many samples. False for a lone outlier."""
        outlier = self._weight >= 8 and square > 16 * self.variance
        lone, self._after_outlier = outlier and not self._after_outlier, outlier
        if not lone:
            self._weight = min(self._weight + count, self._memory)
            change = ((16 * self.variance if outlier else square) - self.variance) * min(
                count / self._weight, 1
            )
            self.variance = min(max(self.variance + change, self._bounds[0]), self._bounds[1])
        return not lone


def skewed_mean(values: ArrayLike, variance: float, shape: str) -> float:
    """The posterior mean, by quadrature over the constant itself."""
    values = np.asarray(values, dtype=float)
    law = getattr(scipy.stats, _SHAPES[shape])
    scale = math.sqrt(variance) / law.std()
    noise = law(loc=-law.mean() * scale, scale=scale)
    highest = values.min() - noise.support()[0]
    constants = np.linspace(highest - 25 * scale / math.sqrt(len(values)), highest - 1e-12, 20_001)
    logs = noise.logpdf(values[:, None] - constants).sum(axis=0)
    weights = np.exp(logs - logs.max())
    return float(scipy.integrate.simpson(weights * constants) / scipy.integrate.simpson(weights))
