"""slcan adapters, in their two dialects.

Lawicel's answers every command, and is silent after `L`. A CANable answers only `V`, has no `L`,
and is silent if `M1` came before `O`. Some adapters are deaf for a while after the port opens.
"""

import contextlib
import threading
import time
from collections.abc import Generator, Sequence
from typing import NamedTuple, TypeVar

from firmware_iface import _slcan
from firmware_iface._bus import Frame
from firmware_iface._slcan import CANABLE_CODES, DONE, LAWICEL_CODES, REFUSED
from gateway._config.schema import BusTable
from gateway._errors import RunError
from gateway._live.links import BusLink, PortLink, Received
from gateway._live.wire import WireModel

_Result = TypeVar("_Result")
_Steps = Generator[None, None, _Result]  # Each step comes after a read.

_BYTES_WITHOUT_A_FRAME = 2048
_VERSION_WITHIN_S, _ANSWER_WITHIN_S, _DEAF_FOR_S, _RETRY_S = 0.09, 0.5, 2.2, 1.0
# A channel is opened anew when it has been quiet for so long, and ever more seldom.
_QUIET_S, _LONGEST_QUIET_S, _REFUSING_S = 1.0, 8.0, 0.3
_SENT = (b"z", b"Z", DONE)
_FASTEST_BITRATE = 1_000_000


class _Dialect(NamedTuple):
    answers: bool
    version: bytes | None

    @property
    def is_mute(self) -> bool:
        return not (self.answers or self.version)


class _Refusal(Exception):
    pass


class SlcanLink(BusLink):
    def __init__(self, table: BusTable, listen_only: bool) -> None:
        super().__init__(f"slcan:{table.channel}")
        port, _, baud = str(table.channel).partition("@")
        options = dict(table.options)
        baud = baud or options.pop("tty_baudrate", 115_200)
        for name in options.keys() - {"rtscts", "tty_baudrate"}:
            raise RunError(f"{self.address}: unknown option {name!r}; use tty_baudrate or rtscts")
        if not str(baud).isdigit():
            raise RunError(f"{self.address}: {baud!r} is no baud rate; write PORT@115200")
        for rate, known in (
            (table.bitrate, sorted(LAWICEL_CODES | CANABLE_CODES)),
            (table.data_bitrate, list(_slcan.DATA_BITRATES)),
        ):
            if rate and rate not in known:
                raise RunError(f"{self.address}: slcan has no bit rate {rate}; use one of {known}")
        self._port = PortLink(port, int(baud), rtscts=bool(options.get("rtscts")))
        self._table, self._listen_only = table, listen_only
        self._writing = threading.Lock()
        self._unsent, self._takes_frames, self.is_ready = b"", False, False

    def open(self) -> None:
        self._port.open()
        self.never_blocks = self._port.never_blocks
        self._decoder = _slcan.SlcanDecoder(self.counts)
        self._wire: WireModel | None = None
        self._unsent, self._takes_frames, self.is_ready = b"", False, False
        self._barren_bytes, self._frames_heard, self._quiet_s = 0, 0, _QUIET_S
        self._opened_s, self._has_warned = time.monotonic(), False
        self._problem: str | None = None
        self._reopened_s: float | None = None
        self._steps = self._keep_open()
        next(self._steps)

    def _write(self, *commands: str) -> None:
        """Never an empty line: at that a CANable 2 sends its last frame again."""
        with self._writing:
            self._unsent += "".join(f"{each}\r" for each in commands).encode()
            self._unsent = self._unsent[self._port.write(self._unsent) :]

    def _identify(self) -> _Steps[_Dialect]:
        self._takes_frames, replies = False, self._decoder.replies
        replies.clear()
        self._write("C", "V")
        deadline = time.monotonic() + _VERSION_WITHIN_S
        while not any(map(_slcan.is_version, replies)) and time.monotonic() < deadline:
            yield
        version = next(filter(_slcan.is_version, replies), None)
        answers = DONE in replies or REFUSED in replies
        replies.clear()
        return _Dialect(answers, version)

    def _opening(self, dialect: _Dialect) -> list[tuple[str, str]]:
        """The commands, each with what it asks for."""
        table, version, commands = self._table, (dialect.version or b"").lower(), []
        is_canable = b"canable" in version or not dialect.answers
        # The first CANable's firmware has neither FD nor S9, and would not say so.
        is_first = b"canable-fw" in version
        if rate := table.bitrate:
            codes = CANABLE_CODES if is_canable else LAWICEL_CODES
            if rate not in codes or (is_first and codes[rate] > 8):
                known = "that does not answer" if dialect.is_mute else "of this kind"
                raise _Refusal(f"an adapter {known} has no bit rate {rate}; use another adapter")
            commands.append((f"S{codes[rate]}", f"the bit rate {rate}"))
        if is_first and (table.fd or table.data_bitrate):
            raise _Refusal("this CANable has no CAN FD; remove fd and data_bitrate")
        if rate := table.data_bitrate:
            commands.append((f"Y{rate // 1_000_000}", f"the data bit rate {rate}"))
        if self._listen_only and (dialect.answers or dialect.is_mute):
            commands.append(("L", "silent mode"))
        # A CANable keeps its mode until it is unplugged.
        if not dialect.answers:
            commands.append((f"M{self._listen_only:d}", "its mode"))
        if not (self._listen_only and dialect.answers):
            commands.append(("O", "to open its channel"))
        return commands

    def _ask(self, command: str, what: str) -> _Steps[None]:
        self._write(command)
        replies, deadline = self._decoder.replies, time.monotonic() + _ANSWER_WITHIN_S
        while not (DONE in replies or REFUSED in replies):
            if time.monotonic() > deadline:
                raise _Refusal(f"it did not answer {command}; check its cable and its baud rate")
            yield
        if REFUSED in replies:
            cure = (
                "set bitrate" if command in "OL" and not self._table.bitrate else "see its manual"
            )
            raise _Refusal(f"it refused {what} ({command}); {cure}")
        replies.clear()

    def _open_channel(self) -> _Steps[_Dialect]:
        # One that wakes just in time for `O` would not be silent, so that has to wait.
        patient_until = time.monotonic() + _DEAF_FOR_S * self._listen_only
        while (dialect := (yield from self._identify())).is_mute:
            if time.monotonic() >= patient_until:
                break
        commands = self._opening(dialect)
        if dialect.answers:
            for command in commands:
                yield from self._ask(*command)
        else:
            self._write(*(command for command, _ in commands))
        if self._listen_only and dialect.is_mute and not self._has_warned:
            self.warn_not_silent("it answers nothing. It was given both dialects' silent commands")
            self._has_warned = True
        # A pty with no bit rate has no wire behind it.
        if self._table.bitrate or not dialect.is_mute:
            self._wire = self._wire or WireModel(self._table.bitrate or _FASTEST_BITRATE)
        if not (dialect.is_mute and self.is_ready):
            self._problem = None
        self._takes_frames = self.is_ready = True
        return dialect

    def _watch(self, dialect: _Dialect) -> _Steps[bool]:
        """Runs until the channel may have closed. True if the adapter has been refusing frames."""
        replies, frames, alive_s = self._decoder.replies, self._frames_heard, time.monotonic()
        is_refusing = False
        while True:
            yield
            now_s, answers = time.monotonic(), [replies.popleft() for _ in range(len(replies))]
            if dialect.is_mute and any(
                a in (DONE, REFUSED) or _slcan.is_version(a) for a in answers
            ):
                return False  # It has woken.
            if refused := answers.count(REFUSED):
                self.counts["refused"] += refused
                is_refusing = True
            if self._frames_heard > frames or any(each in _SENT for each in answers):
                frames, alive_s, is_refusing = self._frames_heard, now_s, False
                self._quiet_s, self._problem = _QUIET_S, None
            if is_refusing and now_s - alive_s > _REFUSING_S:
                return True
            if dialect.is_mute and not frames and now_s - self._opened_s > _DEAF_FOR_S + _QUIET_S:
                self._problem = (
                    "neither an answer nor a frame has come, so its channel may never have opened; "
                    "check that it is an slcan adapter, and its baud rate, as in PORT@921600"
                )
            if now_s - alive_s > self._quiet_s:
                self._quiet_s, alive_s = min(1.5 * self._quiet_s, _LONGEST_QUIET_S), now_s
                if dialect.answers or (self._listen_only and dialect.is_mute):
                    return False
                # An open CANable ignores these, so sending need not pause.
                self._write(*["V"] * dialect.is_mute, *(each for each, _ in self._opening(dialect)))
                self._reopened_s = now_s if frames and not dialect.is_mute else None

    def _keep_open(self) -> _Steps[None]:
        told_at = -1
        while True:
            try:
                dialect = yield from self._open_channel()
            except _Refusal as refusal:
                self._problem, self.is_ready = str(refusal), False
                deadline = time.monotonic() + _RETRY_S
                while time.monotonic() < deadline:
                    yield
                continue
            was_refusing = yield from self._watch(dialect)
            if was_refusing and told_at < self._frames_heard:
                self._tell_of_reset("it refused all frames and heard none, and is opened anew")
                told_at = self._frames_heard
            elif self._frames_heard and not (was_refusing or dialect.is_mute):
                self._reopened_s = time.monotonic()

    def _tell_of_reset(self, sign: str) -> None:
        self.notices.append(("adapter_reset", f"{self.address}: {sign}; it may have been reset"))

    def read(self) -> Received:
        data = b"".join(data for _, data in self._port.read())
        frames = self._decoder.feed(data)
        if frames:
            self._frames_heard += len(frames)
            if self._wire:
                self._wire.hear(frames)
            if self._reopened_s and time.monotonic() - self._reopened_s < _ANSWER_WITHIN_S:
                self._tell_of_reset("frames came again as soon as it was opened anew")
            self._reopened_s = None
        is_talk = frames or any(map(_slcan.is_version, self._decoder.replies))
        unexpected = len(data.translate(None, _slcan.ACKNOWLEDGEMENTS))
        self._barren_bytes = 0 if is_talk else self._barren_bytes + unexpected
        next(self._steps)
        self.trouble = self._problem
        if self._barren_bytes >= _BYTES_WITHOUT_A_FRAME:
            self.trouble = (
                "bytes arrive but no frames; check that it is an slcan adapter, and try other "
                "baud rates, as in PORT@921600"
            )
        return frames

    def send(self, frames: Sequence[Frame]) -> int:
        with self._writing:
            if not self._takes_frames:
                return 0
            offered = frames[: self._wire.room(frames)] if self._wire else frames
            lines = [self._unsent, *(_slcan.encode(frame.key, frame.data) for frame in offered)]
            written, taken, self._unsent = self._port.write(b"".join(lines)), len(offered), b""
            for index, line in enumerate(lines):
                if written < len(line):
                    # A line once begun must be finished, or it would spoil the next.
                    begun = written > 0 or index == 0
                    self._unsent, taken = (line[written:], index) if begun else (b"", index - 1)
                    break
                written -= len(line)
            if self._wire:
                self._wire.queue(frames[:taken])
            return taken

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self._write("C")
        self._port.close()
