"""A model from the user's own equations."""

import ctypes
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ckernels._arrays import Floats, at_most, covariance, distinct_names, floats, matrix
from ckernels._compile import shared_library
from ckernels._errors import KernelError
from ckernels._model import Binding, Model
from ckernels._native import Native, load

Equation = Literal["dynamics", "sensors", "fix"]


@dataclass(frozen=True, eq=False)
class CustomFixes:
    """One source of fixes for a custom model: y = g(x, u) + e.

    Attributes:
        V: The covariance of the error e, or its diagonal.
        names: The components' names.
        angles: The components that are angles in radians, and wrap at a whole turn.
    """

    V: ArrayLike
    names: Sequence[str]
    angles: Sequence[str] = field(default=(), kw_only=True)


def _mask(argument: str, chosen: Sequence[str], names: Sequence[str]) -> int:
    for name in chosen:
        if name not in names:
            raise KernelError(argument, f"names {name!r}; use one of {', '.join(names)}")
    return sum(1 << index for index, name in enumerate(names) if name in chosen)


@dataclass(frozen=True, kw_only=True, eq=False)
class CustomModel(Model):
    """A nonlinear model whose equations you write in C, for an extended Kalman filter.

    The code is compiled with `$CC` or the system's compiler, and cached. A covariance may be given
    as its diagonal.

    Attributes:
        code: The text of a C file that defines `hg_user_equations`: the dynamics, the sensors and
            the fixes, each with its Jacobian. `hilgate examples` copies out one, `pendulum.c`.
        names: The names of the states x.
        Q: The spectral density of the process noise.
        P0: The initial covariance.
        x0: The initial state. The default is zero.
        parameters: Numbers that are passed to the equations.
        sensors: The names of the sensors z.
        sensor_sigmas: The standard deviation of one sample of each sensor.
        inputs: The names of the inputs u.
        fixes: The sources of fixes.
        angles: The states and sensors that are angles in radians, and wrap at a whole turn.
        file_name: What error messages call the code.
    """

    code: str = field(repr=False)
    names: Sequence[str]
    Q: ArrayLike
    P0: ArrayLike
    x0: ArrayLike | None = None
    parameters: ArrayLike = ()
    sensors: Sequence[str] = ()
    sensor_sigmas: ArrayLike = ()
    inputs: Sequence[str] = ()
    fixes: Sequence[CustomFixes] = ()
    angles: Sequence[str] = ()
    file_name: str = "model.c"

    def __post_init__(self) -> None:
        # Reading them checks them, and copies them from arrays that the caller may change.
        _ = self._matrices, self._fix_noises, self.channel_names
        _mask("angles", self.angles, [*self.names, *self.sensors])

    @cached_property
    def _matrices(self) -> dict[str, Floats]:
        n = len(self.state_names)
        sigmas = matrix(
            "sensor_sigmas", floats("sensor_sigmas", self.sensor_sigmas), 1, len(self.sensors)
        )
        if (sigmas <= 0).any():
            raise KernelError("sensor_sigmas", "must all be above 0")
        return {
            "Q": covariance("Q", self.Q, n, definite=False),
            "P0": covariance("P0", self.P0, n, definite=False),
            "x0": np.zeros(n) if self.x0 is None else matrix("x0", self.x0, 1, n)[0],
            "parameters": matrix("parameters", self.parameters, 1, None)[0],
            "sensor_sigma": sigmas[0],
        }

    @cached_property
    def _fix_noises(self) -> list[Floats]:
        return [
            covariance(f"fixes[{index}].V", each.V, len(names), definite=True)
            for index, (each, names) in enumerate(
                zip(self.fixes, self.component_names, strict=True)
            )
        ]

    @cached_property
    def state_names(self) -> tuple[str, ...]:
        return distinct_names("names", self.names, "", len(self.names))

    @cached_property
    def channel_names(self) -> tuple[str, ...]:
        names = [*self.sensors, *self.inputs]
        return distinct_names("sensors", names, "", len(names))

    @cached_property
    def component_names(self) -> tuple[tuple[str, ...], ...]:
        return tuple(
            distinct_names(f"fixes[{index}].names", each.names, "", len(each.names))
            for index, each in enumerate(self.fixes)
        )

    def _input_channels(self) -> tuple[int, ...]:
        return tuple(range(len(self.sensors), len(self.channel_names)))

    def _default_covariance(self, source: int) -> Floats:
        return self._fix_noises[source]

    def _equations(self, native: Native) -> Any:
        # ctypes never unloads a library, so the pointer stays good.
        library = ctypes.CDLL(str(shared_library(self.code, self.file_name, native.real.name)))
        try:
            table = ctypes.c_char.in_dll(library, "hg_user_equations")
        except ValueError:
            problem = f"{self.file_name} lacks `const hg_equations hg_user_equations`; define it"
            raise KernelError("code", problem) from None
        equations = native.ffi.cast("hg_equations *", ctypes.addressof(table))
        for name, needed in (("dynamics", True), ("sensors", self.sensors), ("fix", self.fixes)):
            if needed and not getattr(equations, name):
                raise KernelError("code", f"{self.file_name} has no equation `{name}`; add it")
        return equations

    @cached_property
    def _evaluation(self) -> tuple[Any, Any, Any]:
        native = load("float64")
        record = np.zeros(1, native.dtype("hg_evaluation"))
        return self._equations(native), record, native.pointer("hg_evaluation", record)

    def _evaluate(
        self, equation: Equation, x: Floats, u: Floats, source: int = 0
    ) -> tuple[Floats, Floats]:
        """The values and their Jacobian, as large as the kernel's capacity."""
        native, (equations, record, at) = load("float64"), self._evaluation
        record["value"] = record["jacobian"] = 0
        given = [native.reals(each) for each in (x, u, self._matrices["parameters"])]
        (at[0].x, at[0].u, at[0].parameters), at[0].source = given, source
        getattr(equations, equation)(at)
        return record["value"][0].copy(), record["jacobian"][0].copy()

    def _bind(self, native: Native, step_us: int) -> Binding:
        at_most("names", len(self.names), "states", native.lib.HG_MAX_STATES)
        at_most(
            "sensors", len(self.channel_names), "sensors and inputs", native.lib.HG_MAX_CHANNELS
        )
        arrays = {name: native.reals(values) for name, values in self._matrices.items()}
        model = native.ffi.new("hg_custom *", arrays)
        model.equations = self._equations(native)
        model.states, model.inputs = len(self.names), len(self.inputs)
        model.sensors = len(self.sensors)
        for member, names in (("state_angles", self.names), ("sensor_angles", self.sensors)):
            setattr(model, member, _mask("angles", [a for a in self.angles if a in names], names))
        for source, each in enumerate(self.fixes):
            model.components[source] = len(each.names)
            model.component_angles[source] = _mask(
                f"fixes[{source}].angles", each.angles, each.names
            )
        return Binding(native.lib.hg_custom_model(), model, list(arrays.values()))
