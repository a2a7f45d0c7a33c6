"""Sends frames as fast as a bus takes them, on a thread, so that the tick never waits for it."""

import threading
import time
from collections import deque
from collections.abc import Sequence

from firmware_iface._bus import Frame
from gateway._config.layout import Layout
from gateway._live.links import BusLink
from gateway._live.outbox import Outbox
from gateway._live.reader import Reader

# Ten frames take 1.3 ms at the fastest bit rate.
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.0005, 0.01
_MOST_POSTED, _LAST_FRAMES_S = 4, 0.1
# A loss lasts, or is over, once so many spans in a row agree on it.
_SPAN_US, _SPANS = 400_000, 3


class Sender:
    """All but its own thread's work is for one thread to call."""

    def __init__(self, reader: Reader, layout: Layout) -> None:
        assert isinstance(reader.link, BusLink)
        self._reader, self._link = reader, reader.link
        states = {message.key for message in layout.states.values()}
        self._outbox = Outbox({message.key for message in layout.messages} - states)
        self._posted: deque[tuple[Sequence[Frame], bool]] = deque()
        self._offered = self._sent = self._overflowed = self._while_down = 0
        self._span_us, self._is_losing = 0, False
        self._lossy: deque[tuple[int, int]] = deque(maxlen=_SPANS)
        self._counted = 0, 0
        self._turn, self._due, self._is_stopping = threading.Lock(), threading.Event(), False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    @property
    def counts(self) -> dict[str, int]:
        left = 0
        if self._is_stopping:
            left = len(self._outbox.next_frames()) + sum(len(each) for each, _ in [*self._posted])
        return {"sent": self._sent, "not_sent": self._dropped + left}

    @property
    def _dropped(self) -> int:
        return self._outbox.dropped + self._overflowed

    def post(self, frames: Sequence[Frame], is_cycle: bool = True) -> None:
        self._offered += len(frames)
        self._posted.append((frames, is_cycle))
        if len(self._posted) > _MOST_POSTED and (oldest := self._next_posted()):
            self._overflowed += len(oldest[0])
        # Waking the thread would delay the frames.
        if self._link.never_blocks and self._turn.acquire(blocking=False):
            try:
                self._send_some()
            finally:
                self._turn.release()
        if self._posted or self._outbox:
            self._due.set()
        if is_cycle:
            self._watch_losses(frames[0].time_us)

    def _next_posted(self) -> tuple[Sequence[Frame], bool] | None:
        try:
            return self._posted.popleft()
        except IndexError:
            return None

    def _send_some(self) -> int:
        while posted := self._next_posted():
            frames, is_cycle = posted
            (self._outbox.put_cycle if is_cycle else self._outbox.put_reply)(frames)
        frames = self._outbox.next_frames()
        # A driver that blocks must not keep newer flags behind a whole cycle.
        sent = self._reader.send(frames if self._link.never_blocks else frames[:1])
        if sent is None:
            self._while_down += len(frames)
            self._outbox.drop_all()
            return 0
        self._outbox.mark_sent(sent)
        self._sent += sent
        return sent

    def _run(self) -> None:
        while self._due.wait() and not self._is_stopping:
            self._due.clear()
            pause_s = _FIRST_PAUSE_S
            while (self._posted or self._outbox) and not self._is_stopping:
                with self._turn:
                    sent = self._send_some()
                pause_s = _FIRST_PAUSE_S if sent else min(1.5 * pause_s, _LONGEST_PAUSE_S)
                if self._outbox and (self._link.never_blocks or not sent):
                    time.sleep(pause_s)

    def _watch_losses(self, time_us: int) -> None:
        if time_us < self._span_us + _SPAN_US:
            return
        # A link that is down has its own event.
        now = self._dropped - self._while_down + self._link.counts["refused"], self._offered
        self._lossy.append((now[0] - self._counted[0], now[1] - self._counted[1]))
        self._span_us, self._counted = time_us, now
        lossy = [lost > 0 for lost, _ in self._lossy]
        if lossy == [not self._is_losing] * _SPANS:
            self._is_losing = not self._is_losing
            lost, offered = map(sum, zip(*self._lossy, strict=True))
            told = (
                f"{min(lost / offered, 1):.0%} of the output frames are not being sent; check that "
                "another node acknowledges them, or lower output.rate, or send fewer output.states"
            )
            notice = ("frames_lost", told) if lost else ("frames_sent", "all frames are sent again")
            self._link.notices.append(notice)

    def drain(self, seconds: float) -> None:
        """Waits until all has been sent, but no longer than this."""
        deadline = time.monotonic() + seconds
        while self._sent + self._dropped < self._offered and time.monotonic() < deadline:
            time.sleep(_FIRST_PAUSE_S)

    def stop(self) -> None:
        if not self._is_stopping:
            self.drain(_LAST_FRAMES_S)
            self._is_stopping = True
            self._due.set()
            self._thread.join(_LAST_FRAMES_S)
