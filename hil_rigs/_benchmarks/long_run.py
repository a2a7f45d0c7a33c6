"""Whether the covariance stays positive, and right, through 10^8 ticks in float32."""

import numpy as np
from scipy.linalg import solve_discrete_are

from ckernels import Filter, LinearModel
from hil_rigs._reference.filter import discretise

_PIECE = 100_000
# A jerk that drives a position, which is measured far more finely than it starts out known.
_MODEL = LinearModel(F=np.eye(3, k=1), Q=[0, 0, 1e-2], P0=[1e6, 1e4, 1e2], H=[[1, 0, 0]], R=[1e-8])


def long_run(ticks: int) -> tuple[float, float]:
    """The least deviation of any tick, and the worst relative error of P after any piece.

    Every piece ends with a Cholesky factorisation, which raises unless it is positive definite.
    """
    matrices, variance = _MODEL._matrices, 1e-8 / 0.01
    transition, _, noise = discretise(matrices["F"], matrices["B"], matrices["Q"], 0.01)
    ahead = solve_discrete_are(transition.T, matrices["H"].T, noise, [[variance]])
    exact = ahead - np.outer(ahead[0], ahead[0]) / (ahead[0, 0] + variance)
    kernel, rng = Filter(_MODEL, precision="float32"), np.random.default_rng(0)
    least, worst = np.inf, 0.0
    for _ in range(ticks // _PIECE):
        least = min(least, kernel.run(rng.normal(0, variance**0.5, _PIECE)).sigma.min())
        np.linalg.cholesky(kernel.covariance)
        worst = max(worst, np.abs(kernel.covariance / exact - 1).max())
    if kernel.counters["restarts"]:
        raise ArithmeticError("the estimate overflowed")
    return float(least), float(worst)


if __name__ == "__main__":
    print(
        "10^8 ticks: the least deviation is {:.3g}; P is within {:.1e} of exact".format(
            *long_run(10**8)
        )
    )
