"""The four-stage position from ranges, azimuths and elevations."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ckernels._support import Floats


def sightings(stations: Floats, target: Floats) -> Floats:
    """A row of range, azimuth and elevation for each station."""
    east, north, up = (target - stations).T
    ground = np.hypot(east, north)
    return np.column_stack([np.hypot(ground, up), np.arctan2(east, north), np.arctan2(up, ground)])


def _wrapped(differences: Floats) -> Floats:
    return np.column_stack([differences[:, 0], np.angle(np.exp(1j * differences[:, 1:]))]).ravel()


def locate(
    stations: Floats,
    sigmas: Floats,
    measured: Floats,
    start: Floats,
    *,
    tolerance: float = 0.1,
    as_printed: bool = False,
) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """The position, its covariance, and which measurements are gross errors."""
    variances = sigmas.ravel() ** 2

    def residuals(at: Floats) -> Floats:
        return _wrapped(measured - sightings(stations, at))

    def solve(at: Floats, used: NDArray[np.bool_], robust: bool) -> tuple[Floats, Floats]:
        for _ in range(50):
            nudged = (
                sightings(stations, at + d) - sightings(stations, at - d) for d in np.eye(3) / 200
            )
            gradient = np.column_stack([100 * _wrapped(each) for each in nudged])[used]
            misses = residuals(at)[used]
            weights = 1 / (variances[used] + (misses**2 if robust else 0))
            covariance = np.linalg.inv(gradient.T @ (weights[:, None] * gradient))
            step = covariance @ gradient.T @ (weights * misses)
            at = at + step
            if np.linalg.norm(step) < tolerance:
                break
        return at, covariance.astype(np.float64)

    present = ~np.isnan(measured.ravel())
    position, _ = solve(solve(start, present, robust=False)[0], present, robust=True)
    squares = np.nan_to_num(residuals(position) ** 2 / variances)
    calm = squares[present & ((squares <= 9) | as_printed)]
    freedom = len(calm) - (1 if as_printed else 3)
    gross = squares > 9
    if freedom > 0:
        gross &= squares / (calm.sum() / freedom) > special.fdtri(1, freedom, 0.95)
    return (*solve(position, present & ~gross, robust=False), gross)
