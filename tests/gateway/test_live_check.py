"""`check --live`, and the output's share of its bus."""

import random
import termios
import threading
import time
from contextlib import closing, contextmanager

import cantools
import pytest

from firmware_iface._serial import sentence
from hil_rigs._rig.wires import Pty
from hil_rigs._simulation.receiver import nmea_epoch
from tests.gateway import adapters, cart
from tests.support import EXAMPLES, hilgate


@contextmanager
def bench(folder, frames, epoch, baud=termios.B115200):
    """Frames come at 50 Hz and epochs at 5 Hz. At another baud rate, those are garbage."""
    port, stop, rng = Pty(folder / "receiver"), threading.Event(), random.Random(0)

    def play():
        began = time.monotonic()
        for step in range(10**6):
            if stop.wait(began + step / 50 - time.monotonic()):
                return
            for frame in frames:
                adapter.coming.put(frame)
            if step % 10 == 0:
                data = epoch(1_700_000_000 + step / 50)
                is_right = termios.tcgetattr(port._ours)[4] == baud
                port.write(data if is_right else rng.randbytes(5 * len(data)))

    with closing(adapters.Canable(folder)) as adapter:
        (thread := threading.Thread(target=play)).start()
        try:
            yield adapter, ["--live", "--can", adapter.address, "--serial", port.path]
        finally:
            stop.set()
            thread.join()
            port.unplug()


def demo_frames():
    wheels, gyro = cantools.database.load_file(EXAMPLES / "demo.dbc").messages
    return [
        (wheels.frame_id, wheels.encode({"RearLeft": 35, "RearRight": 37})),
        (gyro.frame_id, gyro.encode({"YawRate": 2.5, "GyroValid": 1})),
    ]


def fix_at(time):
    return nmea_epoch(time, 47.5, 8.25, 10, 0)


def test_a_sound_bench_is_heard_in_silence(tmp_path):
    with bench(tmp_path, demo_frames(), fix_at) as (adapter, options):
        done = hilgate("check", EXAMPLES / "demo.toml", *options, "--duration", 2)
    assert (done.exit_code, adapter.sent, adapter.was_active) == (0, [], False), done.output
    for words in ("with 2 ids", "Hz, 36 km/h", "Hz, 2.5 deg/s", "Hz, lat 47.5, lon 8.25"):
        assert words in done.stdout


def test_a_wrong_baud_rate_is_found_and_a_missing_frame_named(tmp_path):
    wheels, (gyro, _) = demo_frames()
    # Not 38400, which a new pty has: a good epoch could be on its way as the port opens.
    with bench(tmp_path, [wheels], fix_at, termios.B9600) as (_, options):
        done = hilgate("check", EXAMPLES / "demo.toml", *options, "--duration", 1)
    assert done.exit_code == 1
    assert "set baud = 9600" in done.stdout
    assert f"WRONG yaw_rate: not heard\n      - no frame has the id {gyro:03X}" in done.stdout
    assert "ok    speed" in done.stdout


def test_a_dead_bus_and_a_receiver_without_a_fix(tmp_path):
    def no_fix(time):
        return sentence(f"GPGGA,1200{time % 60:05.2f},,,,,0,00,99.99,,,,,,")

    with bench(tmp_path, [], no_fix) as (_, options):
        done = hilgate("check", EXAMPLES / "demo.toml", *options, "--duration", 1)
    assert done.exit_code == 1
    for cure in ("CAN-H and CAN-L", "see to its bus first", "give its antenna the open sky"):
        assert cure in done.stdout


@pytest.mark.parametrize(
    ("bitrate", "status", "words"), [(125e3, 0, "65% of its"), (5e4, 2, "162%")]
)
def test_the_outputs_share_of_its_bus(tmp_path, bitrate, status, words):
    # Six frames of at most 135 bits, a hundred times a second.
    bus = "[buses.rail]", f"[buses.rail]\nbitrate = {bitrate:.0f}"
    done = hilgate("check", cart.write_config(tmp_path, bus, "[output]\nrate = 100"))
    assert (done.exit_code, words in done.output) == (status, True), done.output
