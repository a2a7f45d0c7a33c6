"""The daemon's log lines."""

import time
from collections import Counter
from typing import TextIO

_WINDOW_S = 10.0
_MOST_OF_A_KIND = 5


class Console:
    """Takes (topic, text), and prints only the first few of a topic in each ten seconds."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._since = time.monotonic()
        self._counts: Counter[str] = Counter()

    def _print(self, text: str) -> None:
        self._stream.write(f"{time.strftime('%H:%M:%S')} {text}\n")

    def write(self, line: tuple[str, str]) -> None:
        topic, text = line
        self._counts[topic] += 1
        if self._counts[topic] <= _MOST_OF_A_KIND:
            self._print(text)

    def flush(self) -> None:
        if time.monotonic() - self._since > _WINDOW_S:
            self.close()
        self._stream.flush()

    def close(self) -> None:
        if held := sum(max(0, count - _MOST_OF_A_KIND) for count in self._counts.values()):
            self._print(f"{held} more such events are in events.jsonl")
        self._counts.clear()
        self._since = time.monotonic()
        self._stream.flush()
