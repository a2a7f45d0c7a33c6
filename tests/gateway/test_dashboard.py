import io
import re
import sys
import threading

import gateway
from tests.support import EXAMPLES


class Screen(io.StringIO):
    """Stops the run once it has shown the text."""

    def __init__(self, is_terminal, awaited):
        super().__init__()
        self.isatty, self._awaited, self.stop = lambda: is_terminal, awaited, threading.Event()

    def flush(self):
        if re.search(self._awaited, self.getvalue()):
            self.stop.set()


def shown(monkeypatch, folder, screen):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "100")
    monkeypatch.setattr(sys, "stderr", screen)
    ports = {"can": f"virtual:{folder.name}", "serial": "loop://"}
    gateway.run(EXAMPLES / "demo.toml", out=folder, duration=60, stop=screen.stop, **ports)
    return screen.getvalue()


def test_a_terminal_gets_the_view(monkeypatch, tmp_path):
    raw = shown(monkeypatch, tmp_path, Screen(True, r"0\.0 Hz.*silent"))
    text = re.sub(r"\x1b\[[?\d;]*\w", "", raw)
    for row in (r"init +planar model", r"yaw_rate +0\.0 Hz +stale", r"timing: \d+ ticks", "made"):
        assert re.search(row, text), text
    assert "lost" not in text, "what only waits to be written is not lost"
    assert raw.rfind("\x1b[?25h") > raw.rfind("\x1b[?25l"), "the cursor is left hidden"


def test_a_file_gets_plain_lines(monkeypatch, tmp_path):
    text = shown(monkeypatch, tmp_path, Screen(False, "flagged stale"))
    assert all(re.fullmatch(r"\d\d:\d\d:\d\d [ -~]+", line) for line in text.splitlines())
    assert "yaw_rate: flagged stale" in text
