"""What the models with a latitude and longitude share."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import NDArray

from ckernels._arrays import Floats, matrix
from ckernels._errors import KernelError
from ckernels._model import Model

_NANODEGREES = 1e9


def check_spreads(numbers: Mapping[str, float], positive: Sequence[str]) -> None:
    for name, value in numbers.items():
        if not 0 <= value < 1e15 or (value < 1e-15 and name in positive):
            least = "above 0" if name in positive else "0 or more"
            raise KernelError(name, f"is {value:g}; it must be finite, and {least}")


def check_antennas(antennas: Sequence[Sequence[float]], axes: int) -> None:
    if not len(antennas):
        raise KernelError("antennas", "is empty; the model needs a source of fixes")
    matrix("antennas", antennas, None, axes)


class NavigationModel(Model):
    """Its states, and a fix's values, begin with latitude and longitude."""

    def _default_covariance(self, source: int) -> None:
        return None

    def _fix_values(self, values: list[float]) -> dict[str, Any]:
        lat, lon, *rest = values
        fields = super()._fix_values([0.0, 0.0, *rest])
        if math.isnan(lat) or math.isnan(lon):
            fields["present"] &= ~0b11
        else:
            # The kernel refuses a place that is off the earth, so it need only stay off it.
            fields["latitude_ndeg"] = round(min(max(lat, -1e3), 1e3) * _NANODEGREES)
            fields["longitude_ndeg"] = round(min(max(lon, -1e3), 1e3) * _NANODEGREES)
        return fields

    def _read_states(self, outputs: NDArray[Any]) -> Floats:
        states = super()._read_states(outputs)
        states[:, 0] = outputs["latitude_ndeg"] / _NANODEGREES
        states[:, 1] = outputs["longitude_ndeg"] / _NANODEGREES
        return states
