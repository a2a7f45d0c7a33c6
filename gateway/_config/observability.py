"""Which states of a linear model can be told from its measurements."""

import numpy as np

from ckernels._support import Floats

_NEGLIGIBLE = 1e-10


def unobserved_states(dynamics: Floats, rows: Floats) -> list[int]:
    """Those outside the span of the rows and all their derivatives.

    The span is grown one orthonormal vector at a time, because powers of F soon lose every digit.
    """
    basis = np.zeros((0, len(dynamics)))
    candidates = list(rows)
    while candidates and len(basis) < len(dynamics):
        vector = candidates.pop(0)
        size = np.linalg.norm(vector)
        for _ in range(2):
            vector = vector - vector @ basis.T @ basis
        if np.linalg.norm(vector) > _NEGLIGIBLE * size:
            basis = np.vstack([basis, vector / np.linalg.norm(vector)])
            derivative = basis[-1] @ dynamics
            # What cancels to rounding error is no new direction.
            derivative[
                np.abs(derivative) < _NEGLIGIBLE * (np.abs(basis[-1]) @ np.abs(dynamics))
            ] = 0
            candidates.append(derivative)
    return [int(state) for state in np.flatnonzero((basis**2).sum(axis=0) < 1 - 1e-6)]
