"""A sensor that the fixes accuse may yet prove sound, and their source adrift."""

from typing import NamedTuple

import numpy as np

from ckernels._support import Floats
from hil_rigs._reference.fixes import HeldFix

DRIFT_LASTS_S = 20.0
_FASTEST_DRIFT_M_S, _BACK_WITHIN = 10, 0.4


class Appeal(NamedTuple):
    source: int
    left_s: float = DRIFT_LASTS_S
    upheld: bool = False

    def after(
        self, fix: HeldFix, used: list[int], innovation: Floats, drift: Floats
    ) -> "Appeal | None":
        """`drift` is the innovation of the estimate that trusts the sensors."""
        own, placed = fix.source == self.source, fix.has("north") and used[:2] == [0, 1]
        left_s = self.left_s - own * min(fix.since_s, 1)
        motion = [index for index in used if 2 * fix.rows[index] >= len(fix.values)]
        too_fast = np.linalg.norm(drift[motion]) > _FASTEST_DRIFT_M_S
        if (placed and not own) or left_s <= 0 or too_fast:
            return None
        back = np.linalg.norm(drift[:2]) < _BACK_WITHIN * np.linalg.norm(innovation[:2])
        return Appeal(self.source, left_s, bool(back and fix.has("north") and not placed))
