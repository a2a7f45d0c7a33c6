"""The finite-memory estimator, and a constant under skewed noise."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate, stats

_SHAPES = {"exponential": stats.expon, "half_normal": stats.halfnorm, "rayleigh": stats.rayleigh}


class NoiseLearner:
    def __init__(
        self,
        variance: float,
        window: int,
        degree: int,
        memory: float,
        confidence: float,
        bounds: tuple[float, float] = (0.0, math.inf),
    ) -> None:
        self.variance, self.terms = variance, np.zeros(degree + 1)
        self._window, self._degree, self._memory, self._bounds = window, degree, memory, bounds
        self._weight, self._after_outlier = confidence, False
        self._samples: list[tuple[int, float]] = []

    def add(self, time_us: int, value: float) -> None:
        samples = [*self._samples, (time_us, value)][-self._window :]
        times, values = np.transpose(samples)
        powers = np.arange(min(self._degree, len(samples) - 1) + 1)
        design = ((times - time_us) / 1e6)[:, None] ** powers / [math.factorial(p) for p in powers]
        solver = np.linalg.pinv(design)
        terms, leverage = solver @ values, solver[0, -1]
        if len(samples) > self._degree + 1 and 1 - leverage > 1e-3:
            square = (value - terms[0]) ** 2 / (1 - leverage)
            outlier = self._weight >= 8 and square > 16 * self.variance
            lone, self._after_outlier = outlier and not self._after_outlier, outlier
            if lone:
                return
            self._weight = min(self._weight + 1, self._memory)
            change = ((16 * self.variance if outlier else square) - self.variance) / self._weight
            self.variance = float(np.clip(self.variance + change, *self._bounds))
        self._samples = samples
        self.terms = np.pad(terms, (0, self._degree + 1 - len(terms)))


def skewed_mean(values: ArrayLike, variance: float, shape: str) -> float:
    """The posterior mean, by quadrature over the constant itself."""
    values = np.asarray(values, dtype=float)
    scale = math.sqrt(variance) / _SHAPES[shape].std()
    noise = _SHAPES[shape](loc=-_SHAPES[shape].mean() * scale, scale=scale)
    highest = values.min() - noise.support()[0]
    constants = np.linspace(highest - 25 * scale / math.sqrt(len(values)), highest - 1e-12, 20_001)
    logs = noise.logpdf(values[:, None] - constants).sum(axis=0)
    weights = np.exp(logs - logs.max())
    return float(integrate.simpson(weights * constants) / integrate.simpson(weights))
