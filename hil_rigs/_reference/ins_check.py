"""The check of a compass's heading against the motion, which the linear filter cannot make."""

import math

from ckernels._support import Floats
from hil_rigs._reference.fixes import HeldFix, Verdict
from hil_rigs._reference.ins_aiding import SUSPECT_AFTER_S, InsAided
from hil_rigs._reference.ins_modes import DOUBTED_TILT
from hil_rigs._reference.ins_state import LATELY_S, LEVEL_VELOCITY, TILT, indices
from hil_rigs._reference.navigation import PLACE
from hil_rigs._reference.rotations import angle_of, times

_ALIKE_RATIO, _TURNED_ABOVE, _APART_SIGMAS = 1.5, 0.5, 5.0


class Checking(InsAided):
    _fix_velocity: Floats  # Its recent mean.
    _gained_since_fix: Floats

    def take(self, fix: HeldFix, verdict: Verdict) -> None:
        super().take(fix, verdict)
        if self.started and fix.source == self.placed_by and fix.has("vn", "ve"):
            self._check_heading(fix)

    def _check_heading(self, fix: HeldFix) -> None:
        """The accelerometer and the fixes should show the same recent change of velocity."""
        velocity, age_s, self._fix_age_s = fix.values[LEVEL_VELOCITY], self._fix_age_s, 0.0
        if not (age_s < LATELY_S and self.aligned and self.reckons):
            self._fix_velocity, self._gained = velocity, self._gained_since_fix
            return
        seen = (velocity - self._fix_velocity) * (LATELY_S / (age_s + LATELY_S))
        felt, self._fix_velocity = self._gained - self._gained_since_fix, velocity - seen
        lesser, greater = sorted([math.hypot(*felt), math.hypot(*seen)])
        if not greater < _ALIKE_RATIO * lesser:
            return
        angle, vn = angle_of(*seen @ times(*felt)), LEVEL_VELOCITY.start
        noise = fix.covariance[vn, vn] + self.noise_densities()[:2].max() * LATELY_S / 2
        evident = _APART_SIGMAS * math.sqrt(noise)
        suspect = self.unchecked_s >= SUSPECT_AFTER_S
        if abs(angle) < _TURNED_ABOVE / 2 and lesser > evident:
            self.steered, self.unchecked_s = True, 0.0
        elif abs(angle) > _TURNED_ABOVE and suspect and math.dist(felt, seen) > evident:
            self._take_heading(fix, angle)
            self._gained = seen

    def _take_heading(self, fix: HeldFix, angle: float) -> None:
        self._align(angle, from_motion=False)
        # The wrong heading has misled all that the velocity shows.
        self._forget_biases()
        for state in indices(LEVEL_VELOCITY):
            self.set_state(state, fix.values[state], 1 + fix.covariance[state, state])
        self.widen_each(PLACE, 1)
        self.widen_each(TILT, DOUBTED_TILT**2)
        self.steered = True
        self.jumps += 1
        for kind in self.aids:
            if kind.gives_heading or kind.feels_wind:
                self._standings.pop(kind, None)
