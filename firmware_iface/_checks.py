"""Frames' counters and checksums, as `hg_check.h` reckons them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from firmware_iface._errors import FormatError
from firmware_iface._host import ffi, lib
from firmware_iface._signals import Bits


class Algorithm(NamedTuple):
    kind: str
    bits: tuple[int, ...]
    polynomial: int = 0
    initial: int = 0
    final_xor: int = 0


ALGORITHMS = {
    "sum": Algorithm("HG_SUM", (4, 8, 16)),
    "xor": Algorithm("HG_XOR", (4, 8)),
    "crc8": Algorithm("HG_CRC", (8,), 0x07),
    "crc8_sae_j1850": Algorithm("HG_CRC", (8,), 0x1D, 0xFF, 0xFF),
    "crc8_sae_j1850_zero": Algorithm("HG_CRC", (8,), 0x1D),
    "crc8_autosar": Algorithm("HG_CRC", (8,), 0x2F, 0xFF, 0xFF),
    "crc8_maxim": Algorithm("HG_REFLECTED_CRC", (8,), 0x31),
    "e2e_p01": Algorithm("HG_CRC", (8,), 0x1D),
    "e2e_p02": Algorithm("HG_CRC", (8,), 0x2F, 0xFF, 0xFF),
    "e2e_p05": Algorithm("HG_CRC", (16,), 0x1021, 0xFFFF),
}
NO_CHECKSUM = Algorithm("HG_NO_CHECKSUM", ())


def place_of(bits: Bits | None) -> dict[str, int]:
    """The fields of an hg_place."""
    if bits is None:
        return {}
    size, shift = (bits.count + 7) // 8, bits.shift % 8
    if bits.selector or size > 2 or (shift + bits.count + 7) // 8 > size:
        raise FormatError("must lie within one byte or two whole ones, and not be multiplexed")
    first = bits.size - size
    return {"byte": first, "shift": shift, "bits": bits.count, "big_endian": bits.big_endian}


@dataclass(frozen=True)
class Check:
    """The checksum also covers bytes before and after the frame's, in rows by the counter."""

    counter: Bits | None
    checksum: Bits | None
    algorithm: Algorithm = NO_CHECKSUM
    before: tuple[bytes, ...] = (b"",)
    after: tuple[bytes, ...] = (b"",)
    counts: int = 0  # The counter's values, if not all that its bits hold.

    def fields(self) -> dict[str, Any]:
        """Those of an hg_check."""
        kind, _, polynomial, initial, final_xor = self.algorithm
        if kind == "HG_REFLECTED_CRC":
            polynomial, initial = (int(f"{each:08b}"[::-1], 2) for each in (polynomial, initial))
        rows = max(len(self.before), len(self.after))
        extra = (
            self.before[i % len(self.before)] + self.after[i % len(self.after)] for i in range(rows)
        )
        return {
            "counter": place_of(self.counter),
            "checksum": place_of(self.checksum),
            "algorithm": getattr(lib, kind),
            "polynomial": polynomial,
            "initial": initial,
            "final_xor": final_xor,
            "before": len(self.before[0]),
            "after": len(self.after[0]),
            "rows": rows,
            "extra": list(b"".join(extra)),
        }

    def sealed(self, data: bytes, count: int | None = None) -> bytes:
        """With its right checksum, and as the `count`th frame if that is given."""
        struct = ffi.new("hg_check *", self.fields())
        if not lib.hg_check_fits(struct, len(data)):
            return data
        if self.counter and count is not None:
            data = self.counter.written(data, count % (self.counts or 1 << self.counter.count))
        if self.checksum:
            data = self.checksum.written(data, lib.hg_check_sum(struct, data, len(data)))
        return data
