"""Quadratic forms in Gaussian vectors."""

import numpy as np
from scipy import special

from ckernels._support import Floats

_TERMS = 4000


def _mixture_weights(ratios: Floats, shifts: Floats) -> Floats:
    """Ruben's series: the form is a mixture of central chi-squares, scaled by its least weight."""
    rest = 1 - ratios
    # The weights' generating function is known, so a Fourier transform gives them all.
    count = int(min(2**20, max(_TERMS, 60 * (1 + shifts.max()) / ratios.min())))
    points = np.exp(2j * np.pi * np.arange(count) / count)[:, None]
    logs = (np.log(ratios / (1 - rest * points)) + shifts * (points - 1) / (1 - rest * points)) / 2
    return np.maximum(np.fft.fft(np.exp(logs.sum(axis=1))).real / count, 0)


def below(square: Floats, linear: Floats, level: float) -> float:
    """P(z' square z + linear' z <= level) for a standard normal z.

    `square` is semidefinite, and either zero or of a range that holds `linear`.
    """
    weights, axes = np.linalg.eigh(square)
    if weights.max() < 1e-9 * np.linalg.norm(linear):
        return float(special.ndtr(level / np.linalg.norm(linear)))
    kept = weights > 1e-10 * weights.max()
    weights = weights[kept]
    shifts = ((axes.T @ linear)[kept] / (2 * weights)) ** 2
    scaled = max(level + weights @ shifts, 0) / weights.min()
    if weights.max() < (1 + 1e-9) * weights.min():
        return float(special.chndtr(scaled, len(weights), shifts.sum()))
    mixture = _mixture_weights(weights.min() / weights, shifts)
    return float(mixture @ special.chdtr(len(weights) + 2 * np.arange(len(mixture)), scaled))


class Anomaly:
    """An innovation that is N(0, W) from a good fix, and N(mean, W + spread) from a bad one."""

    def __init__(self, W: Floats, mean: Floats, spread: Floats) -> None:
        self.W, self.mean, self.wide = W, mean, W + spread
        self._square = (np.linalg.inv(W) - np.linalg.inv(self.wide)) / 2
        self._linear = np.linalg.solve(self.wide, mean)
        volume = np.linalg.slogdet(self.wide)[1] - np.linalg.slogdet(W)[1]
        self._constant = -(volume + mean @ self._linear) / 2

    def log_ratio(self, innovations: Floats) -> Floats:
        """Of each row."""
        squares = ((innovations @ self._square) * innovations).sum(axis=-1)
        return np.array(squares + innovations @ self._linear + self._constant)

    def chance_below(self, log_ratio: float, mean: Floats, covariance: Floats) -> float:
        """That an innovation of this distribution gives no more than this."""
        root = np.linalg.cholesky(covariance)
        linear = root.T @ (self._linear + 2 * self._square @ mean)
        return below(root.T @ self._square @ root, linear, log_ratio - float(self.log_ratio(mean)))

    def false_alarm(self, threshold: float) -> float:
        return 1 - self.chance_below(threshold, 0 * self.mean, self.W)

    def whitened(self, log_ratio: float) -> tuple[Floats, Floats, float]:
        """A good fix's ratio as a form in a standard normal vector, and this one's level in it."""
        root = np.linalg.cholesky(self.W)
        return root.T @ self._square @ root, root.T @ self._linear, log_ratio - self._constant

    def miss(self, threshold: float) -> float:
        return self.chance_below(threshold, self.mean, self.wide)

    def divergences(self) -> tuple[float, float]:
        """I(1:0) and I(0:1): the ratio's mean from a bad fix, and minus that from a good one."""
        faulty = np.trace(self._square @ self.wide) + self.log_ratio(self.mean)
        return float(faulty), float(-np.trace(self._square @ self.W) - self._constant)
