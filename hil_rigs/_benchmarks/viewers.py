"""What a live view costs the ticks, and what converting a run takes. It needs Linux's /proc."""

import itertools
import json
import random
import re
import resource
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from firmware_iface._slcan import encode
from hil_rigs._benchmarks import circling, live, memory
from hil_rigs._benchmarks.processes import PYTHON
from hil_rigs._rig.bench import Cue, bench

_RATE, _LIVE_S, _ROUNDS = 100, 30, 3
_VIEWER = """
import json, sys, time
from websockets.sync.client import connect
with connect(sys.argv[1], subprotocols=["foxglove.sdk.v1"], ping_interval=None) as viewer:
    while "channels" not in (told := json.loads(viewer.recv())):
        pass
    every = [{"id": each["id"], "channelId": each["id"]} for each in told["channels"]]
    viewer.send(json.dumps({"op": "subscribe", "subscriptions": every}))
    while sys.argv[2] == "prompt":
        viewer.recv()
    time.sleep(3600)
"""


def _watched_run(folder: Path, viewer: str) -> list[float]:
    """A tick's median delay and its 99th percentile, the cores used, and the messages dropped."""
    log, out, rng = folder / "daemon.log", folder / "watched", random.Random(0)
    options = ["--force", *["--view-at", "0"] * (viewer != "none")]
    with ExitStack() as stack:
        with live._on_core(-1):
            rig = stack.enter_context(
                bench(circling.write_config(folder, _RATE), out, log, *options)
            )
        if viewer != "none":
            while not (url := re.search(r"ws://\S+", log.read_text(encoding="utf-8"))):
                rig.receive(0.1)
            with live._on_core(0):
                process = subprocess.Popen([*PYTHON, "-c", _VIEWER, url[0], viewer])
            stack.callback(stack.enter_context(process).kill)
        list(rig.play([Cue(1, rig.can, b"")], time.monotonic()))
        cues, start, spent_s = [], time.time(), live._cpu_s(rig.daemon.pid)
        for step in live._car(_LIVE_S):
            moment = step.seconds + rng.uniform(0, circling.STEP_S / 2)
            frames = b"".join(itertools.starmap(encode, step.frames))
            cues += [Cue(moment, rig.can, frames), Cue(moment, rig.serial, step.sentences(start))]
        delays = live._delays_ms(rig.can, cues, 1_000_000 // _RATE)
        cores = (live._cpu_s(rig.daemon.pid) - spent_s) / _LIVE_S
    counts = json.loads((out / "summary.json").read_text(encoding="utf-8"))["live"]
    return [*np.percentile(delays, [50, 99]), cores, counts.get("view_messages_dropped", 0)]


def _print_live(folder: Path) -> None:
    viewers = "none", "prompt", "stalled"
    turns = [[_watched_run(folder, viewer) for viewer in viewers] for _ in range(_ROUNDS)]
    print("| Viewer | Median delay | 99th percentile | Cores | Messages dropped |")
    # Other work on the machine only adds delay, so each one's best turn counts.
    for viewer, (median, high, cores, dropped) in zip(viewers, np.min(turns, axis=0), strict=True):
        print(f"| {viewer} | {median:.2f} ms | {high:.2f} ms | {cores:.2f} | {dropped:,.0f} |")


def _print_converting(folder: Path) -> None:
    print("| Run | Format | Processor time | Peak memory | Size |")
    for seconds in (500, 5000, 15_000):
        memory.replay_of_logs(folder, seconds)
        for suffix in ("mcap", "gpx", "kml"):
            out = folder / f"{seconds}.{suffix}"
            command = [*PYTHON, "-c", memory._MEASURED_COMMAND, "convert", "--out", str(out)]
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            peak = memory._peak_mib(
                subprocess.check_output([*command, str(folder / "replayed")], text=True)
            )
            spent = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
            size = f"{out.stat().st_size / 1e6:.1f} MB"
            print(f"| {seconds:,} s | {suffix} | {spent:.1f} s | {peak:.0f} MiB | {size} |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        _print_live(Path(scratch))
        _print_converting(Path(scratch))
