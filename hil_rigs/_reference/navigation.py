"""What the models with a latitude and longitude share."""

from collections.abc import Sequence

import numpy as np

from ckernels import InsModel, PlanarModel
from ckernels._support import Floats
from hil_rigs._reference.aiding import Aided, Kinds
from hil_rigs._reference.earth import Origin
from hil_rigs._reference.estimate import Surroundings

PLACE = slice(0, 2)


class Navigating(Aided):
    """Its first two states are metres north and east of `_origin`."""

    anchors, angles = frozenset({"north", "east"}), frozenset({"heading"})
    navigates = True
    _origin: Origin

    def __init__(
        self,
        model: InsModel | PlanarModel,
        states: int,
        options: Sequence[int],
        kinds: Kinds,
        surroundings: Surroundings,
    ) -> None:
        """The model always has `states`, and `options` are those that its settings add."""
        super().__init__(model, states + len(options), kinds, surroundings)
        self.own_states = states + len(options)
        self._antennas = np.array(model.antennas, dtype=float)
        self._appended = np.array([*options, *self._shown], dtype=int)

    def _degrees(self, velocity: Floats) -> tuple[float, float]:
        """Late sensors make the whole estimate late, so its place is carried on to the present."""
        late = max(-self.latency(self.placed_by), 0)
        return self._origin.degrees_of(*(self.x[PLACE] + late * velocity).tolist())
