"""The checksum in the gateway's output frames."""


def _entry(remainder: int) -> int:
    for _ in range(8):
        remainder = (remainder << 1 ^ (0x1D if remainder & 0x80 else 0)) & 0xFF
    return remainder


_TABLE = bytes(map(_entry, range(256)))


def frame_crc(can_id: int, data: bytes) -> int:
    """CRC-8/SAE-J1850 of the id, as four little-endian bytes, and the first seven data bytes."""
    remainder = 0xFF
    for byte in can_id.to_bytes(4, "little") + data[:7]:
        remainder = _TABLE[remainder ^ byte]
    return remainder ^ 0xFF
