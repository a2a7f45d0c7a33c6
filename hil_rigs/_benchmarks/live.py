"""The daemon on ptys: what a full bus costs it, and how soon a tick's frames leave.

It needs Linux's /proc.
"""

import bisect
import itertools
import json
import math
import os
import random
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from firmware_iface._serial import DAY_US
from firmware_iface._slcan import SlcanDecoder, encode
from gateway._inputs.recording import Recording
from gateway._live import Clock
from gateway._loop import Input, Kind
from hil_rigs._benchmarks import circling
from hil_rigs._benchmarks.processes import PYTHON
from hil_rigs._benchmarks.table import Row, print_rows
from hil_rigs._rig.bench import Bench, Cue, bench
from hil_rigs._rig.wires import Pty, Wire, as_pty

_FRAMES_IN_A_MS = 8
_MOST_CORES_FOR_ONE_BUS = 0.5
# A pty makes its writer wait where an adapter would drop, so falling behind counts as loss.
_MOST_BEHIND_S = 0.25
_CYCLES_TO_SETTLE = 10
_MOST_EXTRA_MS = 0.5
# On a machine so busy that the bare loop is later than this, the comparison says nothing.
_MOST_BARE_MS = 1.0
_STATUS_ID, _TIME_OF_DAY_BIT, _TIME_OF_DAY_BITS = 0x500, 13, 27

_READING_PEER = """
import can, sys, time
with can.Bus(interface="slcan", channel=sys.argv[1], sleep_after_open=0) as bus:
    print(flush=True)
    bus.recv()
    began = time.process_time()
    for _ in range(int(sys.argv[2]) - 1):
        bus.recv()
    print(time.process_time() - began)
"""
_BARE_LOOP = f"""
import os, sys, time
port, step_us = os.open(sys.argv[1], os.O_WRONLY | os.O_NOCTTY), int(sys.argv[2])
while True:
    now_us = time.time_ns() // 1000
    due_us = now_us - now_us % step_us + step_us
    time.sleep((due_us - now_us) / 1e6)
    data = (due_us % {DAY_US} // 1000 << {_TIME_OF_DAY_BIT}).to_bytes(8, "little")
    os.write(port, b"t{_STATUS_ID:03X}8%b\\r" % data.hex().encode())
"""


def _cpu_s(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def _car(seconds: float) -> Iterator[circling.Step]:
    return itertools.islice(circling.steps(random.Random(0)), round(seconds / circling.STEP_S))


def _others(count: int) -> list[bytes]:
    rng = random.Random(0)
    return [encode(0x100 + index % 64, rng.randbytes(8)) for index in range(count)]


def _full_buses(buses: Sequence[Wire], serial: Wire, seconds: float) -> Iterator[Cue]:
    """The car among other nodes' frames, each millisecond, as a USB adapter hands them over."""
    others, start = itertools.cycle(_others(1000)), time.time()
    for step in _car(seconds):
        yield Cue(step.seconds, serial, step.sentences(start))
        lines = itertools.chain(itertools.starmap(encode, step.frames), others)
        for ms, bus in itertools.product(range(round(1000 * circling.STEP_S)), buses):
            data = b"".join(itertools.islice(lines, _FRAMES_IN_A_MS))
            yield Cue(step.seconds + ms / 1000, bus, data)


def _python_can_rate(folder: Path, frames: int) -> float:
    """Frames in a second of processor time."""
    with ExitStack() as stack:
        port = Pty(folder / "peer")
        stack.callback(port.unplug)
        command = [*PYTHON, "-c", _READING_PEER, port.path, str(frames)]
        peer = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
        stack.callback(peer.kill)
        assert peer.stdout
        peer.stdout.readline()
        port.write(b"".join(_others(frames)))
        return frames / float(peer.stdout.read())


def _recorded_frames(path: Path) -> int:
    recording = Recording(path)
    entries = recording.entries(path.name, recording.config)
    return sum(isinstance(entry, Input) and entry.kind is Kind.FRAME for entry in entries)


def _wait_until_consumed(rig: Bench) -> None:
    """Some more cycles show that the loop has come past all that the reader has read."""
    as_pty(rig.can).wait_until_read()
    rig.receive(0)
    cycles = 0
    while cycles < _CYCLES_TO_SETTLE:
        cycles += any(key == _STATUS_ID for key, _ in rig.receive(1))


@contextmanager
def _on_core(index: int) -> Iterator[None]:
    """What starts meanwhile stays there. Sharing the sender's core would delay the stamps."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [sorted(cores)[index]])
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def _config_with(folder: Path, more_buses: Sequence[Pty], rate: int) -> Path:
    config = circling.write_config(folder)
    text = config.read_text(encoding="utf-8").replace("[filter]", f"[filter]\nrate = {rate}")
    for index, bus in enumerate(more_buses):
        text += f'[buses.other{index}]\ninterface = "slcan"\nchannel = "{bus.link}"\n'
    config.write_text(text, encoding="utf-8")
    return config


def full_buses_row(folder: Path, count: int, rate: int, seconds: float) -> Row:
    """The daemon is held to one core."""
    out = folder / f"full{count}"
    with ExitStack() as stack:
        more = [Pty(folder / f"bus{index}") for index in range(1, count)]
        for bus in more:
            stack.callback(bus.unplug)
        with _on_core(-1):
            daemon = bench(_config_with(folder, more, rate), out, folder / "daemon.log")
            rig = stack.enter_context(daemon)
        stack.enter_context(_on_core(0))
        for bus in more:
            bus.read(60)  # Opening it would discard what had come.
        cues = list(_full_buses([rig.can, *more], rig.serial, seconds))
        began, spent_s, behind_s = time.monotonic(), _cpu_s(rig.daemon.pid), 0.0
        for cue in cues:
            list(rig.play([cue], began))
            behind_s = max(behind_s, time.monotonic() - began - cue.time)
        cores = (_cpu_s(rig.daemon.pid) - spent_s) / (time.monotonic() - began)
        for bus in more:
            bus.wait_until_read()
        _wait_until_consumed(rig)
    given = _FRAMES_IN_A_MS * sum(cue.port is not rig.serial for cue in cues)
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    consumed = summary["frames"]["used"] + summary["frames"]["other"]
    lost = given - min(consumed, _recorded_frames(out / "recording.mcap"))
    late = summary["live"]["late_ticks"] / summary["ticks"]
    most_cores = _MOST_CORES_FOR_ONE_BUS if count == 1 else 1
    peer_rate = _python_can_rate(folder, given // 30 // count)
    return Row(
        f"Live, {count} x {1000 * _FRAMES_IN_A_MS:,} frames/s over slcan, ticks at {rate:,} Hz, "
        f"for {seconds:g} s, recorded",
        f"{lost} of {given:,} lost, at most {1000 * behind_s:.0f} ms behind, "
        f"{100 * late:.1f} % of ticks late",
        f"python-can, only reading: {peer_rate:,.0f} frames/s on a whole core",
        f"{cores:.2f} of a core",
        f"Nothing lost, on {most_cores} or less",
        not (lost or summary["live"]["results_lost"])
        and behind_s <= _MOST_BEHIND_S
        and cores <= most_cores,
    )


@_on_core(0)
def _delays_ms(port: Wire, cues: Iterable[Cue], step_us: int) -> list[float]:
    """Plays the cues. A tick whose frames were left out has waited for the next that came."""
    clock, reads = Clock(), []
    while port.read(0):
        pass
    began_us = clock.now_us()
    for cue in cues:
        while (wait_s := cue.time - (clock.now_us() - began_us) / 1e6) > 0:
            reads.append((port.read(wait_s), clock.now_us()))
        cue.port.write(cue.data)
    decoder, dues_us, arrivals_us = SlcanDecoder(Counter()), [], []
    for data, arrival_us in reads:
        for key, frame in decoder.feed(data):
            if key == _STATUS_ID:
                ms = (int.from_bytes(frame, "little") >> _TIME_OF_DAY_BIT) % 2**_TIME_OF_DAY_BITS
                dues_us.append(arrival_us - math.remainder(arrival_us - 1000 * ms, DAY_US))
                arrivals_us.append(arrival_us)
    ticks_us = range(began_us - began_us % step_us + step_us, round(dues_us[-1]), step_us)
    return [(arrivals_us[bisect.bisect_left(dues_us, due)] - due) / 1000 for due in ticks_us]


def _daemon_delays(folder: Path, rate: int, seconds: float) -> list[float]:
    """Every tick sends. The car's input comes at any moment of a step."""
    config, rng = circling.write_config(folder, rate), random.Random(0)
    with ExitStack() as stack:
        with _on_core(-1):
            daemon = bench(config, folder / "timed", folder / "daemon.log", "--force")
            rig = stack.enter_context(daemon)
        cues, start = [], time.time()
        for step in _car(seconds):
            moment = step.seconds + rng.uniform(0, circling.STEP_S / 2)
            cues.append(Cue(moment, rig.can, b"".join(itertools.starmap(encode, step.frames))))
            cues.append(Cue(moment, rig.serial, step.sentences(start)))
        return _delays_ms(rig.can, cues, 1_000_000 // rate)


def _bare_delays(folder: Path, rate: int, seconds: float) -> list[float]:
    with ExitStack() as stack:
        port, step_us = Pty(folder / "bare"), 1_000_000 // rate
        stack.callback(port.unplug)
        command = [*PYTHON, "-c", _BARE_LOOP, port.path, str(step_us)]
        with _on_core(-1):
            stack.callback(stack.enter_context(subprocess.Popen(command)).kill)
        port.read(60)
        return _delays_ms(port, [Cue(seconds, port, b"")], step_us)


def latency_row(folder: Path, rate: int, seconds: float, rounds: int) -> Row:
    """They take turns. Other work on the machine only adds delay, so each one's best counts."""
    turns = [
        [
            np.percentile(run(folder, rate, seconds), [50, 99])
            for run in (_daemon_delays, _bare_delays)
        ]
        for _ in range(rounds)
    ]
    (median, ours), (bare_median, bare) = np.min(turns, axis=0).tolist()
    return Row(
        f"Live at {rate:,} Hz, from a tick's due time to its first frame: 99th percentile",
        f"{ours:.2f} ms (median {median:.2f})",
        f"A loop that sleeps and sends: {bare:.2f} ms (median {bare_median:.2f})",
        f"{ours - bare:+.2f} ms" if bare <= _MOST_BARE_MS else "The machine was too busy",
        f"+{_MOST_EXTRA_MS} or less",
        ours - bare <= _MOST_EXTRA_MS and bare <= _MOST_BARE_MS,
    )


def rows() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        return [
            full_buses_row(Path(folder), 1, rate=100, seconds=60),
            full_buses_row(Path(folder), 4, rate=1000, seconds=60),
            *(latency_row(Path(folder), rate, seconds=10, rounds=3) for rate in (100, 1000)),
        ]


if __name__ == "__main__":
    print_rows(rows())
