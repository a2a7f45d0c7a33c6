"""Checks on the numbers that callers pass, with messages that say what is wrong."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ckernels._errors import KernelError

Floats = NDArray[np.float64]

_LONGEST_S = 1e11


def floats(name: str, value: ArrayLike, least_axes: int = 0) -> Floats:
    try:
        return np.array(value, dtype=np.float64, ndmin=least_axes)
    except (TypeError, ValueError) as error:
        raise KernelError(name, "must be numbers, in rows of equal length") from error


def matrix(name: str, value: ArrayLike, rows: int | None, columns: int | None) -> Floats:
    """A finite matrix of this shape; None leaves a size free."""
    array = floats(name, value)
    if array.ndim < 2:
        is_column = columns in (1, None) and rows not in (1, None)
        array = array.reshape((-1, 1) if is_column else (1, -1))
    wanted = (
        array.shape[0] if rows is None else rows,
        array.shape[1] if columns is None else columns,
    )
    if array.shape != wanted:
        shape = " by ".join(map(str, array.shape))
        raise KernelError(name, f"is {shape}; it must be {wanted[0]} by {wanted[1]}")
    if not np.isfinite(array).all():
        raise KernelError(name, "holds NaN or infinity; every entry must be finite")
    return array


def covariance(name: str, value: ArrayLike, size: int, *, definite: bool) -> Floats:
    """A covariance, given whole or as its diagonal."""
    array = floats(name, value)
    array = matrix(name, np.diag(array) if array.ndim == 1 else array, size, size)
    diagonal = array.diagonal()
    for row in np.flatnonzero(diagonal <= 0 if definite else diagonal < 0):
        least = "above 0" if definite else "0 or more"
        raise KernelError(
            name,
            f"is not positive: its variance in row {row + 1} is {diagonal[row]:g}; make it {least}",
        )
    scale = np.sqrt(np.where(diagonal > 0, diagonal, 1e-100))
    correlation = array / scale / scale[:, None]
    for row, column in np.argwhere(np.abs(correlation - correlation.T) > 1e-6):
        raise KernelError(
            name,
            f"is not symmetric: row {row + 1}, column {column + 1} is {array[row, column]:g} "
            f"and its mirror is {array[column, row]:g}; make them equal",
        )
    if size and np.linalg.eigvalsh(correlation)[0] < (1e-12 if definite else -1e-9):
        kind = "definite" if definite else "semidefinite"
        raise KernelError(
            name, f"is not positive {kind}; make the entries off its diagonal smaller"
        )
    return (array + array.T) / 2


def microseconds(name: str, seconds: float) -> int:
    """A duration for the kernel, where 0 means never."""
    if seconds == math.inf:
        return 0
    if not 1e-6 <= seconds <= _LONGEST_S:
        raise KernelError(name, f"is {seconds:g} s; it must be from 1e-6 to {_LONGEST_S:g}, or inf")
    return round(seconds * 1e6)


def distinct_names(
    argument: str, given: Sequence[str] | None, prefix: str, count: int
) -> tuple[str, ...]:
    if given is None:
        return tuple(f"{prefix}{index}" for index in range(count))
    if len(given) != count or len(set(given)) != count:
        raise KernelError(argument, f"must be {count} different names, not {list(given)}")
    return tuple(given)


def at_most(argument: str, count: int, what: str, limit: int) -> None:
    if count > limit:
        raise KernelError(argument, f"has {count} {what}; the kernel takes at most {limit}")
