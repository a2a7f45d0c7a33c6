"""`hilgate run`, on ptys, in-process buses and loopback."""

import signal
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import can
import numpy as np
import pytest

import gateway
from gateway._live.advice import explain
from hil_rigs._rig.bench import Cue, bench
from tests.gateway import cart
from tests.gateway.bus_decoding import decode_cycles
from tests.gateway.drives import RAV4, can_text, fixes_file, moved_north, reference_error
from tests.support import EXAMPLES, Results, hilgate


def wait_for(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_a_real_drive_through_the_daemon_and_back_with_the_dbc_alone(shared, tmp_path):
    config, seconds, spoilt = EXAMPLES / f"{RAV4}.toml", 20, slice(300, 302)
    frames = [line.split() for line in can_text(RAV4).splitlines() if " can0 " in line]
    origin = float(frames[0][0].strip("()"))
    sentences = fixes_file(RAV4).read_text().splitlines()
    sentences[spoilt] = [moved_north(line, 30) for line in sentences[spoilt]]

    with bench(config, tmp_path / "out", tmp_path / "daemon.log") as rig:
        cues = []
        for stamp, _, frame in frames:
            number, data = frame.split("#")
            line = f"{'t' if len(number) == 3 else 'T'}{number}{len(data) // 2}{data}\r"
            cues.append(Cue(float(stamp.strip("()")) - origin, rig.can, line.encode()))
        for stamp, text in map(str.split, sentences):
            cues.append(Cue(float(stamp) - origin, rig.serial, f"{text}\r\n".encode()))
        cues = sorted((cue for cue in cues if cue.time < seconds), key=lambda cue: cue.time)
        began = time.time()
        heard = list(rig.play(cues, time.monotonic()))

    assert rig.daemon.returncode == 0
    messages = [
        can.Message(arbitration_id=key, is_extended_id=False, data=data) for key, data in heard
    ]
    cycles = decode_cycles(hilgate("dbc", config).output, messages)
    signals = {name: np.array([cycle[name] for cycle in cycles]) for name in cycles[0]}
    elapsed = (signals["time_of_day"] - began + 43_200) % 86_400 - 43_200
    error = reference_error(origin + elapsed, signals["lat"], signals["lon"])
    assert len(error) > 150
    assert np.sqrt(np.mean(error**2)) < 1
    assert signals["valid"][elapsed > 1].all()
    flagged = elapsed[signals["gnss_north_excluded"] == 1]
    assert flagged == pytest.approx(
        [float(sentences[300].split()[0]) - origin] * max(len(flagged), 1), abs=0.5
    )
    live = Results(tmp_path / "out")
    hilgate("replay", live.folder / "recording.mcap", "--out", tmp_path / "again")
    assert Results(tmp_path / "again").summary["digest"] == live.summary["digest"]
    counted = live.summary["frames"]
    assert counted["used"] + counted["other"] > 0.99 * sum(cue.port is rig.can for cue in cues)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_stops_it_with_whole_results(tmp_path, number):
    with bench(cart.write_config(tmp_path), tmp_path / "out", tmp_path / "daemon.log") as rig:
        rig.daemon.send_signal(number)
        assert rig.daemon.wait(30) == 0
        assert rig.can.read(1).endswith(b"C\r")
    results = Results(tmp_path / "out")
    start, end, ticks = (results.summary[key] for key in ("start", "end", "ticks"))
    assert len(results.rows("state.csv")) == ticks == round(100 * (end - start))
    assert float(results.rows("state.csv")[-1]["time"]) == end
    assert "Traceback" not in (tmp_path / "daemon.log").read_text()


def test_two_buses_an_fd_frame_and_two_sockets(tmp_path):
    stop = threading.Event()
    with (
        socket.create_server(("127.0.0.1", 0)) as laser,
        socket.create_server(("127.0.0.1", 0)) as tape,
        can.Bus(interface="virtual", channel="rail", ignore_config=True) as rail,
        can.Bus(interface="virtual", channel="motor", ignore_config=True) as motor,
        ThreadPoolExecutor() as pool,
    ):
        laser_url, tape_url = (
            f"socket://127.0.0.1:{each.getsockname()[1]}" for each in (laser, tape)
        )
        config = cart.write_config(
            tmp_path,
            (
                "[sensors.speed]",
                '[buses.motor]\ndbc = "cart.dbc"\ninterface = "virtual"\n'
                'channel = "motor"\nfd = true\n[sensors.speed]\nbus = "motor"',
            ),
            f'[fixes.tape]\ncomponents = "x"\nG = [1, 0]\nV = 1\nport = "{tape_url}"\n'
            '[output]\nbus = "motor"',
        )
        running = pool.submit(
            gateway.run,
            config,
            out=tmp_path / "out",
            can="virtual:rail",
            serial=laser_url,
            stop=stop,
        )
        try:
            heard = [motor.recv(30)]
            while len(heard) < 60:
                heard.append(motor.recv(30))
            data = cart.motion_data(cart.START).ljust(12, b"\0")
            motor.send(can.Message(arbitration_id=16, is_extended_id=False, is_fd=True, data=data))
            with laser.accept()[0] as first, tape.accept()[0] as second:
                first.sendall(b"5.0\n")
                second.sendall(b"5.5\n")
                wait_for(lambda: len((tmp_path / "out/fixes.csv").read_text().splitlines()) == 3)
        finally:
            stop.set()
        summary = running.result()
        assert rail.recv(0) is None
    assert [summary["sensors"][name]["samples"] for name in ("speed", "push")] == [1, 0]
    assert [summary["sources"][name]["used"] for name in ("laser", "tape")] == [1, 1]
    assert Results(tmp_path / "out").columns("v")[0, -1] == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("listen_only", [False, True])
def test_the_duration_and_listening_only(tmp_path, listen_only):
    with can.Bus(interface="virtual", channel="timed", ignore_config=True) as peer:
        summary = gateway.run(
            cart.write_config(tmp_path),
            out=tmp_path / "out",
            can="virtual:timed",
            serial="loop://",
            duration=0.6,
            listen_only=listen_only,
        )
        assert (peer.recv(0) is None) == listen_only
    assert summary["ticks"] == 60
    assert summary["start"] == pytest.approx(time.time(), abs=60)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            ["--serial", "loop://"],
            "buses.rail: needs an interface and a channel to run live; add them, or give --can",
        ),
        (["--can", "virtual:a"], "fixes.laser.port: missing; add it, or give --serial PORT"),
        (["--can", "can0", "--serial", "loop://"], "write INTERFACE:CHANNEL"),
        (["--can", "virtaul:a", "--serial", "loop://"], "did you mean 'virtual'?"),
        (["--can", "virtual:a", "--serial", "lop://"], "give a device or a pyserial URL"),
        (["--can", "slcan:{}/a", "--serial", "{}/b"], "b: No such file or directory; plug it in"),
        (
            ["--can", "virtual:a", "--serial", "loop://", "--duration", "nan"],
            "'nan' is not a number",
        ),
    ],
)
def test_a_run_that_cannot_start_says_why(tmp_path, options, message):
    options = [option.format(tmp_path) for option in options]
    done = hilgate(
        "run", cart.write_config(tmp_path), "--duration", 0.1, *options, "--out", tmp_path / "out"
    )
    assert done.exit_code == 2
    assert message in done.stderr


def test_an_error_without_words_is_told_by_its_name():
    assert explain("port", TimeoutError()).startswith("port: TimeoutError;")
