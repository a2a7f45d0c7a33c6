"""canboat's raw log, which has NMEA 2000's messages where others have frames."""

import re
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime

from firmware_iface._canlog.parser import LineParser, UnreadLine, payload, to_microseconds
from firmware_iface._frame import Frame, frame_key
from firmware_iface._routes import LONGEST_FAST_PACKET, fast_packet, pgn_of

_LINE = re.compile(
    r"([-\d:.TZ +]+),([0-7]),(\d{1,6}),(\d{1,3}),(\d{1,3}),(\d{1,4})((?:,\w\w)*),?\s*$"
)
_DATE = re.compile(r"(\d{4}-\d\d-\d\d)[-T Z](.*)")
_TIME_OF_DAY = re.compile(r"(\d\d):(\d\d):([\d.]+)")
_LARGEST_PGN = 0x3FFFF


def _time_us(stamp: str) -> int:
    if match := _DATE.match(stamp):
        moment = datetime.fromisoformat("T".join(match.groups()))
        return round(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() * 1e6)
    if match := _TIME_OF_DAY.fullmatch(stamp):
        return (int(match[1]) * 60 + int(match[2])) * 60_000_000 + to_microseconds(match[3])
    return to_microseconds(stamp)


class CanboatParser(LineParser):
    """A message of over eight bytes is split into its fast packet's frames again."""

    def __init__(self) -> None:
        self._sent: Counter[int] = Counter()

    @staticmethod
    def recognises(line: str) -> bool:
        match = _LINE.match(line)
        return bool(match and ":" in match[1] and len(match[7]) == 3 * int(match[6]))

    def parse(self, line: str) -> Frame | None:
        if line.startswith("#"):
            return None
        if not (match := _LINE.match(line)):
            raise ValueError("not a message")
        priority, pgn, source, destination, length = map(int, match.groups()[1:6])
        if pgn > _LARGEST_PGN:
            return None  # The adapter's own reports.
        if length > LONGEST_FAST_PACKET:
            raise UnreadLine("message that is longer than a fast packet")
        if source > 0xFF or destination > 0xFF:
            raise ValueError("no address")
        is_addressed = pgn_of((pgn | 0xFF) << 8) != pgn | 0xFF
        key = frame_key(priority << 26 | (pgn | destination * is_addressed) << 8 | source, True)
        return Frame(
            _time_us(match[1].strip()), None, key, payload(match[7].split(",")[1:], length)
        )

    def on_the_bus(self, frame: Frame) -> Iterator[Frame]:
        if len(frame.data) <= 8:
            yield frame
            return
        self._sent[frame.key & 0xFFFF] += 1
        for data in fast_packet(frame.data, self._sent[frame.key & 0xFFFF]):
            yield frame._replace(data=data)
