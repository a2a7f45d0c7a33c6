"""The slcan (Lawicel) line protocol.

python-can's reader takes one byte at a time, and one stray byte stops it for good.
"""

import re
from binascii import hexlify, unhexlify
from collections import Counter, deque

from firmware_iface._frame import EXTENDED, FD_LENGTHS, NUMBER, frame_key

_SHARED_CODES = dict(enumerate((10_000, 20_000, 50_000, 100_000, 125_000, 250_000, 500_000)))
_SHARED_CODES |= {8: 1_000_000, 9: 83_300}
# The digit after S, by bit rate.
LAWICEL_CODES = {rate: code for code, rate in (_SHARED_CODES | {7: 800_000}).items()}
CANABLE_CODES = {rate: code for code, rate in (_SHARED_CODES | {7: 750_000}).items()}
DATA_BITRATES = (2_000_000, 5_000_000)
DONE, REFUSED = b"", b"\a"
ACKNOWLEDGEMENTS = b"zZ\r\n\a"

_HEX = "[0-9A-Fa-f]"
# Anchored at the end only, so that noise before a frame does not cost the frame.
_FRAME = re.compile(rf"(?=([trdb]{_HEX}{{3}}|[TRDBx]{_HEX}{{8}})({_HEX})({_HEX}*)$)".encode())
# A full bus has nearly nothing else: classic data frames, whole and without stamps.
_PLAIN_FRAME = re.compile(rb"(?:t([0-7][0-9A-F]{2})|T([01][0-9A-F]{7}))([0-8])([0-9A-F]*)\r")
_COMMAND_OR_REPLY = re.compile(rb"[zZCOL]?|[SYZM]\d|[VvNFs]\w{0,8}")
# A CANable gives its commit and its repository.
_VERSION = re.compile(rb"V\w{4}|[ -~]*(?i:canable|github)[ -~]*")
_LINE_END = re.compile(rb"([\r\n\a])")
_LONGEST_LINE, _REPLIES_KEPT = 160, 1024
_STAMP_DIGITS = 4


def is_version(reply: bytes) -> bool:
    return bool(_VERSION.fullmatch(reply))


def encode(key: int, data: bytes) -> bytes:
    """A classic data frame."""
    form = b"T%08X%d%b\r" if key & EXTENDED else b"t%03X%d%b\r"
    return form % (key & NUMBER, len(data), hexlify(data).upper())


def _parse(line: bytes) -> tuple[int, bytes] | None:
    for match in _FRAME.finditer(line):
        head, code, digits = match.groups()
        remote = head[:1] in b"rR"
        length = FD_LENGTHS[int(code, 16)]
        length = 0 if remote else length if head[:1] in b"dDbB" else min(length, 8)
        if len(digits) - 2 * length in (0, _STAMP_DIGITS):
            try:
                key = frame_key(int(head[1:], 16), len(head) > 4, remote)
            except ValueError:
                continue
            return key, bytes.fromhex(digits[: 2 * length].decode())
    return None


class SlcanDecoder:
    """`replies` gets the latest lines that are commands, or answers to them."""

    def __init__(self, counts: Counter[str]) -> None:
        self._counts = counts
        self._rest = b""
        self.replies: deque[bytes] = deque(maxlen=_REPLIES_KEPT)

    def feed(self, data: bytes) -> list[tuple[int, bytes]]:
        """The key and data of each frame that these bytes complete."""
        text, frames, at = self._rest + data, [], 0
        while match := _PLAIN_FRAME.match(text, at):
            standard, extended, length, digits = match.groups()
            if len(digits) != 2 * int(length):
                break
            key = int(standard, 16) if standard else EXTENDED | int(extended, 16)
            frames.append((key, unhexlify(digits)))
            at = match.end()
        *pieces, rest = _LINE_END.split(text[at:])
        self._rest = rest[-_LONGEST_LINE:]
        for line, end in zip(pieces[::2], pieces[1::2], strict=True):
            if frame := _parse(line[-_LONGEST_LINE:]):
                frames.append(frame)
            elif not (_COMMAND_OR_REPLY.fullmatch(line) or is_version(line[-_LONGEST_LINE:])):
                self._counts["bad_lines"] += 1
            elif end != b"\n":
                self.replies.append(REFUSED if end == REFUSED else line)
        return frames
