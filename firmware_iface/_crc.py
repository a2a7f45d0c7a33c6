"""The checksum in the gateway's output frames."""

from firmware_iface._host import lib


def frame_crc(can_id: int, data: bytes) -> int:
    """Returns the CRC that belongs in the last byte of one of the gateway's output frames.

    It is CRC-8/SAE-J1850 of the id, as four little-endian bytes, and the first seven data bytes.
    """
    covered = bytes(data[:7])
    return int(lib.hg_frame_crc(can_id, covered, len(covered)))
