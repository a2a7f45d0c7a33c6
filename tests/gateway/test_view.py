"""`hilgate run --view`, with a WebSocket client on loopback."""

import itertools
import random
import re
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest

from firmware_iface._slcan import encode
from gateway._config.setup import load_setup
from gateway._viewers import relay
from gateway._viewers.address import invitation, listen_at
from gateway._viewers.live import LiveView
from hil_rigs._benchmarks import circling
from hil_rigs._rig.bench import Cue, bench
from tests.gateway import cart
from tests.gateway.test_daemon import wait_for
from tests.gateway.test_recording import play
from tests.gateway.viewing import Mcap, convert, decoder, open_viewer, receive, subscribe
from tests.support import EXAMPLES, Results, hilgate

LINKS = "--can", "virtual:view", "--serial", "loop://"


def watched(config, folder, feed):
    """Runs the daemon. Returns its channels, and by topic what a viewer received of them."""
    log = folder / "log"
    with ThreadPoolExecutor() as pool, bench(config, folder / "out", log, "--view-at", "0") as rig:
        wait_for(lambda: "ws://" in log.read_text())
        with open_viewer(re.search(r"ws://127\.0\.0\.1:\d+", log.read_text())[0]) as viewer:
            channels, frames = subscribe(viewer), receive(viewer)
            first = next(frames)
            rest = pool.submit(list, frames)
            feed(rig)
            rig.daemon.terminate()
            frames = [first, *rest.result()]
        assert rig.daemon.wait(30) == 0
    assert "Traceback" not in log.read_text()
    received = {
        each["topic"]: [frame[1:] for frame in frames if frame[0] == key]
        for key, each in channels.items()
    }
    return {each["topic"]: each for each in channels.values()}, received


def assert_as_converted(folder, channels, received):
    convert(folder / "out", folder / "run.mcap")
    file = Mcap(folder / "run.mcap")
    for topic, records in file.records.items():
        schema = file.schemas[topic]
        advertised = [channels[topic][key] for key in ("schemaName", "schemaEncoding", "schema")]
        assert advertised == [schema.name, "ros2msg", schema.data.decode()]
        stored = [(record.log_time, record.data) for record in records]
        # These two began before the viewer came.
        count = len(received[topic]) if topic in ("/state", "/aids", "/events") else len(stored)
        assert received[topic] == stored[len(stored) - count :], topic


def test_a_viewer_gets_the_very_messages_that_convert_writes(tmp_path):
    channels, received = watched(cart.write_config(tmp_path), tmp_path, lambda rig: play(rig, 1))
    assert set(channels) == {"/state", "/fixes/laser", "/sensors/speed", "/sensors/push", "/events"}
    assert_as_converted(tmp_path, channels, received)
    results, state = Results(tmp_path / "out"), channels["/state"]
    last = decoder(state["schemaName"], state["schema"])(received["/state"][-1][1])
    assert [last.x, last.v] == results.columns("x", "v")[:, -1].tolist()
    assert len(received["/fixes/laser"]) == len(results.rows("fixes.csv")) >= 4
    assert [results.summary["live"][key] for key in ("view_lost", "view_messages_dropped")] == [
        0,
        0,
    ]


@pytest.mark.long
def test_a_car_is_on_the_map_live(tmp_path):
    def drive(rig):
        began, cues = time.time(), []
        for step in itertools.islice(
            circling.steps(random.Random(0)), round(1.5 / circling.STEP_S)
        ):
            cues.append(Cue(step.seconds, rig.serial, step.sentences(began)))
            cues += [Cue(step.seconds, rig.can, encode(*frame)) for frame in step.frames]
        list(rig.play(cues, time.monotonic()))

    channels, received = watched(EXAMPLES / "demo.toml", tmp_path, drive)
    assert_as_converted(tmp_path, channels, received)
    place = channels["/map/state"]
    assert place["schemaName"] == "foxglove_msgs/msg/LocationFix"
    first = decoder(place["schemaName"], place["schema"])(received["/map/state"][0][1])
    row = next(row for row in Results(tmp_path / "out").rows("state.csv") if row["status"] == "ok")
    assert (first.latitude, first.longitude) == (float(row["lat"]), float(row["lon"]))


def test_what_a_stalled_viewer_misses_is_counted_and_holds_up_no_other(tmp_path, monkeypatch):
    monkeypatch.setattr(relay, "_QUEUED_MESSAGES", 600)
    monkeypatch.setattr(relay, "_SOCKET_BYTES", 2048)
    config = cart.write_config(tmp_path, ("[filter]", "[filter]\nrate = 1000"))
    listener = listen_at("0")
    address = listener.getsockname()
    monkeypatch.setattr("gateway._live.daemon.listen_at", lambda _: listener)

    def watch(**options):
        narrow = socket.socket()
        narrow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048 if options else 1 << 20)
        narrow.connect(address)
        with open_viewer(f"ws://127.0.0.1:{address[1]}", sock=narrow, **options) as viewer:
            subscribe(viewer, ["/state"])
            if options:
                wait_for((tmp_path / "out/summary.json").exists)
            return [time_ns for _, time_ns, _ in receive(viewer)]

    with ThreadPoolExecutor() as pool:
        stalled, prompt = pool.submit(watch, max_queue=1), pool.submit(watch)
        done = hilgate(
            "run", config, *LINKS, "--duration", 1.9, "--view", "--out", tmp_path / "out"
        )
    summary = Results(tmp_path / "out").summary
    end_ns, dropped = round(summary["end"] * 1e6) * 1000, summary["live"]["view_messages_dropped"]
    missed = [
        (end_ns - each[0]) // 10**6 + 1 - len(each) for each in (stalled.result(), prompt.result())
    ]
    # On a busy computer, one round's messages can overflow even the prompt viewer's short queue.
    assert sum(missed) == dropped
    assert missed[0] > 600
    assert prompt.result()[-1] == end_ns
    assert len(Results(tmp_path / "out").rows("state.csv")) == summary["ticks"] == 1900
    assert f"{dropped:,} view messages dropped" in done.stdout
    assert done.stderr.count("the viewer at 127.0.0.1 is too slow") == np.count_nonzero(missed)


def test_a_browser_and_a_viewer_that_crashes_leave_room_for_the_next(tmp_path, monkeypatch):
    monkeypatch.setattr(relay, "_MOST_VIEWERS", 1)
    listener, told = listen_at("0"), []
    address = listener.getsockname()
    url = f"ws://127.0.0.1:{address[1]}"
    view = LiveView(load_setup(cart.write_config(tmp_path)), listener, told.append)
    try:
        with socket.create_connection(address, 30) as browser, suppress(ConnectionError):
            browser.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")
            while browser.recv(4096):
                pass
        for crashes in (True, False):
            wait_for(lambda: not view._relay._connections)
            with open_viewer(url) as viewer:
                assert len(subscribe(viewer)) == 5
                with socket.create_connection(address, 30) as second, suppress(ConnectionError):
                    assert second.recv(1) == b""
                if crashes:
                    viewer.socket.shutdown(socket.SHUT_RDWR)
    finally:
        view.stop()
    assert told == ["a viewer was turned away, as 1 are connected"] * 2
    assert view.counts == {"view_lost": 0, "view_messages_dropped": 0}


@pytest.mark.parametrize("address", ["0", "localhost:0", "ws://127.0.0.1:0/"])
def test_it_listens_on_loopback_and_says_where(address):
    with listen_at(address) as listener:
        host, port = listener.getsockname()
        assert host == "127.0.0.1"
        assert invitation(listener) == f"open ws://127.0.0.1:{port} in Foxglove or PlotJuggler"


def test_an_address_beyond_loopback_comes_with_a_warning():
    class Listener:
        def getsockname(self):
            return "0.0.0.0", 8765

    assert "anyone who can reach it can watch" in invitation(Listener())


def refusal(tmp_path, *options):
    done = hilgate("run", cart.write_config(tmp_path), *LINKS, "--out", tmp_path / "out", *options)
    assert done.exit_code == 2
    assert not (tmp_path / "out").exists()
    return done.stderr


@pytest.mark.parametrize("address", ["", "localhost", "65536", "-1", "::1:80", "http://a:1"])
def test_a_bad_address_is_refused_before_the_run(tmp_path, address):
    assert "write it as 8765 or 127.0.0.1:8765" in refusal(tmp_path, "--view-at", address)


def test_a_port_in_use_is_refused_before_the_run(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        told = refusal(tmp_path, "--view-at", port)
    assert f"127.0.0.1:{port}: Address already in use; give --view-at a free port" in told


def test_without_the_extra_it_says_what_to_install_and_convert_still_works(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "foxglove", None)
    assert "pip install hilgate[view]" in refusal(tmp_path, "--view")
    assert "on 5 topics" in convert(cart.replay(tmp_path).folder, tmp_path / "cart.mcap")
