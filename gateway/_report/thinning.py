"""Makes long series short enough to draw, and keeps their extremes."""

import numpy as np
from numpy.typing import NDArray

from ckernels._support import Floats

SLICES = 800


def _sliced(values: Floats) -> Floats:
    size = max(1, -(-len(values) // SLICES))
    return np.pad(values, (0, -len(values) % size), "edge").reshape(-1, size)


def extremes(*series: Floats) -> NDArray[np.intp]:
    """The rows at which each series is least and most in each slice, or begins to be NaN there."""
    count = len(series[0])
    if count <= 2 * SLICES:
        return np.arange(count)
    chosen = [np.array([0, count - 1])]
    for values in map(_sliced, series):
        starts, missing = np.arange(len(values)) * values.shape[1], np.isnan(values)
        chosen.append(starts + np.where(missing, np.inf, values).argmin(axis=1))
        chosen.append(starts + np.where(missing, -np.inf, values).argmax(axis=1))
        chosen.append((starts + missing.argmax(axis=1))[missing.any(axis=1)])
    return np.unique(np.minimum(np.concatenate(chosen), count - 1))


def envelope(time: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
    """Each slice's widest reach, at its first time and at its last."""
    reach = np.fmin.reduce(_sliced(low), axis=1), np.fmax.reduce(_sliced(high), axis=1)
    return _sliced(time)[:, [0, -1]].ravel(), reach[0].repeat(2), reach[1].repeat(2)
