"""The kernel, on numpy arrays."""

import bisect
import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ckernels import _inputs, _results
from ckernels._arrays import Floats, microseconds
from ckernels._errors import KernelError
from ckernels._inputs import Samples
from ckernels._integrity import Integrity, all_channel_names, integrity_structs
from ckernels._model import Binding, Model
from ckernels._native import Precision, load
from ckernels._navigation import NavigationModel
from ckernels._results import Estimates
from ckernels._sensors import Sensor, fill_sensor
from ckernels._sources import Fix, Hypothesis, Source, bank_overlap, fill_source, whole_bank

# The kernel's structs are sized for its capacities, so long runs go through them in pieces.
_TICKS_PER_CALL = 512
_MOST_FIXES_PER_SECOND = 200
_SPARE_FIXES = 64
_LONGEST_COVARIANCE_INTERVAL_S = 0.25


class Filter:
    """A fixed-step continuous-discrete Kalman filter that tests every fix before it uses it.

    Names that end in `_us` are whole microseconds. Other durations are seconds, with `math.inf` for
    never.

    Args:
        model: The system's dynamics and measurements.
        sources: How the fixes of each of the model's sources are tested. None gives each the
            defaults of `Source`.
        step_us: The time between two ticks.
        start_us: The time of the start. The first tick is one step later.
        precision: The arithmetic, "float32" or "float64".
        max_delay: A fix that arrives longer than this after its epoch is late, and is not used.
        coast_after: The status is `COASTING` after this long without a used fix.
        invalid_after: The status is `INVALID` after this long without a used fix.
        sensors: The health checks to run, by channel name.
        catch_up: The most past ticks that one tick runs again for a delayed fix, which bounds its
            cost. It is 3 or more, or 0 to run them all at once.
        integrity: Turns on the detection of sensor faults, and the protection levels.
        retrodict: For a navigation model: no tick is run again. A delayed fix is compared with the
            present estimate, taken back to the fix's epoch.
        covariance_interval: For a navigation model: the covariance is propagated this often, and
            for each fix. Standard deviations hold in between. 0 means every tick.

    Raises:
        KernelError: A setting is out of range, or does not fit the model.
    """

    def __init__(
        self,
        model: Model,
        sources: Sequence[Source] | None = None,
        *,
        step_us: int = 10_000,
        start_us: int = 0,
        precision: Precision = "float64",
        max_delay: float = 0.5,
        coast_after: float = 2.5,
        invalid_after: float = 60.0,
        sensors: Mapping[str, Sensor] | None = None,
        catch_up: int = 0,
        integrity: Integrity | None = None,
        retrodict: bool = False,
        covariance_interval: float = 0.0,
    ) -> None:
        self._native = native = load(precision)
        self._model, self._aid_count = model, len(model._aid_rows)
        self._channel_names = names = all_channel_names(model, integrity)
        self._packed_dtype = _results.packed_dtype(native.output, model, len(names))
        self._report_dtype = _results.report_dtype(native.report, model)
        self._outputs = _results.Packer(native.output, self._packed_dtype)
        self._reports = _results.Packer(native.report, self._report_dtype)
        self._batch = native.ffi.new("hg_batch *")
        self._config = config = native.ffi.new("hg_config *")
        self._set_times(step_us, start_us, max_delay, catch_up)
        self._economise(retrodict, covariance_interval)
        config.coast_after_us = microseconds("coast_after", coast_after)
        config.invalid_after_us = microseconds("invalid_after", invalid_after)
        self._banks: list[tuple[Hypothesis, ...]] = []
        self._memory = self._set_sources(sources)
        self._binding = model._bind(native, step_us)
        self._retired: deque[tuple[int, Binding]] = deque()
        config.model, config.parameters = self._binding.table, self._binding.parameters
        self._set_sensors(sensors or {})
        self._protection_dtype = None
        if integrity:
            structs = integrity_structs(native, integrity, model)
            config.integrity, self._memory = structs[0], [*self._memory, *structs]
            self._protection_dtype = _results.protection_dtype(native.protection, model, len(names))
            self._protections = _results.Packer(native.protection, self._protection_dtype)

        size = native.lib.hg_memory_bytes(config)
        self._arena = arena = native.pointer("int64_t", np.zeros(size // 8 + 1, np.int64))
        handle = native.ffi.new("hg_filter **")
        if native.lib.hg_init(arena, size, config, handle) != native.lib.HG_DONE:
            raise KernelError(
                "model",
                f"with its aids and sources needs over {native.lib.HG_MAX_STATES} states, or a "
                f"number is beyond {precision}; make it smaller",
            )
        self._filter = handle[0]

    def _set_times(self, step_us: int, start_us: int, max_delay: float, catch_up: int) -> None:
        if not isinstance(step_us, int | np.integer) or not 0 < step_us < 2**40:
            raise KernelError("step_us", f"is {step_us!r}; give a whole number above 0")
        if not isinstance(start_us, int | np.integer) or abs(start_us) > 2**58:
            raise KernelError("start_us", f"is {start_us!r}; give whole microseconds")
        longest = self._native.lib.HG_MAX_HISTORY_TICKS * step_us / 1e6
        if not 0 <= max_delay <= longest:
            raise KernelError("max_delay", f"is {max_delay:g} s; keep it from 0 to {longest:g}")
        if catch_up and not 3 <= catch_up <= self._native.lib.HG_MAX_HISTORY_TICKS:
            limit = self._native.lib.HG_MAX_HISTORY_TICKS
            raise KernelError("catch_up", f"is {catch_up}; use 0, or from 3 to {limit}")
        self._config.catch_up = catch_up
        self._config.step_us, self._config.start_us = step_us, start_us
        self._config.max_delay_us = round(max_delay * 1e6)

    def _economise(self, retrodict: bool, interval: float) -> None:
        for name, value in {"retrodict": retrodict, "covariance_interval": interval}.items():
            if value and not isinstance(self._model, NavigationModel):
                raise KernelError(name, "is for the planar and ins models only; leave it out")
        if retrodict and self._config.catch_up:
            raise KernelError("retrodict", "runs no tick again; leave out it or catch_up")
        if not 0 <= interval <= _LONGEST_COVARIANCE_INTERVAL_S:
            limit = _LONGEST_COVARIANCE_INTERVAL_S
            raise KernelError(
                "covariance_interval", f"is {interval:g} s; keep it from 0 to {limit}"
            )
        self._config.retrodict = retrodict
        self._config.covariance_interval_us = round(interval * 1e6)

    def _set_sensors(self, sensors: Mapping[str, Sensor]) -> None:
        names = self._channel_names
        self._config.sensors = targets = self._native.ffi.new("hg_sensor[]", len(names))
        self._memory.append(targets)
        for name, sensor in sensors.items():
            if name not in names:
                raise KernelError("sensors", f"names {name!r}; use one of {', '.join(names)}")
            try:
                fill_sensor(self._native, targets[names.index(name)], sensor)
            except KernelError as error:
                argument = f"channels[{names.index(name)}].{error.argument}"
                raise KernelError(argument, error.problem) from None

    def _set_sources(self, sources: Sequence[Source] | None) -> list[Any]:
        native, config, components = self._native, self._config, self._model.component_names
        sources = [Source()] * len(components) if sources is None else sources
        if len(sources) != len(components) or len(sources) > native.lib.HG_MAX_SOURCES:
            raise KernelError(
                "sources",
                f"are {len(sources)} and the model has {len(components)}; they must match, and be "
                f"at most {native.lib.HG_MAX_SOURCES}",
            )
        memory = [native.ffi.new("hg_source[]", len(sources))]
        config.sources, config.source_count = memory[0], len(sources)
        quantities: dict[str, int] = {}
        for index, (source, names) in enumerate(zip(sources, components, strict=True)):
            target = config.sources[index]
            bank = whole_bank(source, names, self._model._default_bank(index))
            self._banks.append(bank)
            if len(names) > native.lib.HG_MAX_COMPONENTS:
                limit = native.lib.HG_MAX_COMPONENTS
                raise KernelError(f"fixes[{index}].G", f"has {len(names)} rows; keep to {limit}")
            try:
                memory.append(fill_source(native, target, source, names, bank))
            except KernelError as error:
                raise KernelError(f"sources[{index}].{error.argument}", error.problem) from None
            target.overlap = bank_overlap(
                source, names, bank, self._model._default_covariance(index)
            )
            for component, name in enumerate(names):
                target.quantity[component] = quantities.setdefault(name, len(quantities) + 1) % 256
        window_us = max(native.lib.hg_history_us(config), config.max_delay_us)
        each = max(window_us // config.step_us, math.ceil(window_us * _MOST_FIXES_PER_SECOND / 1e6))
        config.fix_capacity = min(
            len(sources) * (each + _SPARE_FIXES), native.lib.HG_MAX_HELD_FIXES
        )
        return memory

    @property
    def model(self) -> Model:
        """The model. Assign one of the same kind and size to change it from the next tick on."""
        return self._model

    @model.setter
    def model(self, model: Model) -> None:
        lib, old = self._native.lib, self._model
        alike = type(model) is type(old) and model.component_names == old.component_names
        alike = alike and model._aid_rows == old._aid_rows
        binding = model._bind(self._native, self.step_us) if alike else None
        if not binding or lib.hg_set_parameters(self._filter, binding.parameters) != lib.HG_DONE:
            raise KernelError("model", "has another kind or size; make a new Filter for it")
        # A late fix runs past ticks again, each with the parameters that it had.
        self._retired.append((self.time_us, self._binding))
        oldest_needed_us = self.time_us - lib.hg_history_us(self._config)
        while self._retired[0][0] < oldest_needed_us:
            self._retired.popleft()
        self._model, self._binding = model, binding

    @property
    def channel_names(self) -> tuple[str, ...]:
        """The names of the sensors, inputs and redundant copies. An index is a channel number."""
        return self._channel_names

    @property
    def step_us(self) -> int:
        """The time between two ticks, in microseconds."""
        return int(self._config.step_us)

    @property
    def max_delay(self) -> float:
        """The longest delay, in seconds, at which a fix is still used."""
        return float(self._config.max_delay_us / 1e6)

    @property
    def time_us(self) -> int:
        """The time of the last tick."""
        return int(self._native.lib.hg_next_tick_us(self._filter)) - self.step_us

    @property
    def covariance(self) -> Floats:
        """The covariance of the last tick's state, or NaN while there is no estimate."""
        size = len(self._model.state_names)
        values = np.full((size, size), np.nan, self._native.real)
        self._native.lib.hg_covariance(self._filter, self._native.pointer("hg_real", values))
        return values.astype(np.float64)

    @property
    def hypotheses(self) -> tuple[tuple[Hypothesis, ...], ...]:
        """For each source, all the fault hypotheses against which its fixes are tested."""
        return tuple(self._banks)

    @property
    def overlaps(self) -> tuple[float, ...]:
        """For each source, the share by which its hypotheses overlap.

        Overlapping tests raise fewer false alarms than their number suggests, and the threshold
        allows for that.
        """
        return tuple(self._config.sources[index].overlap for index in range(len(self._banks)))

    def innovation_covariance(self, fix: Fix) -> Floats:
        """Returns the covariance that this fix's innovation would have at the last tick.

        The filter does not change. The result is NaN while there is no estimate.
        """
        native = self._native
        record = _inputs.fix_records(
            native, _inputs.checked_fixes([fix], self._model, self.time_us)
        )
        size = len(self._model.component_names[fix.source])
        values = np.full((size, size), np.nan, native.real)
        native.lib.hg_innovation_covariance(
            self._filter, native.pointer("hg_fix", record), native.pointer("hg_real", values)
        )
        return values.astype(np.float64)

    @property
    def counters(self) -> dict[str, int]:
        """Totals since the start.

        The keys are `ticks`, `ticks_rerun` (for delayed fixes), `samples`, `samples_refused`,
        `fixes`, `fixes_refused` and `restarts`.
        """
        counters = self._native.lib.hg_get_counters(self._filter)
        return {name: getattr(counters, name) for name in dir(counters)}

    def step(
        self, z: ArrayLike | None = None, u: ArrayLike | None = None, fixes: Iterable[Fix] = ()
    ) -> Estimates:
        """Runs one tick, on one row of sensor samples `z` and of inputs `u`, as in `run`."""
        if z is None and u is None:
            return self.advance(1, fixes=fixes)
        z_row, u_row = (None if row is None else np.atleast_1d(row)[None] for row in (z, u))
        return self.run(z_row, u_row, fixes)

    def run(
        self, z: ArrayLike | None = None, u: ArrayLike | None = None, fixes: Iterable[Fix] = ()
    ) -> Estimates:
        """Runs one tick for each row of `z` and `u`, and returns the estimate at each.

        Args:
            z: A column for each sensor, in the order of `channel_names`. NaN means that there is no
                new sample.
            u: A column for each input. A row acts during the step that leads to its tick. The
                planar model's input is the yaw rate, and the ins model's are the accelerometer and
                the gyro.
            fixes: The fixes that arrive during these ticks.
        """
        first_us = self.time_us + self.step_us
        ticks, samples = _inputs.samples_from_tables(self._model, first_us, self.step_us, z, u)
        return self.advance(ticks, samples, fixes)

    def advance(
        self, ticks: int, samples: Samples | None = None, fixes: Iterable[Fix] = ()
    ) -> Estimates:
        """Runs `ticks` ticks. Each takes the samples and fixes that have arrived by its time."""
        if ticks < 1:
            raise KernelError("ticks", f"is {ticks}; run at least 1")
        first_us, step_us = self.time_us, self.step_us
        last_us = first_us + ticks * step_us
        records = _inputs.sample_records(self._native, samples, last_us)
        pending = _inputs.checked_fixes(fixes, self._model, last_us)
        packed = np.empty(ticks, self._packed_dtype)
        aids = np.zeros((ticks, self._aid_count), self._native.aid_report)
        protection = self._protection_dtype and np.empty(ticks, self._protection_dtype)
        told = []
        for done in range(0, ticks, _TICKS_PER_CALL):
            piece = packed[done : done + _TICKS_PER_CALL]
            end_us = first_us + (done + len(piece)) * step_us
            heard, due = len(records), len(pending)
            if end_us < last_us:
                heard = bisect.bisect_right(records["time_us"], end_us)
                due = bisect.bisect_right(pending, end_us, key=lambda fix: fix["arrival_us"])
            arrived = _inputs.fix_records(self._native, pending[:due])
            rows = slice(done, done + len(piece))
            protected = None if protection is None else protection[rows]
            if len(news := self._call(piece, aids[rows], protected, records[:heard], arrived)):
                told.append(news)
            records, pending = records[heard:], pending[due:]
        reports = (
            _results.read_reports(np.concatenate(told), self._model, self._banks) if told else []
        )
        return _results.read_estimates(packed, reports, aids, protection, self._model)

    def _call(
        self,
        packed: NDArray[Any],
        aids: NDArray[Any],
        protection: NDArray[Any] | None,
        samples: NDArray[Any],
        fixes: NDArray[Any],
    ) -> NDArray[Any]:
        """Fills `packed`, `aids` and `protection`, and returns the packed reports."""
        native, batch, outputs = self._native, self._batch, self._outputs.room(len(packed))
        batch.samples, batch.sample_count = native.pointer("hg_sample", samples), len(samples)
        batch.outputs, batch.tick_count = native.pointer("hg_output", outputs), len(outputs)
        if aids.size:
            batch.aid_reports = native.pointer("hg_aid_report", aids)
        if protection is not None:
            protections = self._protections.room(len(packed))
            batch.protections = native.pointer("hg_protection", protections)
        batch.fix_count = batch.report_room = len(fixes)
        if len(fixes):
            room = self._reports.room(len(fixes))
            batch.fixes = native.pointer("hg_fix", fixes)
            batch.reports = native.pointer("hg_report", room)
        native.lib.hg_run(self._filter, batch)
        self._outputs.pack(outputs, packed)
        if protection is not None:
            self._protections.pack(protections, protection)
        reports = np.empty(len(fixes) - batch.report_room, self._report_dtype)
        if len(reports):
            self._reports.pack(room[: len(reports)], reports)
        return reports

    def restart(self, time_us: int) -> None:
        """Drops the estimate and goes on from `time_us`, for a gap too long to tick through."""
        if self._native.lib.hg_restart(self._filter, time_us) != self._native.lib.HG_DONE:
            raise KernelError("time_us", f"is {time_us}; it must be {self.time_us} or later")


def bookmark(kernel: Filter) -> Callable[[], None]:
    """Gives a function that takes the filter back to this tick. Its model must stay as it is."""
    ffi, arena = kernel._native.ffi, kernel._arena
    kept = bytes(ffi.buffer(arena))
    return lambda: ffi.memmove(arena, kept, len(kept))
