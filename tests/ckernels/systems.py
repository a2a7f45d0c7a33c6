"""Linear systems for the kernel's tests, and textbook formulas that share nothing with it."""

import math

import numpy as np
from scipy.linalg import expm

from ckernels import Filter, LinearFixes, LinearModel, Source

AIRCRAFT = np.array(
    [
        [-0.003, 0.039, 0, -0.322],
        [-0.065, -0.319, 7.74, 0],
        [0.020, -0.101, -0.429, 0],
        [0, 0, 1, 0],
    ]
)
TRUSTING = Source(hypotheses=[])
# Each fix on its own evidence.
FORGETFUL = {"false_fault_interval": math.inf, "reset_after": math.inf}


def positive(rng, size, floor=0.1):
    root = rng.normal(size=(size, size))
    return root @ root.T / size + floor * np.eye(size)


def random_model(rng, states=4, sensors=2, inputs=1, components=3):
    return LinearModel(
        F=rng.normal(size=(states, states)) / math.sqrt(states) - 0.5 * np.eye(states),
        B=rng.normal(size=(states, inputs)),
        Q=positive(rng, states, floor=0),
        H=rng.normal(size=(sensors, states)),
        R=0.05 * positive(rng, sensors),
        x0=rng.normal(size=states),
        P0=positive(rng, states),
        fixes=[LinearFixes(rng.normal(size=(components, states)), positive(rng, components))],
    )


def static_filter(P, G, V, source, **options):
    still = np.zeros_like(P)
    return Filter(
        LinearModel(F=still, Q=still, P0=P, fixes=[LinearFixes(G, V)]), [source], **options
    )


def van_loan(model, seconds):
    """The transition, input and noise matrices of one step."""
    F, B, n = np.asarray(model.F), np.asarray(model.B), len(model.F)
    noise = expm(np.block([[-F, model.Q], [np.zeros((n, n)), F.T]]) * seconds)
    drive = expm(np.block([[F, B], [np.zeros((B.shape[1], n + B.shape[1]))]]) * seconds)
    return drive[:n, :n], drive[:n, n:], drive[:n, :n] @ noise[:n, n:]


def assert_close(actual, expected, tolerance=1e-9):
    np.testing.assert_allclose(actual, expected, rtol=tolerance, atol=tolerance)
