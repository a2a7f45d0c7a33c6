"""The linear model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ckernels._arrays import Floats, at_most, covariance, distinct_names, floats, matrix
from ckernels._errors import KernelError
from ckernels._memory import Memory, held_states, memory_fields
from ckernels._model import Binding, Model
from ckernels._native import Native


def stacked_rows(
    name: str, value: ArrayLike, rows: int | None, present: int, stacked: int
) -> Floats:
    """Rows of H or G, with zeros for the past states if they leave those off."""
    if np.atleast_1d(floats(name, value)).shape[-1] != present:
        return matrix(name, value, rows, stacked)
    return np.pad(matrix(name, value, rows, present), ((0, 0), (0, stacked - present)))


@dataclass(frozen=True, eq=False)
class LinearFixes:
    """One source of fixes for a linear model: y = G x + e.

    Attributes:
        G: The measurement matrix, with a row for each component.
        V: The covariance of the error e, or its diagonal.
        names: The components' names. The same name in two sources means the same quantity.
    """

    G: ArrayLike
    V: ArrayLike
    names: Sequence[str] | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class LinearModel(Model):
    """A linear system dx/dt = F x + B u + w, with sensors z = H x + v, where w and v are white.

    A covariance may be given as its diagonal.

    Attributes:
        F: The dynamics matrix, in continuous time.
        Q: The spectral density of the process noise w.
        P0: The initial covariance.
        x0: The initial state. The default is zero.
        B: The input matrix, with a column for each input.
        H: The measurement matrix, with a row for each sensor. Columns for the states of `memories`
            follow those of the present states, and may be left off, as may those of a source's G.
        R: The spectral density of the sensor noise v. One sample's variance is R over its period.
        periods: Each sensor's period in seconds. The default is the filter's step.
        fixes: The sources of fixes.
        memories: Copies of past states, on which sensors and fixes may depend.
        names: The states' names.
    """

    F: ArrayLike
    Q: ArrayLike
    P0: ArrayLike
    x0: ArrayLike | None = None
    B: ArrayLike | None = None
    H: ArrayLike | None = None
    R: ArrayLike | None = None
    periods: ArrayLike | None = None
    fixes: Sequence[LinearFixes] = ()
    memories: Sequence[Memory] = ()
    names: Sequence[str] | None = None

    def __post_init__(self) -> None:
        # Reading them checks them, and copies them from arrays that the caller may change.
        _ = self._matrices, self.state_names, self.component_names, self._periods

    @cached_property
    def _matrices(self) -> dict[str, Floats]:
        n, stacked = len(self._present_names), len(self.state_names)
        sensing = (
            np.zeros((0, stacked))
            if self.H is None
            else stacked_rows("H", self.H, None, n, stacked)
        )
        if (self.R is None) != (self.H is None):
            raise KernelError("R", "and H go together; give both or neither")
        return {
            "F": matrix("F", self.F, n, n),
            "Q": covariance("Q", self.Q, n, definite=False),
            "P0": covariance("P0", self.P0, n, definite=False),
            "x0": np.zeros(n) if self.x0 is None else matrix("x0", self.x0, 1, n)[0],
            "B": np.zeros((n, 0)) if self.B is None else matrix("B", self.B, n, None),
            "H": sensing,
            "R": covariance("R", [] if self.R is None else self.R, len(sensing), definite=True),
        }

    @cached_property
    def _fix_matrices(self) -> list[tuple[Floats, Floats]]:
        pairs = []
        for index, each in enumerate(self.fixes):
            sizes = len(self._present_names), len(self.state_names)
            rows = stacked_rows(f"fixes[{index}].G", each.G, None, *sizes)
            pairs.append((rows, covariance(f"fixes[{index}].V", each.V, len(rows), definite=True)))
        return pairs

    @cached_property
    def _periods(self) -> Floats | None:
        if self.periods is None:
            return None
        periods = matrix("periods", self.periods, 1, len(self._matrices["H"]))[0]
        if (periods <= 0).any():
            raise KernelError("periods", "must all be above 0")
        return np.array(periods)

    @cached_property
    def _present_names(self) -> tuple[str, ...]:
        count = len(self.names) if self.names else len(np.atleast_1d(floats("F", self.F)))
        return distinct_names("names", self.names, "x", count)

    @cached_property
    def state_names(self) -> tuple[str, ...]:
        held = held_states(self.memories, self._present_names)
        past = [f"{name}_{state}" for name, states in held.items() for state in states]
        return distinct_names(
            "memories", [*self._present_names, *past], "", len(self._present_names) + len(past)
        )

    @cached_property
    def channel_names(self) -> tuple[str, ...]:
        sensors, inputs = len(self._matrices["H"]), self._matrices["B"].shape[1]
        return distinct_names("H", None, "z", sensors) + distinct_names("B", None, "u", inputs)

    @cached_property
    def component_names(self) -> tuple[tuple[str, ...], ...]:
        # Unnamed components of two sources must not pass for the same quantity.
        return tuple(
            distinct_names(
                f"fixes[{i}].names", self.fixes[i].names, f"y{i}_" if i else "y", len(rows)
            )
            for i, (rows, _) in enumerate(self._fix_matrices)
        )

    def _input_channels(self) -> tuple[int, ...]:
        return tuple(range(len(self._matrices["H"]), len(self.channel_names)))

    def _default_covariance(self, source: int) -> Floats:
        return self._fix_matrices[source][1]

    def _bind(self, native: Native, step_us: int) -> Binding:
        lib, matrices = native.lib, dict(self._matrices)
        at_most("F", len(self.state_names), "states", lib.HG_MAX_STATES)
        at_most("H", len(self.channel_names), "sensors and inputs", lib.HG_MAX_CHANNELS)
        periods = self._periods
        matrices["R"] = matrices["R"] / (
            step_us / 1e6 if periods is None else np.maximum.outer(periods, periods)
        )
        model = native.ffi.new("hg_linear *")
        model.states, model.inputs = matrices["B"].shape
        model.sensors = len(matrices["H"])
        pasts = memory_fields(self.memories, self._present_names, len(self.fixes))
        memory = [native.ffi.new("hg_memory[]", pasts)]
        model.memories, model.memory_count = memory[0], len(pasts)
        for name, values in matrices.items():
            memory.append(native.reals(values))
            setattr(model, name, memory[-1])
        for source, (rows, _) in enumerate(self._fix_matrices):
            memory.append(native.reals(rows))
            model.G[source] = memory[-1]
            model.components[source] = len(rows)
        if lib.hg_linear_prepare(model, step_us) != lib.HG_DONE:
            raise KernelError(
                "F",
                f"or another matrix is out of the range of {native.real} over one step; "
                "rescale the states, shorten the step or use float64",
            )
        return Binding(lib.hg_linear_model(), model, memory)
