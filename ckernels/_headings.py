"""What a linear smoother cannot know of the heading, as it goes backwards through a run."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckernels._arrays import Floats
from ckernels._native import Native
from ckernels._navigation import NavigationModel
from ckernels._planar import PlanarModel

_ANY_ANGLE_SIGMA = math.pi / math.sqrt(3)
_METRES_A_DEGREE = 111_195


class EarlierHeadings:
    def __init__(self, native: Native, model: NavigationModel, step_s: float) -> None:
        self._model, self._step_s, names = model, step_s, model.state_names
        self._aligned, self._turned = native.lib.HG_MODE_ALIGNED, native.lib.HG_MODE_TURNED
        self._heading = names.index("heading")
        self._biases = [i for i, name in enumerate(names) if name.startswith("gyro_bias")]
        self._later_mode, self._drift, self._is_reversed = 0, 0.0, False

    def mend(self, modes: NDArray[Any], state: Floats, sigma: Floats, filtered: Floats) -> None:
        """Changes `state` and `sigma`. `filtered` has the filter's own standard deviations."""
        starts = [0, *(np.flatnonzero(np.diff(modes)) + 1).tolist(), len(modes)]
        for rows in map(slice, starts[-2::-1], starts[:0:-1]):
            mode, later = int(modes[rows.start]), self._later_mode
            if later & ~mode & self._turned:
                self._is_reversed = True
            elif mode & ~later & self._aligned:  # The later heading was found anew.
                self._is_reversed = False
            self._later_mode = mode
            if self._is_reversed:
                self._turn_about(state[rows])
            if mode & self._aligned:
                self._drift = 0.0
            else:
                self._widen(sigma[rows, self._heading], filtered[rows])

    def _widen(self, sigma: Floats, filtered: Floats) -> None:
        """A free vector of no length does not show the filter how the gyro's bias turns it."""
        turns = np.nan_to_num(filtered[:, self._biases].max(axis=1)) * self._step_s
        drift = self._drift + np.cumsum(turns[::-1])[::-1]
        self._drift = float(drift[0])
        sigma[:] = np.minimum(np.hypot(sigma, drift), _ANY_ANGLE_SIGMA)

    def _turn_about(self, state: Floats) -> None:
        """The vehicle was reversing when the heading was found. Its antenna stays where it is."""
        assert isinstance(self._model, PlanarModel)
        arm = complex(*self._model.antennas[0]) * np.exp(1j * state[:, self._heading])
        state[:, 0] += 2 * arm.real / _METRES_A_DEGREE
        state[:, 1] += 2 * arm.imag / _METRES_A_DEGREE / np.cos(np.radians(state[:, 0]))
        state[:, self._heading] = (state[:, self._heading] + math.pi) % math.tau
        state[:, self._model.state_names.index("speed")] *= -1
