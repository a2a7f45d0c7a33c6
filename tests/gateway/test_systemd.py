import socket

import pytest

import gateway
from tests.support import EXAMPLES

CONFIG = EXAMPLES / "demo.toml"


def run_briefly(out):
    gateway.run(CONFIG, can="virtual:systemd", serial="loop://", duration=0.5, out=out)


@pytest.mark.parametrize("abstract", [False, True])
def test_the_loop_reports_readiness_and_feeds_the_watchdog(tmp_path, monkeypatch, abstract):
    name = str(tmp_path / "notify")
    monkeypatch.setenv("NOTIFY_SOCKET", "@" + name if abstract else name)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind("\0" + name if abstract else name)
        run_briefly(tmp_path / "out")
        assert manager.recv(100, socket.MSG_DONTWAIT).split() == [b"READY=1", b"WATCHDOG=1"]


def test_a_manager_that_is_gone_does_not_stop_the_run(tmp_path, monkeypatch):
    monkeypatch.setenv("NOTIFY_SOCKET", str(tmp_path / "gone"))
    run_briefly(tmp_path / "out")
    assert (tmp_path / "out" / "summary.json").exists()
