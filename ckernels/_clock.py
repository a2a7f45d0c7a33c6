"""Maps a device's stamps onto the caller's clock, as `hg_clock.h` describes."""

from ckernels._native import Precision, load
from ckernels._noise import Skew


class OffsetTracker:
    def __init__(
        self, longest_delay_us: int, jitter: Skew = "exponential", precision: Precision = "float64"
    ) -> None:
        native = load(precision)
        self._lib, self._clock = native.lib, native.ffi.new("hg_clock *")
        shape = getattr(native.lib, f"HG_SKEW_{jitter.upper()}")
        native.lib.hg_clock_init(self._clock, longest_delay_us, shape)

    @property
    def steps(self) -> int:
        return int(self._clock.steps)

    def place(self, stamp_us: int, arrival_us: int) -> int:
        """When a message of this stamp would have arrived with the least delay."""
        return int(self._lib.hg_clock_place(self._clock, stamp_us, arrival_us))
