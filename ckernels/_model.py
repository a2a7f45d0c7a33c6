"""What the filter asks of a model."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ckernels._arrays import Floats
from ckernels._native import Native
from ckernels._sources import Hypothesis


class Binding(NamedTuple):
    """A model as the kernel takes it."""

    table: Any
    parameters: Any
    memory: list[Any]


class Model(ABC):
    """The base class of every model. To supply equations of your own, use `CustomModel`."""

    @property
    @abstractmethod
    def state_names(self) -> tuple[str, ...]:
        """The columns of an estimate's `state` and `sigma`."""

    @property
    @abstractmethod
    def channel_names(self) -> tuple[str, ...]:
        """The sensors and inputs, in the order of their channel numbers."""

    @property
    @abstractmethod
    def component_names(self) -> tuple[tuple[str, ...], ...]:
        """The components of a fix, for each source."""

    @property
    def level_names(self) -> tuple[str, ...]:
        """The columns of an estimate's protection levels."""
        return self.state_names

    @property
    def _aid_rows(self) -> Sequence[Mapping[str, str]]:
        """For each aid, the names and units of its rows."""
        return ()

    @property
    def _unread_channels(self) -> Sequence[int]:
        return ()

    @abstractmethod
    def _input_channels(self) -> tuple[int, ...]: ...

    def _default_bank(self, source: int) -> list[Hypothesis]:
        names = self.component_names[source]
        whole = [Hypothesis(names)] if len(names) > 1 else []
        return [Hypothesis((name,)) for name in names] + whole

    @abstractmethod
    def _default_covariance(self, source: int) -> Floats | None: ...

    @abstractmethod
    def _bind(self, native: Native, step_us: int) -> Binding: ...

    def _fix_values(self, values: list[float]) -> dict[str, Any]:
        """The fields of `hg_fix` that hold them."""
        present = sum([1 << index for index, value in enumerate(values) if value == value])
        return {"value": values, "present": present}

    def _read_states(self, outputs: NDArray[Any]) -> Floats:
        return np.array(outputs["value"][:, : len(self.state_names)], dtype=np.float64)
