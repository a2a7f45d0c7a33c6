"""The estimate, in the terms that NMEA's two standards share."""

import math
from collections.abc import Mapping
from typing import NamedTuple

# Beyond this the heading is still being found.
_SUREST_UNKNOWN_HEADING = math.radians(20)


class Solution(NamedTuple):
    """By the model's names, in SI units but for the place. Without a state it is not valid."""

    time_us: int
    is_coasting: bool
    state: Mapping[str, float]
    sigma: Mapping[str, float]

    @property
    def has_date(self) -> bool:
        return 1e14 < self.time_us < 5e15

    @property
    def speed(self) -> float:
        return math.hypot(self.state["vn"], self.state["ve"])

    @property
    def course(self) -> float:
        return math.atan2(self.state["ve"], self.state["vn"]) % math.tau

    @property
    def heading(self) -> float | None:
        is_known = self.state and self.sigma["heading"] < _SUREST_UNKNOWN_HEADING
        return self.state["heading"] % math.tau if is_known else None
