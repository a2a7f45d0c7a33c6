"""The daemon, while its links, its disk and its terminal fail."""

import errno
import io
import itertools
import json
import queue
import resource
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import can
import pytest
import serial

import gateway
from firmware_iface._frame import Frame
from firmware_iface._slcan import SlcanDecoder
from gateway._config.schema import BusTable
from gateway._live import reader
from gateway._live.clock import Clock
from gateway._live.console import Console
from gateway._live.slcan import SlcanLink
from hil_rigs._benchmarks.soak import FAULTS, soak
from hil_rigs._rig.bench import bench
from hil_rigs._rig.wires import Pty
from tests.gateway import cart
from tests.gateway.bus_decoding import column, cycles_of
from tests.gateway.test_daemon import wait_for
from tests.gateway.test_recording import again, play
from tests.support import Results, hilgate


class Adapter:
    """Stands in for python-can's bus. What is put into `coming` is returned or raised."""

    def __init__(self):
        self.coming, self.sent, self.refusal, self.openings = queue.SimpleQueue(), [], None, 0

    def __call__(self, **_):
        self.openings += 1
        return self

    def recv(self, timeout):
        try:
            item = self.coming.get(timeout=timeout)
        except queue.Empty:
            return None
        if isinstance(item, Exception):
            raise item
        return item

    def send(self, message, timeout):
        if self.refusal:
            raise can.CanOperationError("refused", self.refusal)
        self.sent.append(message)

    def shutdown(self):
        pass

    def give(self, count, stamp=0.0):
        data = cart.motion_data(cart.START)
        for _ in range(count):
            self.coming.put(can.Message(stamp, 16, is_extended_id=False, data=data))

    def wait_for_frames(self, count=20):
        wanted = len(self.sent) + count
        wait_for(lambda: self.coming.empty() and len(self.sent) >= wanted)


@pytest.fixture
def adapter(monkeypatch):
    monkeypatch.setattr(can, "Bus", Adapter())
    return can.Bus


@contextmanager
def running(folder, bus="virtual:a", port="loop://"):
    """Yields a function that waits until an event of some kind has come so often."""

    def expect(kind, source, count=1):
        path, text = folder / "out/events.jsonl", f'"kind": "{kind}", "source": "{source}"'
        wait_for(lambda: run.done() or (path.exists() and path.read_text().count(text) >= count))

    stop, config = threading.Event(), cart.write_config(folder)
    with ThreadPoolExecutor() as pool:
        run = pool.submit(gateway.run, config, out=folder / "out", can=bus, serial=port, stop=stop)
        try:
            yield expect
        finally:
            stop.set()
        live = run.result()
    assert (
        again(folder / "out/recording.mcap", folder / "again").summary["digest"] == live["digest"]
    )


def test_links_that_are_missing_at_first_and_unplugged_later_are_flagged_and_reopened(tmp_path):
    ptys = {name: Pty(tmp_path / name) for name in ("rail", "laser")}
    for pty in ptys.values():
        pty.unplug()
    with running(tmp_path, f"slcan:{tmp_path}/rail", f"{tmp_path}/laser") as expect:
        for count in (1, 2):
            for name, pty in ptys.items():
                expect("link_down", name)
                pty.plug()
                expect("link_up", name, count)
            wait_for(lambda: b"t500" in ptys["rail"].read(0))
            ptys["laser"].write(b"5.0\n6")
            rows = tmp_path / "out/fixes.csv"
            wait_for(lambda rows=rows, count=count: rows.read_text().count("\n") > count)
            for name, pty in ptys.items():
                downs = (
                    (tmp_path / "out/events.jsonl").read_text().count(f'down", "source": "{name}')
                )
                pty.unplug()
                expect("link_down", name, downs + 1)
        log = tmp_path / "out/out.log"
        cycles = log.read_text().count(" 500#")
        wait_for(lambda: log.read_text().count(" 500#") > cycles + 20)
    results = Results(tmp_path / "out")
    assert "plug it in" in results.events("link_down")[0]["reason"]
    laser = results.summary["sources"]["laser"]
    assert (laser["used"], laser["skipped"]["cut line"]["count"]) == (2, 2)
    for flag in ("bus_down", "laser_port_down"):
        changes = [value for value, _ in itertools.groupby(column(cycles_of(results), flag))]
        assert changes[-4:] == [0, 1, 0, 1]


def test_a_driver_that_raises_anything_is_opened_again(tmp_path, adapter):
    with running(tmp_path) as expect:
        for count, error in enumerate([ValueError("odd"), can.CanOperationError("gone")], 2):
            adapter.give(1)
            adapter.coming.put(error)
            expect("link_up", "rail", count)
    summary = Results(tmp_path / "out").summary
    assert (adapter.openings, summary["frames"]["used"]) == (3, 2)
    assert summary["live"]["links"]["rail"]["failures"] == 2


def test_frames_that_nobody_takes_are_counted_and_never_sent_stale(tmp_path, adapter):
    adapter.refusal = errno.ENOBUFS
    with running(tmp_path):
        log = tmp_path / "out/out.log"
        wait_for(lambda: log.exists() and log.read_text().count("\n") > 30)
        stale = log.read_text().rpartition(" 500#")[0]  # The newest cycle may still go.
        adapter.refusal = None
        adapter.wait_for_frames()
    summary = Results(tmp_path / "out").summary
    live, counts = summary["live"], summary["live"]["links"]["rail"]
    assert (adapter.openings, counts["sent"]) == (1, len(adapter.sent))
    assert (
        counts["sent"] + counts["not_sent"] + live["frames_superseded"] == summary["frames"]["made"]
    )
    statuses = [each.data.hex().upper() for each in adapter.sent if each.arbitration_id == 0x500]
    assert not any(f"500#{data}" in stale for data in statuses)


def test_a_lost_interface_that_only_the_sender_hears_of(tmp_path, adapter):
    adapter.refusal = errno.ENETDOWN
    with running(tmp_path) as expect:
        expect("link_down", "rail")
        adapter.refusal = None
        adapter.wait_for_frames()
    assert "bring it up" in Results(tmp_path / "out").events("link_down")[0]["reason"]


def test_a_full_slcan_port_never_waits_and_tears_no_line(tmp_path):
    pty = Pty(tmp_path / "can")
    link = SlcanLink(BusTable(interface="slcan", channel=pty.path), listen_only=False)
    link.open()
    wait_for(lambda: link.read() or link.is_ready)
    frames = [Frame(0, 0, 0x500, bytes(8))] * 7
    taken = sum(link.send(frames) for _ in range(3000))
    assert taken < 7 * 3000
    decoder, heard = SlcanDecoder(link.counts), []
    wait_for(
        lambda: link.send([]) or heard.extend(decoder.feed(pty.read(0))) or len(heard) >= taken
    )
    link.close()
    pty.unplug()
    assert (len(heard), link.counts["bad_lines"]) == (taken, 0)


def test_an_adapters_stamps_and_the_wall_clock_move_nothing(tmp_path, adapter, monkeypatch):
    with running(tmp_path):
        for stamp in (0, 3600, 4294.967295, 0.000001, 4e9):
            adapter.give(1, stamp)
        adapter.wait_for_frames()
        adapter.wait_for_frames()
    results = Results(tmp_path / "out")
    assert (results.summary["sensors"]["speed"]["samples"], results.events("gap")) == (5, [])
    assert results.summary["end"] == pytest.approx(time.time(), abs=100)
    clock = Clock()
    monkeypatch.setattr(time, "time_ns", lambda: 0)
    assert clock.now_us() / 1e6 > results.summary["start"]


def test_a_flood_beyond_the_queue_is_counted_and_replays(tmp_path, adapter, monkeypatch):
    monkeypatch.setattr(reader, "INBOX_ITEMS", 3)
    with running(tmp_path):
        adapter.give(5000)
        adapter.wait_for_frames()
    summary = Results(tmp_path / "out").summary
    counts = summary["live"]["links"]["rail"]
    assert counts["overflowed"] > 0
    assert summary["frames"]["used"] + counts["overflowed"] + counts.get("after_the_end", 0) == 5000


def test_a_wrong_baud_rate_is_told_with_what_to_try(tmp_path):
    bus, port = Pty(tmp_path / "can"), Pty(tmp_path / "port")
    with running(tmp_path, f"slcan:{bus.path}", port.path) as expect:
        for pty, name, kind in ((bus, "rail", "link_down"), (port, "laser", "garbled")):
            expect("link_up", name)
            pty.write(b"\x00\xf8\x80" * 1000)
            expect(kind, name)
        bus.write(b"t1230\r")
        expect("link_up", "rail", 2)
    bus.unplug()
    port.unplug()
    down, garbled = Results(tmp_path / "out").events("link_down", "garbled")
    assert ("try other baud rates" in down["reason"], garbled["baud"]) == (True, 115_200)


@pytest.mark.parametrize(
    ("error", "cure"),
    [
        (can.CanInterfaceNotImplementedError("no canlib"), "install the adapter's driver"),
        (OSError("pcanbasic library not found."), "install the adapter's driver"),
        (OSError(errno.EAFNOSUPPORT, "no"), "modprobe can_raw"),
    ],
)
def test_set_up_faults_have_their_cures(tmp_path, monkeypatch, error, cure):
    def refuse(error):
        raise error

    denied = serial.SerialException(errno.EACCES, "could not open port")
    monkeypatch.setattr(can, "Bus", lambda **_: refuse(error))
    monkeypatch.setattr(serial.Serial, "open", lambda _: refuse(denied))
    links = ["--can", "virtual:a", "--serial", tmp_path / "port", "--duration", 0.1]
    done = hilgate("run", cart.write_config(tmp_path), *links, "--out", tmp_path / "out")
    assert (done.exit_code, cure in done.stderr) == (2, True)
    assert "driver" in cure or "Permission denied; add your user to" in done.stderr


def test_a_terminal_that_takes_nothing_stops_nothing(tmp_path, adapter, monkeypatch):
    stuck, freed = threading.Event(), threading.Event()

    class Terminal(io.StringIO):
        def write(self, text):
            stuck.set()
            freed.wait()

    monkeypatch.setattr("sys.stderr", Terminal())
    with running(tmp_path):
        try:
            wait_for(stuck.is_set)
            adapter.wait_for_frames(100)
        finally:
            freed.set()
    assert Results(tmp_path / "out").summary["live"]["results_lost"] == 0


def test_the_log_does_not_flood():
    console = Console(stream := io.StringIO())
    for line in [("noisy", "again")] * 1000 + [("rare", "once")]:
        console.write(line)
    console.close()
    assert [line[9:] for line in stream.getvalue().splitlines()] == [
        *["again"] * 5,
        "once",
        "995 more such events are in events.jsonl",
    ]


def test_stopping_on_a_full_disk_leaves_a_summary_and_whole_rows(tmp_path):
    out, most = tmp_path / "out", 1 << 16
    config = cart.write_config(tmp_path, ("[filter]", "[filter]\nrate = 1000"))
    with bench(config, out, tmp_path / "daemon.log") as rig:
        resource.prlimit(rig.daemon.pid, resource.RLIMIT_FSIZE, (most, most))
        while "being lost" not in (tmp_path / "daemon.log").read_text():
            play(rig, 0.5)
    assert rig.daemon.returncode == 0
    summary = Results(out).summary
    lost, late = (summary["live"][key] for key in ("results_lost", "late_ticks"))
    # A turn of the loop has one tick, and any that were late.
    assert 0 < lost <= summary["ticks"] - len(Results(out).rows("state.csv")) <= lost + late
    assert (out / "state.csv").read_bytes().endswith(b"\n")
    assert hilgate("report", out).exit_code == 0


def test_a_disk_that_is_full_for_a_while(tmp_path):
    out, unlimited = tmp_path / "out", resource.getrlimit(resource.RLIMIT_FSIZE)
    with bench(cart.write_config(tmp_path), out, tmp_path / "daemon.log") as rig:
        play(rig, 0.5)
        # As at a full disk, every write that would grow a file now fails.
        resource.prlimit(rig.daemon.pid, resource.RLIMIT_FSIZE, (1, unlimited[1]))
        while rig.receive(0):
            pass
        heard = []
        wait_for(lambda: heard.extend(rig.receive(0)) or len(heard) > 200)
        resource.prlimit(rig.daemon.pid, resource.RLIMIT_FSIZE, unlimited)
        wait_for(lambda: any(path.stat().st_size > 1 for path in out.glob("recording-*")))
        play(rig, 1)
        rig.serial.wait_until_read()
    assert rig.daemon.returncode == 0
    live = json.loads((out / "summary.json").read_text())
    replayed = again(out / "recording.mcap", tmp_path / "again")
    assert "stretch that is missing" in replayed.summary["files"][0]["skipped"]
    (gap,) = replayed.events("gap")
    assert replayed.summary["end"] == live["end"]
    # A turn of the loop has one tick, and any that were late. The gap's ends fall between ticks.
    lost, late = (live["live"][key] for key in ("recording_lost", "late_ticks"))
    assert lost - 2 <= 100 * gap["seconds"] <= lost + late + 2
    assert lost > 0


@pytest.mark.long
def test_a_short_soak(tmp_path):
    outcome = soak(tmp_path, 3 * len(FAULTS), seed=0)
    assert outcome.counted == outcome.traffic.given
    assert outcome.passed
