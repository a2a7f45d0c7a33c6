"""Finds NMEA sentences and UBX messages in a stream that also holds RTCM and noise.

Nothing is trusted before its checksum, so a false header never costs the messages behind it.
"""

import functools
import itertools
import operator
import re
from collections.abc import Callable

_LONGEST_SENTENCE = 512
_LONGEST_UBX_PAYLOAD = 8192
_START = re.compile(rb"[$!]|\xb5|\xd3")
_BODY = rb"[$!]([A-Z0-9]{3,10}(?:,[^\x00-\x1f$*\x7f-\xff]{0,%d})?)" % _LONGEST_SENTENCE
_SENTENCE = re.compile(_BODY + rb"\*([0-9A-Fa-f]{2})")
_UNFINISHED = re.compile(rb"[$!][^\x00-\x1f$\x7f-\xff]{0,%d}\Z" % (_LONGEST_SENTENCE + 12))
_UNCHECKED = re.compile(_BODY + rb"(?=[\r\n$*])")
_WAIT, _FALSE = -1, 0


def _crc24q_entry(byte: int) -> int:
    remainder = byte << 16
    for _ in range(8):
        remainder = remainder << 1 ^ (0x1864CFB if remainder & 0x800000 else 0)
    return remainder


_CRC24Q = tuple(map(_crc24q_entry, range(256)))


def nmea_checksum(body: bytes) -> int:
    return functools.reduce(operator.xor, body, 0)


def ubx_checksum(body: bytes) -> bytes:
    return bytes([sum(body) & 0xFF, sum(itertools.accumulate(body)) & 0xFF])


def _ubx_end(data: bytes, start: int) -> int:
    header = data[start : start + 6]
    length = int.from_bytes(header[4:], "little")
    if not b"\xb5\x62".startswith(header[:2]) or length > _LONGEST_UBX_PAYLOAD:
        return _FALSE
    end = start + 8 + length
    if end > len(data):
        return _WAIT
    return end if ubx_checksum(data[start + 2 : end - 2]) == data[end - 2 : end] else _FALSE


def _rtcm_end(data: bytes, start: int) -> int:
    length = int.from_bytes(data[start + 1 : start + 3].ljust(2, b"\0"), "big")
    if length > 1023:
        return _FALSE
    end = start + 6 + length
    if end > len(data):
        return _WAIT
    remainder = 0
    for byte in data[start:end]:
        remainder = remainder << 8 & 0xFFFFFF ^ _CRC24Q[remainder >> 16 ^ byte]
    return _FALSE if remainder else end


class Framer:
    """`skip` is told the reason and the stream offset of each thing that is passed over."""

    def __init__(self, skip: Callable[[str, int], None]) -> None:
        self.messages = 0
        self._skip = skip
        self._buffer = b""
        self._offset = 0
        self._in_noise = False

    def feed(self, data: bytes) -> list[bytes]:
        """The messages that these bytes complete. RTCM counts as one, but is not returned."""
        buffer = self._buffer + data
        found, done, waiting, position = [], 0, None, 0
        while match := _START.search(buffer, position):
            start = match.start()
            end = self._end(buffer, start)
            position = max(end, start + 1)
            if end == _WAIT:
                waiting = start if waiting is None else waiting
            elif end != _FALSE:
                self._pass_over(buffer, done, start)
                self._in_noise = False
                self.messages += 1
                if buffer[start] != 0xD3:
                    found.append(buffer[start:end])
                done, waiting = end, None
        keep = len(buffer) if waiting is None else waiting
        self._pass_over(buffer, done, keep)
        self._buffer = buffer[keep:]
        self._offset += keep
        return found

    def finish(self) -> None:
        """The stream has ended or broken off."""
        if self._buffer.strip():
            self._skip("cut message", self._offset)
        self._offset += len(self._buffer)
        self._buffer = b""

    @staticmethod
    def _end(buffer: bytes, start: int) -> int:
        if buffer[start] == 0xB5:
            return _ubx_end(buffer, start)
        if buffer[start] == 0xD3:
            return _rtcm_end(buffer, start)
        if match := _SENTENCE.match(buffer, start):
            return match.end() if nmea_checksum(match[1]) == int(match[2], 16) else _FALSE
        return _WAIT if _UNFINISHED.match(buffer, start) else _FALSE

    def _pass_over(self, buffer: bytes, start: int, end: int) -> None:
        between = buffer[start:end]
        if not between.strip():
            return
        broken = list(_UNCHECKED.finditer(between))
        for match in broken:
            self._skip("sentence with a bad or no checksum", self._offset + start + match.start())
        if not broken and not self._in_noise:
            self._skip("stretch of noise", self._offset + end - len(between.lstrip()))
        self._in_noise = True
