"""Filtering an array from Python, beside filterpy and statsmodels, all in float64."""

from collections.abc import Callable

import numpy as np

from ckernels import Filter
from ckernels._support import Floats
from hil_rigs._benchmarks.dense import SENSORS, Problem, quickest


def _filterpy(problem: Problem) -> Floats:
    from filterpy.kalman import KalmanFilter

    peer = KalmanFilter(problem.states, SENSORS)
    peer.F, peer.Q, peer.H = problem.transition, problem.noise, problem.H
    peer.R = np.diag(problem.variances)
    return np.array(peer.batch_filter(problem.samples[:, :, None])[0][:, :, 0])


def _statsmodels(problem: Problem) -> Floats:
    from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

    n = problem.states
    # Left to itself it stops working out the covariance once that has settled.
    peer = KalmanFilter(SENSORS, n, tolerance=0)
    peer.bind(problem.samples)
    peer.transition, peer.design, peer.selection = problem.transition, problem.H, np.eye(n)
    peer.state_cov, peer.obs_cov = problem.noise, np.diag(problem.variances)
    peer.initialize_known(np.zeros(n), problem.transition @ problem.transition.T + problem.noise)
    return np.array(peer.filter().filtered_state.T)


def batch_seconds(states: int, steps: int = 10_000) -> dict[str, float]:
    """For each step, set-up included."""
    problem = Problem(states, steps)
    jobs: dict[str, Callable[[], Floats]] = {
        "ours": lambda: Filter(problem.model()).run(problem.samples).state,
        "filterpy": lambda: _filterpy(problem),
        "statsmodels": lambda: _statsmodels(problem),
    }
    ours, *others = (job() for job in jobs.values())
    if not all(np.allclose(ours, each, atol=1e-8) for each in others):
        raise ArithmeticError("the three do not give the same states")
    return {name: seconds / steps for name, seconds in quickest(jobs, 9).items()}
