"""One tick's estimate, for the protocols that send it."""

from collections.abc import Sequence

from ckernels import Estimates, Status
from firmware_iface._serial import Solution


def solution_of(names: Sequence[str], estimates: Estimates, row: int) -> Solution:
    status = Status(estimates.status[row])
    state, sigma = (
        dict(zip(names, each[row].tolist(), strict=True))
        if status in (Status.OK, Status.COASTING)
        else {}
        for each in (estimates.state, estimates.sigma)
    )
    return Solution(int(estimates.time_us[row]), status is Status.COASTING, state, sigma)
