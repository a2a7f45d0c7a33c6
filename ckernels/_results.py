"""What the filter returns."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckernels._arrays import Floats
from ckernels._model import Model
from ckernels._sources import Hypothesis

# Each is a mask of `hg_output` and of `Estimates`, `<flag>_channels`, in the order of the frames.
SENSOR_FLAGS = {
    "stale": "No sample within its timeout",
    "stuck": "It does not change, though it should",
    "out_of_range": "A sample was out of range within the last second",
    "noisy": "Its noise is far above the stated one",
    "inconsistent": "Its innovations are far too large",
}
# The masks of `hg_protection`, by the kind of fault.
BLAME_MASKS = {
    "bias": "biased_channels",
    "scale": "scaled_channels",
    "outvoted": "outvoted_channels",
}
_AS_PACKED = (
    *("time_us", "status", "silent_sources", "resets", "excluded", "faulty"),
    *(f"{flag}_channels" for flag in SENSOR_FLAGS),
)


class Status(IntEnum):
    """Whether the estimate can be used.

    Attributes:
        INIT: The filter is waiting for the input that it needs to start.
        OK: A fix has been used recently.
        COASTING: No fix has been used for `coast_after`, so this is dead reckoning.
        INVALID: No fix has been used for `invalid_after`, or the estimate was lost.
    """

    INIT = 0
    OK = 1
    COASTING = 2
    INVALID = 3


class Decision(IntEnum):
    """What the filter did with a fix.

    Attributes:
        USED: All its components were used.
        PARTIAL: Some components were excluded, or their variance was inflated.
        REJECTED: All its components were excluded.
        RESET: The estimate was reset to it.
        LATE: It arrived more than `max_delay` after its epoch, and was not used.
        UNUSABLE: It was empty or not finite, its covariance was not positive definite, or it came
            before the filter could start.
    """

    USED = 0
    PARTIAL = 1
    REJECTED = 2
    RESET = 3
    LATE = 4
    UNUSABLE = 5


class AidDecision(IntEnum):
    """What the filter did with an aid in one tick.

    Attributes:
        IDLE: The aid had no sample, or did not apply.
        USED: Its measurement was fused.
        REFUSED: Its measurement failed the innovation gate.
        RESET: It had been refused for too long, so its own states were initialised again.
    """

    IDLE = 0
    USED = 1
    REFUSED = 2
    RESET = 3


@dataclass(frozen=True, kw_only=True, eq=False)
class FixReport:
    """The filter's decision on one fix, with the statistics behind it.

    Arrays have one entry for each component. What was not computed is NaN or None.

    Attributes:
        source: The index of its source.
        epoch_us: Its time of validity, less any latency that the filter has estimated.
        arrival_us: When it arrived.
        flags: The `flags` of the `Fix`, unchanged.
        decision: What was done with it.
        excluded: The components that were excluded or inflated. At a reset, those adopted.
        withheld: At a reset, the components that were not adopted, because a healthy source or
            sensor cross-checks them.
        faulty: The components that are under a persistent fault.
        onset_us: When that fault probably began.
        hypothesis: The most probable fault hypothesis, which the next four fields describe.
        log_ratio: Its log-likelihood ratio against a fault-free fix.
        p_value: The probability that a fault-free fix gives so large a ratio.
        divergence_faulty: The Kullback-Leibler divergence I(1:0), of faulty from fault-free.
        divergence_nominal: The divergence I(0:1), of fault-free from faulty.
        fault_probability: The probability that a persistent fault has begun and not ended.
        jump: At a reset, how far the estimate moved. For a navigation model it is in metres.
        nis: The normalised innovation squared.
        innovation: The fix minus its prediction.
        innovation_sigma: The predicted standard deviation of the innovation.
        anomaly: The estimated error in each excluded component.
    """

    source: int
    epoch_us: int
    arrival_us: int
    flags: int
    decision: Decision
    excluded: tuple[str, ...]
    withheld: tuple[str, ...]
    faulty: tuple[str, ...]
    onset_us: int | None
    hypothesis: Hypothesis | None
    log_ratio: float
    p_value: float
    divergence_faulty: float
    divergence_nominal: float
    fault_probability: float
    jump: float
    nis: float
    innovation: Floats
    innovation_sigma: Floats
    anomaly: Floats
    _packed: bytes = field(repr=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimates:
    """The filter's output, with one row for each tick.

    In a mask, bit i stands for channel, source or component number i.

    Attributes:
        time_us: The time of the tick.
        status: A value of `Status`.
        state: A column for each of the model's `state_names`. It is NaN without an estimate.
        sigma: The standard deviation of each state.
        noise: The estimated standard deviation of each channel's samples, or 0.
        stale_channels: A mask of the channels that have had no sample within their timeout.
        stuck_channels: A mask of those that do not change although they should.
        out_of_range_channels: A mask of those with a sample out of range in the last second.
        noisy_channels: A mask of those whose noise is far above the stated one.
        inconsistent_channels: A mask of those whose innovations are far too large.
        silent_sources: A mask of the sources that have had no usable fix within their timeout.
        resets: How often the estimate has jumped so far.
        excluded: For each source, a mask of the components excluded from its last tested fix.
        faulty: For each source, a mask of the components under a persistent fault.
        reports: One report for each fix, and not for each tick, in order of arrival.
        aids: A record for each tick and aid, with its `decision` (an `AidDecision`), and the
            `innovation` and `innovation_sigma` of each row, which are 0 if it was not tested.
        protection: None without integrity. Otherwise a record for each tick, which has `level`, a
            protection level for each of the model's `level_names`; `within_limits`; the masks
            `degraded_sources`, `biased_channels`, `scaled_channels` and `outvoted_channels`; each
            redundant channel's `offset`; and `verdict`, the declared faults, each with its `kind`
            (a `FaultKind`), `channel`, `onset_us`, `size`, `size_sigma` and `probability`.
    """

    time_us: NDArray[np.int64]
    status: NDArray[np.uint32]
    state: Floats
    sigma: Floats
    noise: Floats
    stale_channels: NDArray[np.uint32]
    stuck_channels: NDArray[np.uint32]
    out_of_range_channels: NDArray[np.uint32]
    noisy_channels: NDArray[np.uint32]
    inconsistent_channels: NDArray[np.uint32]
    silent_sources: NDArray[np.uint32]
    resets: NDArray[np.uint32]
    excluded: NDArray[np.uint32]
    faulty: NDArray[np.uint32]
    reports: list[FixReport]
    aids: NDArray[Any] = field(default_factory=lambda: np.empty((0, 0)))
    protection: NDArray[Any] | None = None
    _packed: NDArray[Any] = field(repr=False)

    def __len__(self) -> int:
        return len(self.time_us)

    def to_bytes(self) -> bytes:
        """Every bit of the kernel's output, tick by tick, unpadded, in the host's byte order."""
        if self.protection is None:
            return self._packed.tobytes()
        rows = (np.frombuffer(each.tobytes(), np.uint8) for each in (self._packed, self.protection))
        return np.hstack([each.reshape(len(self), -1) for each in rows]).tobytes()


def _cut(struct: np.dtype[Any], lengths: Mapping[str, int]) -> np.dtype[Any]:
    """Cut to the sizes in use, so that its bytes do not depend on the capacities."""
    return np.dtype(
        [
            (name, struct[name].base, (lengths[name],) if name in lengths else ())
            for name in struct.names or ()
        ]
    )


def packed_dtype(output: np.dtype[Any], model: Model, channels: int) -> np.dtype[Any]:
    states, sources = len(model.state_names), len(model.component_names)
    lengths = {"value": states, "sigma": states, "excluded": sources, "faulty": sources}
    return _cut(output, lengths | {"noise": channels})


def protection_dtype(protection: np.dtype[Any], model: Model, channels: int) -> np.dtype[Any]:
    verdicts = protection["verdict"]
    unpadded = {"verdict": (_cut(verdicts.base, {}), verdicts.shape)}
    cut = _cut(protection, {"level": len(model.level_names), "offset": channels})
    return np.dtype([(name, *unpadded.get(name, (cut[name],))) for name in cut.names or ()])


def report_dtype(report: np.dtype[Any], model: Model) -> np.dtype[Any]:
    components = max(map(len, model.component_names), default=1)
    return _cut(report, dict.fromkeys(("innovation", "innovation_sigma", "anomaly"), components))


def _words(struct: np.dtype[Any], packed: np.dtype[Any]) -> NDArray[np.int64]:
    """For each word of the packed form, its place in the struct."""
    if not packed.base.names:
        return np.arange(packed.itemsize // 4)
    places = (struct.base.fields or {}).items()
    each = np.concatenate([_words(p[0], packed.base[name]) + p[1] // 4 for name, p in places])
    starts = np.arange(math.prod(packed.shape)) * (struct.base.itemsize // 4)
    return (starts[:, None] + each).ravel()


class Packer:
    """Copies what is in use from structs, as 32-bit words, of which all their fields consist."""

    def __init__(self, struct: np.dtype[Any], packed: np.dtype[Any]) -> None:
        self._size, self._words = struct.itemsize // 4, _words(struct, packed)

    def room(self, count: int) -> NDArray[np.uint32]:
        return np.empty((count, self._size), np.uint32)

    def pack(self, structs: NDArray[np.uint32], packed: NDArray[Any]) -> None:
        words = np.frombuffer(packed, np.uint32).reshape(len(packed), -1)
        structs.take(self._words, 1, words, "clip")


def read_estimates(
    packed: NDArray[Any],
    reports: list[FixReport],
    aids: NDArray[Any],
    protection: NDArray[Any] | None,
    model: Model,
) -> Estimates:
    state = model._read_states(packed)
    sigma = packed["sigma"].astype(np.float64)
    if np.count_nonzero(packed["has_estimate"]) < len(packed):
        missing = packed["has_estimate"] == 0
        state[missing] = sigma[missing] = np.nan
    return Estimates(
        **{name: packed[name] for name in _AS_PACKED},
        state=state,
        sigma=sigma,
        noise=packed["noise"].astype(np.float64),
        reports=reports,
        aids=aids,
        protection=protection,
        _packed=packed,
    )


_DECISIONS = list(Decision)
_PLAIN = "epoch_us", "arrival_us", "flags", "fault_probability"
_CODED = "source", "decision", "hypothesis", "onset_us", "tested", "excluded", "withheld", "faulty"
_OF_THE_HYPOTHESIS = "log_ratio", "p_value", "divergence_faulty", "divergence_nominal"


def _chosen(mask: int, names: Sequence[str]) -> tuple[str, ...]:
    return tuple(name for index, name in enumerate(names) if mask >> index & 1) if mask else ()


def _where(masks: NDArray[np.uint32], values: NDArray[Any]) -> Floats:
    chosen = masks[:, None] >> np.arange(values.shape[1], dtype=np.uint32) & 1
    return np.where(chosen, values.astype(np.float64), np.nan)


def read_reports(
    records: NDArray[Any], model: Model, banks: Sequence[Sequence[Hypothesis]]
) -> list[FixReport]:
    tested, weighed = records["tested"], records["hypothesis"] >= 0
    known = dict.fromkeys(_OF_THE_HYPOTHESIS, weighed)
    known |= {"jump": records["decision"] == Decision.RESET, "nis": tested != 0}
    plain = {name: records[name].tolist() for name in _PLAIN}
    plain |= {name: np.where(at, records[name], np.nan).tolist() for name, at in known.items()}
    coded = (records[name].tolist() for name in _CODED)
    innovations = _where(tested, records["innovation"]), _where(tested, records["innovation_sigma"])
    anomalies = _where(records["excluded"], records["anomaly"])
    packed, size, reports = records.tobytes(), records.itemsize, list[FixReport]()
    for values, codes, innovation, sigma, anomaly in zip(
        zip(*plain.values(), strict=True),
        zip(*coded, strict=True),
        *innovations,
        anomalies,
        strict=True,
    ):
        source, decision, hypothesis, onset_us, was_tested, excluded, withheld, faulty = codes
        names, start = model.component_names[source], len(reports) * size
        # A frozen class takes three times as long to set its fields one by one.
        reports.append(report := object.__new__(FixReport))
        vars(report).update(
            zip(plain, values, strict=True),
            source=source,
            decision=_DECISIONS[decision],
            excluded=_chosen(excluded, names),
            withheld=_chosen(withheld, names),
            faulty=_chosen(faulty, names),
            onset_us=onset_us if faulty and was_tested else None,
            hypothesis=banks[source][hypothesis] if hypothesis >= 0 else None,
            innovation=innovation[: len(names)],
            innovation_sigma=sigma[: len(names)],
            anomaly=anomaly[: len(names)],
            _packed=packed[start : start + size],
        )
    return reports
