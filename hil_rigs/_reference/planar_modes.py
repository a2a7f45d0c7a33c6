"""How the planar model finds, and loses, its heading and its gear."""

import math

import numpy as np

from ckernels._support import Floats
from hil_rigs._reference.navigation import PLACE
from hil_rigs._reference.planar_errors import PlanarErrors
from hil_rigs._reference.planar_motion import GEAR, HEADING, SCALE, SPEED, VECTOR
from hil_rigs._reference.rotations import angle_of, direction, times, wrapped

_ALIGN_BELOW, _UNALIGN_ABOVE, _EXACT = 0.15, 0.5, 1e-8
_STOPPED_M_S, _SURE_GEAR_SIGMA = 0.6, 0.25


class PlanarModes(PlanarErrors):
    proven: bool  # It has kept this heading at a speed too high for reverse.

    def forget_heading(self) -> None:
        self.aligned = self.proven = False
        self._scale_meanwhile = 1.0
        self.set_states(VECTOR, 0, 0.5)
        self._set_gear(1, 0)

    def _change_form(self, values: Floats, jacobian: Floats) -> None:
        whole = self.identity.copy()
        self.x[VECTOR], whole[VECTOR, VECTOR] = values, jacobian
        self.transform(whole)
        self.aligned = not self.aligned

    def _revise_heading(self) -> None:
        if self.aligned:
            if self.P[HEADING, HEADING] > _UNALIGN_ABOVE**2:
                forward, turning = self._forward()
                self._scale_meanwhile = self._scale()
                self._change_form(forward, turning[:, VECTOR])
                self.P[VECTOR, VECTOR] += _UNALIGN_ABOVE**2 * np.outer(forward, forward)
            return
        (cosine, sine), expected = self.x[VECTOR], self._scale_meanwhile
        length = math.hypot(cosine, sine)
        if self.P[VECTOR, VECTOR].trace() / 2 < (_ALIGN_BELOW * length) ** 2:
            polar = np.array([[-sine, cosine], [cosine, sine]]) / [[length**2], [length / expected]]
            self._change_form(np.array([angle_of(cosine, sine), expected * length]), polar)
            miss, prior = expected - self.x[SCALE], self.model.speed_scale_sigma**2 + _EXACT
            if miss**2 < 16 * (prior + self.P[SCALE, SCALE]):
                self.fuse_state(SCALE, miss, prior)

    def _set_gear(self, gear: float, variance: float) -> None:
        self.set_state(GEAR, gear, variance)
        self._gear_open = variance > 0

    def _revise_gear(self) -> None:
        speed, gear, proven = abs(self.x[SPEED]), self.x[GEAR], self.proven
        too_fast, likelier = speed > self.model.max_reverse_speed, -1 if gear < 0 else 1
        if too_fast and self.aligned and gear == 1 and self.x[SPEED] > _STOPPED_M_S:
            self.proven = True
        if not self.model.max_reverse_speed:
            return
        if self.speed_is_free:
            if self._gear_open:
                self._set_gear(likelier, 0)
        elif self.aligned and speed < _STOPPED_M_S:
            if gear != 1 or not self._gear_open or speed < _STOPPED_M_S / 2:
                self._set_gear(1, 1)
        elif self._gear_open:
            if too_fast or (self.P[GEAR, GEAR] < _SURE_GEAR_SIGMA**2 and abs(gear) > 0.5):
                settled = 1 if too_fast and proven else likelier
                self.fuse_state(GEAR, settled - gear, _EXACT)
                self._set_gear(settled, 0)
        elif too_fast and self.aligned and gear < 0:
            self._turn_about()

    def _turn_about(self) -> None:
        """The fixes placed the antenna, so it is the antenna that stays where it is."""
        across = 2 * times(*self._antennas[self.placed_by]) @ direction(self.x[HEADING])
        jacobian = self.identity.copy()
        self.x[PLACE] += across
        jacobian[PLACE, HEADING] = -across[1], across[0]
        self.transform(jacobian)
        self.x[HEADING], self.x[GEAR] = wrapped(self.x[HEADING] + math.pi), 1
        self.jumps += 1
