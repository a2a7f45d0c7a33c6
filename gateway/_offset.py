"""Maps a device's stamps onto the gateway's clock."""

# How fast the two clocks may part: two cheap crystals, with room to spare.
_DRIFT = 500e-6
_SUSPECT_US = 100_000
_MOST_PATIENCE_US = 10_000_000


class OffsetTracker:
    """The lower envelope of arrival minus stamp: transport only ever adds delay.

    A stamp far off the envelope moves nothing by itself. An earlier offset is believed when the
    next stamp bears it out. A later one looks just like delay, so it is believed only when it is
    beyond `longest_delay_us`, where the fixes are lost anyway, and has held steady.
    """

    def __init__(self, longest_delay_us: int) -> None:
        self.steps = 0
        self._longest_delay_us = max(longest_delay_us, _SUSPECT_US)
        self._offset_us: int | None = None
        self._since_us = self._updated_us = 0
        self._suspect: tuple[int, int] | None = None  # Its offset, and since when.

    def place(self, stamp_us: int, arrival_us: int) -> int:
        """When a message of this stamp would have arrived with the least delay."""
        offset_us = arrival_us - stamp_us
        if self._offset_us is None:
            self._adopt(offset_us, arrival_us)
            return arrival_us
        envelope_us = self._offset_us + round(_DRIFT * (arrival_us - self._updated_us))
        delay_us = offset_us - envelope_us
        if -_SUSPECT_US <= delay_us <= self._longest_delay_us:
            self._offset_us = min(offset_us, envelope_us)
            self._updated_us, self._suspect = arrival_us, None
        elif self._borne_out(offset_us, arrival_us, early=delay_us < 0):
            self._adopt(offset_us, arrival_us)
            self.steps += 1
        return min(stamp_us + self._offset_us, arrival_us)

    def _borne_out(self, offset_us: int, arrival_us: int, early: bool) -> bool:
        if self._suspect is None or abs(offset_us - self._suspect[0]) > _SUSPECT_US:
            self._suspect = (offset_us, arrival_us)
            return False
        # An envelope that stood only briefly, as at a receiver's start, is soon given up.
        patience_us = min(self._updated_us - self._since_us, _MOST_PATIENCE_US)
        return early or arrival_us - self._suspect[1] >= patience_us

    def _adopt(self, offset_us: int, arrival_us: int) -> None:
        self._offset_us, self._suspect = offset_us, None
        self._since_us = self._updated_us = arrival_us
