"""Runs inside .ci/vcan-run: the daemon on real SocketCAN, with can-utils as its peer."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

FOLDER = Path("/run/out")
LIVE = FOLDER / "live"
FLOOD = 2000


def shell(command):
    return subprocess.run(command.split(), check=True, capture_output=True, text=True).stdout


def waited(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.2)
    return condition()


def send(frame, seconds=120):
    """True once its data is in the recording."""
    shell(f"cansend vcan0 {frame}")
    data = frame.rpartition("#")[2][1 if "##" in frame else 0 :]
    return waited(lambda: f'"{data}"'.encode() in (LIVE / "recording.mcap").read_bytes(), seconds)


def expect(kind):
    def latest():
        lines = (LIVE / "events.jsonl").read_text().split("\n")[:-1]
        return [event["kind"] for event in map(json.loads, lines) if event["source"] == "rail"][-1:]

    assert waited(lambda: latest() == [kind], 120), kind


def listen():
    with (FOLDER / "heard.log").open("a") as log:
        log.write(shell("candump -L -n 1 vcan0,500:7FF"))


def exercise(daemon):
    waited(lambda: (LIVE / "recording.mcap").exists() or daemon.poll() is not None, 400)
    assert daemon.poll() is None, daemon.returncode
    expect("link_up")
    listen()
    assert send("010##0d00200000100000000000000")
    assert send("20000004#0004000000000000")
    for frame, kind in (("20000040#0000000000000001", "down"), ("20000100#0000000000000002", "up")):
        assert send(frame)
        expect(f"link_{kind}")
    for number, (breaking, mending) in enumerate(
        [("set vcan0 down", "set vcan0 up"), ("delete vcan0", "add vcan0 up type vcan")]
    ):
        shell(f"ip link {breaking}")
        expect("link_down")
        shell(f"ip link {mending}")
        expect("link_up")
        listen()
        assert send(f"010#d0020{number}0001")
    daemon.send_signal(signal.SIGSTOP)
    shell(f"cangen vcan0 -g 0 -n {FLOOD} -I 123 -L 1")
    daemon.send_signal(signal.SIGCONT)
    # The first markers may find the queue still full.
    markers = next(count for count in range(1, 60) if send(f"123#ffff{count:02x}", 3))
    (FOLDER / "others.txt").write_text(str(FLOOD + markers))


def main():
    options = ["--can", "socketcan:vcan0", "--serial", "loop://", "--out", LIVE]
    daemon = subprocess.Popen(
        [sys.executable, "-m", "gateway", "run", FOLDER / "cart.toml", *options]
    )
    try:
        exercise(daemon)
    finally:
        daemon.terminate()
    return daemon.wait()


if __name__ == "__main__":
    sys.exit(main())
