"""The estimators that need no filter."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ckernels._arrays import Floats, floats
from ckernels._errors import KernelError
from ckernels._native import Native, Precision, load

Skew = Literal["exponential", "half_normal", "rayleigh"]


def check_window(native: Native, window: int, degree: int, memory: float | None) -> None:
    if not 0 <= degree < native.lib.HG_MAX_TERMS:
        raise KernelError("degree", f"is {degree}; use 0, 1 or 2")
    if not degree + 2 <= window <= native.lib.HG_MAX_WINDOW:
        limits = f"{degree + 2} to {native.lib.HG_MAX_WINDOW}"
        raise KernelError("window", f"is {window}; for degree {degree} keep it from {limits}")
    if memory is not None and not 1 <= memory < 1e7:
        raise KernelError("memory", f"is {memory:g}; keep it from 1 to 1e7 samples")


class Smoother:
    """Fits a polynomial to one signal's latest samples, and estimates the signal's white noise.

    It needs no `Filter`, and is unrelated to the backward pass of `hilgate replay --smooth`.

    Args:
        variance: The noise variance to start from.
        window: The number of samples in the fit.
        degree: The polynomial's degree, from 0 to 2.
        memory: About how many samples the variance is averaged over. None keeps it as given.
        confidence: How many samples the given variance is worth.
        bounds: The least and the greatest variance.
        prior: A mean and a variance for each of the polynomial's first terms.
        precision: The arithmetic, "float32" or "float64".
    """

    def __init__(
        self,
        *,
        variance: float,
        window: int = 10,
        degree: int = 1,
        memory: float | None = 200.0,
        confidence: float = 0.0,
        bounds: tuple[float, float] = (0.0, math.inf),
        prior: Sequence[tuple[float, float]] = (),
        precision: Precision = "float64",
    ) -> None:
        self._native = native = load(precision)
        check_window(native, window, degree, memory)
        if len(prior) > degree + 1:
            raise KernelError("prior", f"has {len(prior)} terms; give at most {degree + 1}")
        self._config = config = native.ffi.new("hg_smoother_config *")
        config.window, config.degree, config.variance = window, degree, variance
        config.memory, config.confidence = memory or 0, confidence
        config.least_variance = bounds[0]
        config.most_variance = 0 if bounds[1] == math.inf else bounds[1]
        for term, (mean, spread) in enumerate(prior):
            config.prior_mean[term], config.prior_variance[term] = mean, spread
        self._state = native.ffi.new("hg_smoother *")
        if native.lib.hg_smoother_init(self._state, config) != native.lib.HG_DONE:
            raise KernelError(
                "variance", "must be above 0, and no bound or prior variance below it"
            )

    def add(self, time_us: int, value: float) -> bool:
        """Adds a sample. Returns False, and ignores it, if it is not finite or not the newest."""
        lib = self._native.lib
        return bool(lib.hg_smoother_add(self._state, self._config, time_us, value) == lib.HG_DONE)

    @property
    def terms(self) -> Floats:
        """The fitted value at the newest sample, and then its derivatives by time in seconds."""
        return np.array(list(self._state.term)[: self._config.degree + 1])

    @property
    def variance(self) -> float:
        """The estimated variance of the noise."""
        return float(self._state.variance)


class SkewedConstant(NamedTuple):
    """The result of `skewed_constant`.

    Attributes:
        constant: The estimate of the constant.
        floor: The estimate of the lower limit, below which no value can fall.
    """

    constant: float
    floor: float


def skewed_constant(
    values: ArrayLike, variance: float, shape: Skew, precision: Precision = "float64"
) -> SkewedConstant:
    """Estimates a constant from values with one-sided noise, such as a transport delay.

    The estimate is the posterior mean, and the noise is taken to have a mean of zero.

    Args:
        values: The measurements.
        variance: The variance of the noise.
        shape: Its distribution: "exponential", "half_normal" or "rayleigh".
        precision: The arithmetic, "float32" or "float64".
    """
    native, array = load(precision), floats("values", values).ravel()
    kind = getattr(native.lib, f"HG_SKEW_{shape.upper()}", None)
    if kind is None:
        raise KernelError("shape", f"is {shape!r}; use 'exponential', 'half_normal' or 'rayleigh'")
    found = native.ffi.new("hg_real[2]")
    if native.lib.hg_skewed_constant(
        kind, variance, native.reals(array), len(array), found, found + 1
    ):
        raise KernelError("values", "must be finite and not empty, and their variance above 0")
    return SkewedConstant(*found)
